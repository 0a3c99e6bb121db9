"""How well `change` does on simulated pairs of seasons, from the receivers' files on.

    python -m benchmarks.seasons score seasons.csv --keep FOLDER
    python -m benchmarks.seasons table seasons.csv

`score` adds a row per pair as it goes, and takes up where it was stopped. `--keep` also keeps each
season's matching, which `match` works out alone; empty that folder when the matcher has changed.
Develop on another `--seed` than the default, which is kept for reporting.
"""

import argparse
import copyreg
import pickle
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Transformer
from scipy.spatial.distance import cdist

import geodetect
from geodetect.core.notices import Notices
from geodetect.core.settings import DEFAULT_SEED
from geodetect.match.id_history import IdHistory
from geodetect.match.sampling import Sampling
from geodetect.models.population import RANGE
from geodetect.models.survey.crowding import check_crowding
from geodetect.pipeline import match_survey, measure_effort
from geodetect.readers.survey import read_survey
from geodetect.seasons.comparison import compare_seasons
from geodetect.seasons.season import Season
from geodetect.seasons.series import line_up
from geodetect.simulation.scenario import Scenario
from geodetect.simulation.survey import make_ground

SEED = 20261225
NESTS = (135, 165)
NEAREST_M = 5
"""The limit for linking by nearest neighbour, which is half the GPS precision."""
FOUR = {"observers": 4}
WALKED = {"plots": 6, "plot_size_m": 200, "nests_per_plot": 25, "detection": 0.75, "minutes": 75}
WORLDS = {
    # The number of pairs, and the scenario. Without more said, 80% last and as many are born.
    "sample": (6, {}),
    "weaker team": (14, FOUR | {"later_skill": -1.0}),
    "decline": (8, FOUR | {"survival": 0.6, "births": 0.1}),
    # These break the model's assumptions.
    "small nests turn over": (
        6,
        FOUR | {"size_turnover": 1.0, "heterogeneity_shape": "skewed", "later_observers": 3},
    ),
    "other heterogeneity": (
        6,
        FOUR | {"later_skill": -1.0, "later_heterogeneity": 1.4, "carry_over": 0.3},
    ),
    "wandering": (
        20,
        FOUR
        | WALKED
        | {"route": "wander", "lane_m": 30, "heterogeneity": 1.2, "later_skill": -1.0},
    ),
    "transects": (6, FOUR | WALKED | {"route": "transect", "lane_m": 50, "heterogeneity": 1.2}),
}
OWN_MODELS = {"model": "route", "covariates": ()}
"""The weaker team's pairs are scored again with these settings in the second season."""
# A transformer that was chosen from a group cannot be pickled as it is.
copyreg.pickle(Transformer, lambda own: (Transformer.from_pipeline, (own.definition,)))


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
            context, notices = Sampling(DEFAULT_SEED, workers=1), Notices()
            effort = measure_effort(read_survey(folder / name, notices), context, notices)
            seasons[name] = match_survey(effort, context, IdHistory())
        (folder / "draft").write_bytes(pickle.dumps((truth, seasons)))
        (folder / "draft").replace(folder / "matched.pickle")
    return pickle.loads((folder / "matched.pickle").read_bytes())


def fit_pair(matchings):
    """Return the series, and its seasons with their own fits."""
    series = line_up(list(matchings.values()), list(matchings), Notices())
    return series, [
        Season.of(series, at, one, one.matching.history, one.fit_model(DEFAULT_SEED))
        for at, one in enumerate(matchings.values())
    ]


def with_own_model(series, seasons):
    """Return the seasons with the second fitted under `OWN_MODELS`."""
    one = seasons[1].matched
    settings = replace(one.survey.settings, **OWN_MODELS)
    one = replace(one, survey=replace(one.survey, settings=settings))
    return [
        seasons[0],
        Season.of(series, 1, one, one.matching.history, one.fit_model(DEFAULT_SEED)),
    ]


def score_pair(truth, series, seasons):
    """Return what is true of a pair of seasons, what `change` says, and what simpler ways say."""
    found, names = compare_seasons(series, seasons, [[], []], DEFAULT_SEED, Notices()), series.names
    (span,) = found.spans
    before, after = (set(truth.nests["nest"][truth.nests["season"] == name]) for name in names)
    row = {
        "model": "/".join(season.fit.estimate.model for season in seasons),
        "true_ratio": len(after) / len(before),
        "true_survival": len(before & after) / len(before),
        "true_births": len(after - before),
        "raw_ratio": span.raw_ratio,
        "true_earlier": len(before),
        "true_later": len(after),
        "raw_p_value": span.raw_p_value,
        "crowding_p_value": getattr(check_crowding(found.seasons[0].best), "p_value", np.nan),
    }
    for quantity, numbers in span.overall.items():
        row |= numbers.add_prefix(f"{quantity}_").to_dict()
    for which, season in zip(("earlier", "later"), seasons, strict=True):
        row |= season.fit.estimate.total()[RANGE].add_prefix(f"{which}_alone_").to_dict()

    # A true nest is the reported one that has most of its records.
    main, true_of = [], []
    for name, one in ((season.name, season.matched) for season in seasons):
        own = truth.records[truth.records["season"] == name].rename(columns={"nest": "true"})
        records = one.matching.records.merge(own, on=["observer", "waypoint"]).dropna(subset="nest")
        pairs = records[records["true"] != ""].value_counts(["true", "nest"]).reset_index()
        main.append(pairs.drop_duplicates("true").set_index("true")["nest"])
        true_of.append(pairs.drop_duplicates("nest").set_index("nest")["true"])
    twice = main[0].index.intersection(main[1].index)
    handed = found.sightings.dropna(subset="chance")
    for way, links in (
        ("", handed.set_index("season_nest")["earlier_nest"]),
        ("nearest_", nearest_neighbours(*(season.nests for season in found.seasons))),
    ):
        right = links.index.map(true_of[1]) == links.map(true_of[0])
        row |= {
            f"{way}kept": (main[1][twice].map(links) == main[0][twice]).sum(),
            f"{way}links": len(links),
            f"{way}right": right.sum(),
        }
    row["nearest_survival"] = row["nearest_links"] / span.seen[0]
    return row | {"twice": len(twice), "expected_right": handed["chance"].sum()}


def nearest_neighbours(earlier, later):
    """Return the earlier ID by the later one, linking the closest pairs first."""
    gaps_m = cdist(earlier[["x", "y"]], later[["x", "y"]])
    links = {}
    for at in np.argsort(gaps_m, axis=None)[: (gaps_m < NEAREST_M).sum()]:
        one, other = (
            n["nest"][i] for n, i in zip((earlier, later), divmod(at, len(later)), strict=True)
        )
        if other not in links and one not in links.values():
            links[other] = one
    return pd.Series(links)


def table(rows):
    """Return a Markdown table with a column for each world."""

    def held(own, quantity):
        true = own[f"true_{quantity.removesuffix('_alone')}"]
        return ((own[f"{quantity}_low"] <= true) & (true <= own[f"{quantity}_high"])).mean()

    def totals(own, label, suffix):
        names = [f"{which}{suffix}" for which in ("earlier", "later")]
        true = own[["true_earlier", "true_later"]].to_numpy()
        estimate, low, high = (own[[f"{n}_{x}" for n in names]].to_numpy() / true for x in RANGE)
        return {
            f"{label}: interval held": f"{np.mean([held(own, name) for name in names]):.0%}",
            f"{label}: median error": f"{np.median(estimate) - 1:+.0%}",
            f"{label}: median width": f"{np.median(high - low):.2f}",
        }

    def cells(own):
        raw_decline = (own["raw_p_value"] < 0.05) & (own["raw_ratio"] < 1)
        raw_error, twice = own["raw_ratio"] - own["true_ratio"], own["twice"].sum()
        error = own["survival_estimate"] - own["true_survival"]
        return {
            "Pairs": len(own),
            "True ratio, median": f"{own['true_ratio'].median():.2f}",
            "Ratio: interval held": f"{held(own, 'ratio'):.0%}",
            "Ratio: median error": f"{(own['ratio_estimate'] - own['true_ratio']).median():+.2f}",
            "Ratio: median width": f"{(own['ratio_high'] - own['ratio_low']).median():.2f}",
            "Ratio of raw counts: median error": f"{raw_error.median():+.2f}",
            "Decline claimed": f"{(own['ratio_high'] < 1).mean():.0%}",
            "Decline claimed by raw counts": f"{raw_decline.mean():.0%}",
            "Survival: interval held": f"{held(own, 'survival'):.0%}",
            "Survival: median error": f"{error.median():+.3f}",
            "Survival: median size of error": f"{error.abs().median():.3f}",
            "Survival by nearest neighbour: median error": (
                f"{(own['nearest_survival'] - own['true_survival']).median():+.3f}"
            ),
            "Births: interval held": f"{held(own, 'births'):.0%}",
            **totals(own, "Joint totals", ""),
            **totals(own, "Totals fitted alone", "_alone"),
            "IDs kept": f"{own['kept'].sum() / twice:.1%}",
            "IDs kept by nearest neighbour": f"{own['nearest_kept'].sum() / twice:.1%}",
            "Handovers right": f"{own['right'].sum() / own['links'].sum():.1%}",
            "Handovers' mean chance": f"{own['expected_right'].sum() / own['links'].sum():.1%}",
            "Handovers right by nearest neighbour": (
                f"{own['nearest_right'].sum() / own['nearest_links'].sum():.1%}"
            ),
            "False alarms of crowding": f"{(own['crowding_p_value'] < 0.01).mean():.0%}",
        }

    columns = pd.DataFrame({name: cells(own) for name, own in rows.groupby("world", sort=False)})
    lines = [["", *columns], ["---"] * (1 + columns.shape[1]), *columns.itertuples()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("action", choices=["match", "score", "table"])
    parser.add_argument("csv", type=Path)
    parser.add_argument("--seed", type=int, default=SEED)
    parser.add_argument("--pairs", type=int, default=60, help="of each world, at most")
    parser.add_argument("--worlds", nargs="+", choices=list(WORLDS), default=list(WORLDS))
    parser.add_argument("--keep", type=Path, help="keep the surveys and their matchings here")
    args = parser.parse_args()
    rows = pd.read_csv(args.csv).to_dict("records") if args.csv.exists() else []
    done = {(row["world"], row["number"]) for row in rows}
    for number in range(args.pairs if args.action != "table" else 0):
        for world, (pairs, _) in WORLDS.items():
            if world in args.worlds and number < pairs and (world, number) not in done:
                with tempfile.TemporaryDirectory() as scratch:
                    truth, pair = matched_pair(args.keep or Path(scratch), world, number, args.seed)
                if args.action == "score":
                    series, seasons = fit_pair(pair)
                    fitted = {world: seasons}
                    if world == "weaker team":
                        fitted["own models"] = with_own_model(series, seasons)
                    for name, own in fitted.items():
                        scores = score_pair(truth, series, own)
                        rows.append({"world": name, "number": number} | scores)
                    pd.DataFrame(rows).to_csv(args.csv, index=False)
    if rows:
        print(table(pd.DataFrame(rows)))


if __name__ == "__main__":
    main()
