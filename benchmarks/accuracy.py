"""How near the truth a whole run comes, over simulated surveys: python benchmarks/accuracy.py"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

import geodetect
from geodetect.pipeline import analyse

SCENARIOS = {
    "as the sample": {},
    "sparse: 3 nests a plot": {"nests_per_plot": 3},
    "half the GPS error": {"drift_m": 1, "noise_m": 0.6},
    "twice the GPS error": {"drift_m": 4, "noise_m": 2.4},
    "4 observers": {"observers": 4},
    "2 observers": {"observers": 2},
}
RECEIVERS = {
    "as the sample": {},
    "a fix every second": {"interval_s": 1},
    "a fix every minute": {"interval_s": 60},
    "twice the drift": {"drift_m": 4},
    "four times the jitter": {"noise_m": 4.8},
    "a fix every second, four times the jitter": {"interval_s": 1, "noise_m": 4.8},
    "brisk: 15 minutes a plot": {"minutes": 15},
    "20 m plots in 15 minutes": {"plot_size_m": 20, "minutes": 15, "nests_per_plot": 2},
}


def simulated(seed, **options):
    with tempfile.TemporaryDirectory() as folder:
        truth = geodetect.simulate(folder, seed=seed, **options)
        return truth, analyse(Path(folder), seed)


def estimate_errors(seed, options):
    truth, analysis = simulated(seed, **options)
    real = truth.records[truth.records["nest"] != ""]
    table = pd.crosstab(real["nest"], real["observer"]).clip(upper=1).add_prefix("obs_")
    row = {"seen error": analysis.headline.seen / len(table) - 1}
    for name, fit in (("run", analysis.headline), ("true matching", geodetect.fit(table))):
        row[f"{name}: bias"] = fit.estimate / len(truth.nests) - 1
        row[f"{name}: held"] = fit.low <= len(truth.nests) <= fit.high
    return row


def visit_errors(options):
    truth, analysis = simulated(1, observers=4, plots=8, **options)
    both = truth.visits.merge(analysis.visits, on=["observer", "plot"])
    return {
        "visits": len(truth.visits),
        "found": len(both),
        "false": len(analysis.visits) - len(both),
        "worst minutes": (both["minutes_x"] - both["minutes_y"]).abs().max(),
        "median distance": (both["distance_m"] / both["walked_m"] - 1).median(),
    }


def main(repeats=20):
    rows = {name: visit_errors(options) for name, options in RECEIVERS.items()}
    print(pd.DataFrame(rows).T.round(2).to_string(), flush=True)
    rows = {}
    for name, options in SCENARIOS.items():
        runs = pd.DataFrame(estimate_errors(seed, options) for seed in range(repeats))
        rows[name] = runs.agg({c: "sum" if c.endswith("held") else "median" for c in runs})
    print(f"\nOf {repeats} surveys each:\n{pd.DataFrame(rows).T.round(3).to_string()}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
