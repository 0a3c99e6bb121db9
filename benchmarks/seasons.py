"""How well `change` does on simulated pairs of seasons, from the receivers' files on.

    python -m benchmarks.seasons score seasons.csv --keep FOLDER
    python -m benchmarks.seasons table seasons.csv

`score` adds a row per pair as it goes, and takes up where it was stopped. `--keep` also keeps each
season's matching, which `match` works out alone; empty that folder when the matcher has changed.
Develop on another `--seed` than the default, which is kept for reporting.
"""

import pickle
import shutil

import numpy as np

import geodetect
from geodetect.core.notices import Notices
from geodetect.core.settings import DEFAULT_SEED
from geodetect.match.id_history import IdHistory
from geodetect.match.sampling import Sampling
from geodetect.pipeline import match_survey, measure_effort
from geodetect.readers.survey import read_survey
from geodetect.simulation.scenario import Scenario
from geodetect.simulation.survey import make_ground

SEED = 20261224
NESTS = (135, 165)
FOUR = {"observers": 4}
WALKED = {"plots": 6, "plot_size_m": 200, "nests_per_plot": 25, "detection": 0.75, "minutes": 75}
WORLDS = {
    # The number of pairs, and the scenario. Without more said, 80% last and as many are born.
    "sample": (60, {}),
    "weaker team": (60, FOUR | {"later_skill": -1.0}),
    "decline": (60, FOUR | {"survival": 0.6, "births": 0.1}),
    # These break the model's assumptions.
    "small nests turn over": (
        20,
        FOUR | {"size_turnover": 1.0, "heterogeneity_shape": "skewed", "later_observers": 3},
    ),
    "other heterogeneity": (
        20,
        FOUR | {"later_skill": -1.0, "later_heterogeneity": 1.4, "carry_over": 0.3},
    ),
    "wandering": (
        20,
        FOUR
        | WALKED
        | {"route": "wander", "lane_m": 30, "heterogeneity": 1.2, "later_skill": -1.0},
    ),
}


def matched_pair(parent, world, number, seed):
    """Return the truth of a pair of seasons, and the matching of each, keeping both in `parent`."""
    folder = parent / f"{seed}-{world.replace(' ', '-')}-{number:02d}"
    if not (folder / "matched.pickle").exists():
        shutil.rmtree(folder, ignore_errors=True)
        options = WORLDS[world][1] | {"seasons": 2}
        rng = np.random.default_rng([seed, list(WORLDS).index(world), number])
        own_seed = int(rng.integers(2**31))
        while not NESTS[0] <= len(make_ground(Scenario(**options), own_seed)[1]) <= NESTS[1]:
            own_seed = int(rng.integers(2**31))
        truth, seasons = geodetect.simulate(folder, seed=own_seed, workers=1, **options), {}
        for name in truth.nests["season"].unique():
            (folder / name / "aerial.tif").unlink()
            how, notices = Sampling(DEFAULT_SEED, workers=1), Notices()
            effort = measure_effort(read_survey(folder / name, notices), how, notices)
            seasons[name] = match_survey(effort, how, IdHistory())
        (folder / "draft").write_bytes(pickle.dumps((truth, seasons)))
        (folder / "draft").replace(folder / "matched.pickle")
    return pickle.loads((folder / "matched.pickle").read_bytes())
