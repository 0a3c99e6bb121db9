"""How often a whole run holds the true total, on simulated surveys of five field designs.

    python -m benchmarks.designs score now.csv --keep surveys
    python -m benchmarks.designs score release.csv --keep surveys --source OTHER_CHECKOUT
    python -m benchmarks.designs table release.csv now.csv

In every survey people find only what they walk near, and nests differ in ways that the sheet does
not record. `score` adds a row per survey as it goes, and takes up where it was stopped. `write`
only writes the surveys. With `--same-matcher`, each survey is matched once and the checkouts differ
only in what follows, which is much quicker. Develop on another `--seed` than the default, which is
kept for reporting.
"""

import argparse
import csv
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import geodetect
from geodetect.core.settings import DEFAULT_SEED
from geodetect.simulation.routes import STRIP_OVERLAP
from geodetect.simulation.scenario import CHOICES, Scenario
from geodetect.simulation.survey import make_ground

SEED = 20261223
SURVEYS_A_DESIGN = 25
TEAMS = (2, 3, 4, 6, 8)
NESTS = (150, 220)
DESIGNS = {
    # The route, the number of plots, their side in metres, and the range of the lane spacing.
    "combed": ("lanes", 16, 60, (9, 11)),
    "lanes": ("lanes", 6, 200, (25, 40)),
    "wander": ("wander", 6, 200, (25, 40)),
    "transect": ("transect", 6, 200, (40, 50)),
    "split": ("split", 6, 200, (15, 20)),
}
SEARCH_M_S = (0.35, 0.7)
MINUTES_A_NEST = 1.2
"""A halt and the walk there and back take nearly two minutes, for about two nests in three."""
COLUMNS = (
    *("seed", "design", "number", "observers", "truth", "truly_seen"),
    *("seen", "model", "estimate", "low", "high", "failure"),
)
# This runs in a process of its own, which may import another release of the package.
SCORER = """
import json, sys
from pathlib import Path
from geodetect.core import cache
from geodetect.match.sampling import Sampling
from geodetect.pipeline import analyse
folder, seed, shared = Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3] == "True"
kept = folder.with_name(f"{folder.name}-matching")
if shared:
    cache._code = lambda: b""  # The cache is otherwise tied to the code that filled it.
context = Sampling(seed, cache.read_cache(kept) if shared else cache.Cache(), workers=1)
headline = analyse(folder, context).headline
if shared and not kept.exists():
    kept.mkdir()
    cache.write_cache(context.cache, kept)
keys = ("seen", "model", "estimate", "low", "high")
print(json.dumps({key: getattr(headline, key) for key in keys}, default=float))
"""


def survey_options(design, number, seed=SEED):
    """Return the keywords of `geodetect.simulate` for one survey, its own seed among them."""
    rng = np.random.default_rng([seed, list(DESIGNS).index(design), number])

    def log_uniform(low, high):
        return round(float(np.exp(rng.uniform(np.log(low), np.log(high)))), 2)

    route, plots, size_m, spacing_m = DESIGNS[design]
    observers, lane_m = TEAMS[number % len(TEAMS)], round(rng.uniform(*spacing_m), 1)
    nests_per_plot = round(sum(NESTS) / 2 / plots, 1)
    ground_share = 1 / observers if route == "split" else 1
    width_m = size_m * min(1, (1 + 2 * STRIP_OVERLAP) * ground_share)
    route_m = max(1, round(width_m / lane_m)) * size_m + width_m
    walking_minutes = route_m / rng.uniform(*SEARCH_M_S) / 60
    finding_minutes = MINUTES_A_NEST * ground_share * nests_per_plot
    options = {
        "observers": observers,
        "route": route,
        "plots": plots,
        "plot_size_m": size_m,
        "lane_m": lane_m,
        "nests_per_plot": nests_per_plot,
        "minutes": round(walking_minutes + finding_minutes),
        "colony_m": float(rng.choice([7, 12, 25, 1000])),
        "sight_m": round(rng.uniform(6, 10), 1),
        "detection": round(rng.uniform(0.6, 0.9), 2),
        "detection_function": str(rng.choice(CHOICES["detection_function"])),
        # Half the variance comes from height, so the unrecorded part has an sd of 0.5 to 1.5.
        "heterogeneity": round(math.sqrt(2) * rng.uniform(0.5, 1.5), 2),
        "heterogeneity_shape": str(rng.choice(CHOICES["heterogeneity_shape"])),
        "drift_m": log_uniform(0.8, 3.5),
        "drift_minutes": log_uniform(2, 6),
        "noise_m": log_uniform(0.6, 2),
        "tail_df": float(rng.choice([3, 5, 10])),
        "interval_s": int(rng.choice([5, 10, 15])),
        "false_positives": 0.0,
    }
    while True:
        own_seed = int(rng.integers(2**31))
        _, nests = make_ground(Scenario(**options), own_seed)
        if NESTS[0] <= len(nests) <= NESTS[1]:
            return options | {"seed": own_seed}


def write_survey(folder, design, number, seed=SEED, **overrides):
    """Write one survey into a new folder and return its truth.

    `overrides` are keywords of `geodetect.simulate`, such as `false_share=0.07`. They leave all
    else as it was drawn, including the nests unless they are about the nests.
    """
    options = survey_options(design, number, seed) | overrides
    truth = geodetect.simulate(folder, workers=1, **options)
    (truth.folder / "aerial.tif").unlink()
    return truth


def kept_survey(parent, design, number, seed):
    """Return the folder of a survey under `parent`, writing it unless it is there already."""
    folder = parent / f"{seed}-{design}-{number:02d}"
    if not folder.exists():
        parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=parent) as draft:
            # Only a finished survey gets the name, so an interrupted one is never reused.
            shutil.move(write_survey(Path(draft) / "survey", design, number, seed).folder, folder)
    return folder


def score_survey(folder, source, same_matcher=False):
    """Return a survey's truth, and the headline that the checkout `source` gives for it."""
    records = pd.read_csv(folder / "truth" / "records.csv")
    truth = {
        "observers": len(list((folder / "gps").iterdir())),
        "truth": len(pd.read_csv(folder / "truth" / "nests.csv")),
        "truly_seen": records["nest"].nunique(),
    }
    done = subprocess.run(
        [sys.executable, "-c", SCORER, str(folder.resolve()), str(DEFAULT_SEED), str(same_matcher)],
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(source.resolve())},
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode < 0:
        sys.exit(f"{folder}: the run was ended by signal {-done.returncode}. Start again to go on.")
    if done.returncode:
        return truth | {"model": "failed", "failure": done.stderr.strip().rpartition("\n")[2]}
    return truth | json.loads(done.stdout.splitlines()[-1])


def score(path, surveys, parent, source, same_matcher=False):
    """Add a row to the CSV file for each (design, number, seed) that it does not have yet."""
    if not path.exists():
        path.write_text(",".join(COLUMNS) + "\n", encoding="utf-8")
    scored = set(pd.read_csv(path)[["design", "number", "seed"]].itertuples(index=False, name=None))
    for design, number, seed in surveys:
        if (design, number, seed) not in scored:
            row = {"seed": seed, "design": design, "number": number}
            row |= score_survey(kept_survey(parent, design, number, seed), source, same_matcher)
            with path.open("a", newline="", encoding="utf-8") as file:
                csv.DictWriter(file, COLUMNS, lineterminator="\n").writerow(row)


def summary_cells(rows):
    """Return the share held, the median error and width, and the models that led, as text.

    A run that gave no interval counts as one that missed, and is left out of the medians.
    """
    held = (rows["low"] <= rows["truth"]) & (rows["truth"] <= rows["high"])
    error = (rows["estimate"] / rows["truth"] - 1).median()
    width = ((rows["high"] - rows["low"]) / rows["truth"]).median()
    models = rows["model"].mask(rows["estimate"].isna(), "no estimate").value_counts()
    led = ", ".join(f"{model} {times}" for model, times in models.items())
    if rows["estimate"].isna().all():
        return [f"{held.mean():.0%}", "", "", led]
    return [f"{held.mean():.0%}", f"{error:+.0%}", f"{width:.2f}", led]


def tables(studies):
    """Return Markdown tables of the named studies side by side, on the surveys that all scored."""
    indexed = [rows.set_index(["seed", "design", "number"]) for rows in studies.values()]
    shared = indexed[0].index
    for rows in indexed[1:]:
        shared = shared.intersection(rows.index)
    indexed = [rows.loc[shared].reset_index() for rows in indexed]
    design, team = indexed[0]["design"], indexed[0]["observers"]
    sections = {
        "Design": {name: design == name for name in DESIGNS} | {"all": design.notna()},
        "4 or more observers": {name: (design == name) & (team >= 4) for name in DESIGNS}
        | {"all": team >= 4},
        "Observers": {str(size): team == size for size in sorted(set(team))},
    }
    lines = []
    for title, groups in sections.items():
        head = [title, "Surveys"]
        for name in studies:
            head += [f"{name}: held", "Error", "Width", "Led by"]
        lines += [f"| {' | '.join(head)} |", "|---" * len(head) + "|"]
        for label, chosen in groups.items():
            if chosen.any():
                cells = [cell for rows in indexed for cell in summary_cells(rows[chosen])]
                lines.append(f"| {' | '.join([label, str(chosen.sum()), *cells])} |")
        lines.append("")
    lines.append("Held is the share of 95% intervals that held the true total. Error and width are")
    lines.append("medians, relative to that total.")
    return "\n".join(lines)


def main(arguments=None):
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("action", choices=["write", "score", "table"])
    parser.add_argument("csv", type=Path, nargs="*", help="one to score into, or some to compare")
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--surveys", type=int, default=SURVEYS_A_DESIGN, help="of each design")
    parser.add_argument("--design", action="append", choices=DESIGNS, help="by default, all")
    parser.add_argument("--keep", type=Path, help="write the surveys here once, and reuse them")
    parser.add_argument(
        "--source", type=Path, default=Path(__file__).parents[1], help="the checkout to score"
    )
    parser.add_argument("--same-matcher", action="store_true", help="match each kept survey once")
    args = parser.parse_args(arguments)
    # The designs take turns, so that a study stopped early is still balanced.
    surveys = [
        (design, number, args.seed)
        for number in range(args.surveys)
        for design in args.design or DESIGNS
    ]
    if args.action == "write":
        if not args.keep:
            parser.error("write needs --keep DIR")
        for survey in surveys:
            kept_survey(args.keep, *survey)
        return
    if not args.csv or (args.action == "score" and len(args.csv) > 1):
        parser.error("score needs one CSV file, and table at least one")
    if args.action == "score":
        if not (args.source / "geodetect" / "pipeline.py").is_file():
            parser.error(f"{args.source} is not a checkout of geodetect")
        with tempfile.TemporaryDirectory() as scratch:
            score(args.csv[0], surveys, args.keep or Path(scratch), args.source, args.same_matcher)
    if len({path.stem for path in args.csv}) < len(args.csv):
        parser.error("the CSV files' names head the columns, so they must differ")
    print(tables({path.stem: pd.read_csv(path) for path in args.csv}))


if __name__ == "__main__":
    main()
