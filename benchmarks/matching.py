"""How well whole runs match and count, against known truth.

python benchmarks/matching.py [--surveys N]    varied simulated surveys, on all cores
python benchmarks/matching.py FOLDER...        others, each with survey/ and truth/ inside
"""

import argparse
import shutil
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scoring import pair_f1, share_right, with_truth, within
from varied import write_survey

from geodetect.effort.searches import Searches
from geodetect.match.nests import consensus
from geodetect.match.sampling import Sampling
from geodetect.matrix import PREFIX, detection_matrix
from geodetect.models.data import Detections
from geodetect.models.survey.fit import fit_survey
from geodetect.pipeline import analyse
from tests.models.tables import model_input

WAYS = ("run", "true matching", "within 10 m")
BINS = [0, 0.4, 0.55, 0.65, 0.75, 0.85, 0.95, 1]


def fit_as_certain(analysis, records, nest):
    """The run's own models on another matching."""
    survey, records = analysis.survey, records.assign(nest=nest)
    searches = Searches.of(analysis.visits, survey.plots["plot"], survey.observers)
    visited = searches.table(PREFIX)
    nests = records.dropna(subset="plot").drop_duplicates("nest").reset_index(drop=True)
    records = records[records["nest"].isin(nests["nest"])]
    heights = analysis.matching.sheet.filter(["height"])
    data = Detections.of_plots(
        detection_matrix(records, nests, searches),
        nests["plot"],
        visited,
        survey.plots.set_index("plot").area,
        consensus(heights, records["nest"]).loc[nests["nest"]],
    )
    return fit_survey(model_input(data), 1).estimate


def score(survey, truth_folder):
    analysis = analyse(survey, Sampling(1, workers=1))
    records = with_truth(analysis.matching.records, truth_folder)
    true_nests = pd.read_csv(truth_folder / "nests.csv", index_col="nest")
    counted = records.dropna(subset="confidence")
    fits = (
        analysis.headline,
        fit_as_certain(
            analysis,
            records.assign(plot=records["true_nest"].map(true_nests["plot"])),
            records["true_nest"],
        ),
        fit_as_certain(analysis, counted, within(counted, 10)),
    )
    row = {
        "F1": pair_f1(records),
        "F1 within 10 m": pair_f1(records.assign(nest=within(records, 10))),
        "seen": analysis.headline.seen,
        "truly seen": records["true_nest"].nunique(),
        "true": len(true_nests),
        "estimate": f"{fits[0].estimate:.0f} ({fits[0].low:.0f} to {fits[0].high:.0f})",
        "converged": analysis.matching.learned.converged,
        "used NUTS": analysis.headline.method == "nuts",
    }
    for way, fit in zip(WAYS, fits, strict=True):
        low, middle, high = np.array([fit.low, fit.estimate, fit.high], float) / len(true_nests)
        row |= {
            (way, "held"): low <= 1 <= high,
            (way, "bias"): middle - 1,
            (way, "width"): high - low,
        }
    return row, records.assign(right=share_right(records))[["confidence", "right"]].dropna()


def score_simulated(number):
    with tempfile.TemporaryDirectory() as name:
        options = write_survey(folder := Path(name), number)[1]
        row, links = score(folder, folder / "truth")
    crowding = "under 7 a plot" if options["nests_per_plot"] < 7 else "7 or more a plot"
    return row | options | {"nests": crowding, "all": "all"}, links


def summary(rows):
    numbers = {
        "surveys": len(rows),
        "F1": rows["F1"].median(),
        "seen error": (rows["seen"] / rows["truly seen"] - 1).median(),
        "converged": rows["converged"].mean(),
        "used NUTS": rows["used NUTS"].mean(),
    }
    for way in WAYS:
        numbers[f"{way}: held"] = rows[way, "held"].mean()
        numbers |= {f"{way}: {key}": rows[way, key].median() for key in ("bias", "width")}
    return pd.Series(numbers)


def calibration(links):
    table = links.groupby(pd.cut(links["confidence"], BINS, include_lowest=True), observed=True)
    return table.agg(
        records=("right", "size"), given=("confidence", "mean"), right=("right", "mean")
    )


def study(surveys):
    with ProcessPoolExecutor() as pool:
        rows, links = zip(*pool.map(score_simulated, range(surveys)), strict=True)
    rows = pd.DataFrame(rows)
    for key in ("all", "observers", "handed_in", "tail_df", "colony_m", "nests"):
        table = pd.DataFrame({value: summary(own) for value, own in rows.groupby(key)}).T
        print(table.rename_axis(key).round(3).to_string(), end="\n\n")
    print(calibration(pd.concat(links, ignore_index=True)).round(3).to_string())


def given(folders):
    variants = {"all": (), "no sheet": ("sheet.*",), "no tracks": ("Current.gpx",)}
    variants["neither"] = variants["no sheet"] + variants["no tracks"]
    rows, links = {}, []
    for folder in folders:
        for name, left_out in variants.items():
            with tempfile.TemporaryDirectory() as scratch:
                copy = Path(scratch, "survey")
                shutil.copytree(folder / "survey", copy, ignore=shutil.ignore_patterns(*left_out))
                row, own = score(copy, folder / "truth")
            rows[folder.name, name] = {key: row[key] for key in row if isinstance(key, str)}
            links.append(own)
    print(pd.DataFrame(rows).T.infer_objects().round(3).to_string(), end="\n\n")
    print(calibration(pd.concat(links, ignore_index=True)).round(3).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--surveys", type=int, default=60)
    arguments = parser.parse_args()
    given(arguments.folders) if arguments.folders else study(arguments.surveys)
