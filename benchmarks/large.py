"""Time and peak memory of the models on large simulated data: python -m benchmarks.large"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.cases import fit, measure
from tests.models.tables import fit_with_alternatives, population, rematched, survey

FITS = (
    "--model auto",
    "--model auto --covariate log(height)",
    "--model Mth --covariate log(height) --covariate forest",
    "--model Mtbh --method ml",
    "--model boot",
)
SURVEYS = {
    "150 nests, 16 plots, 8 observers": {},
    "400 nests, 40 plots, 6 of 30 observers in each": {
        "nests": 400,
        "plots": 40,
        "observers": 30,
        "visits": 6,
    },
    "13,000 nests, 1,600 plots, 8 observers": {"nests": 13_000, "plots": 1600},
    "13,000 nests, 1,600 plots, 6 of 30 observers in each": {
        "nests": 13_000,
        "plots": 1600,
        "observers": 30,
        "visits": 6,
    },
}


def time_survey(title):

    rng = np.random.default_rng(1)
    nests, visited = population(rng, **SURVEYS[title])
    nests = nests.drop(columns=["words", "tag", "year"])
    splits = rng.poisson(np.sqrt(len(nests)) / 3, 100)
    matchings = [rematched(nests, visited, rng, number) for number in splits]
    start = time.perf_counter()
    fit_with_alternatives(survey(nests, visited), matchings, 1)
    print(json.dumps({"fitting": time.perf_counter() - start}))


def write_table(path):
    nests = population(np.random.default_rng(1), nests=112_000, plots=100)[0]
    seen = nests[nests.filter(like="obs").any(axis=1)][:100_000]
    seen.drop(columns=["words", "tag", "year"]).to_csv(path, index=False, float_format="%g")
    print("{}")


def in_own_process(function, argument):
    """A child's peak memory starts from its parent's, so the parent must stay small."""
    return measure(sys.executable, "-m", "benchmarks.large", function.__name__, argument)


if __name__ == "__main__" and sys.argv[1:]:
    globals()[sys.argv[1]](sys.argv[2])
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        in_own_process(write_table, table := Path(folder) / "nests.csv")
        for options in FITS:
            run = fit(table, *options.split())
            print(
                f"| `{options}` | {run['seconds']:.1f} s | {run['megabytes']:.0f} MB |",
                flush=True,
            )
    for title in SURVEYS:
        run = in_own_process(time_survey, title)
        print(f"| {title} | {run['fitting']:.1f} s | {run['megabytes']:.0f} MB |", flush=True)
