"""How often the intervals of a region and of kinds hold, on simulated landscapes.

    python -m benchmarks.region landscapes    true matchings, in many sorts of landscape
    python -m benchmarks.region runs          whole runs, with four species in two strata
    python -m benchmarks.region allowances    what the variance's inflation does, with none missed

Give a number after any to use another seed than the one that is kept for reporting.
"""

import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import expit

import geodetect
from geodetect.core.settings import DEFAULT_SEED, TOTAL
from geodetect.match.sampling import Sampling
from geodetect.models.data import Detections
from geodetect.models.inference.posterior import SamplerOptions
from geodetect.models.survey import land
from geodetect.models.survey.fit import Precision, fit_survey
from geodetect.models.survey.region import estimate_land
from geodetect.pipeline import analyse
from geodetect.readers.region import Region
from geodetect.simulation.scenario import Scenario
from geodetect.simulation.survey import make_landscape
from tests.models.tables import model_input

SEED = 20261224
LANDSCAPES = [
    *({"plots": plots, "patchiness": sd} for sd in (0.7, 1.4) for plots in (6, 12, 30)),
    {"plots": 12, "patchiness": 1.0, "strata": 3},
    {"plots": 30, "patchiness": 1.0, "region_ha": 52},
]
CASES, RUNS = 100, 60
LOGITS = np.array([-0.6, -0.3, 0.0, 0.6])
TOTAL_ONLY = Precision(SamplerOptions(1500, False, False, total_only=True, draws=2000))


def holds(row, truth):
    return row["low"] <= truth <= row["high"]


def score_landscape(options, seed):
    """Return how the region's interval does, beside the plots' own interval scaled up."""
    plots, nests, strata = make_landscape(Scenario(**{"region_ha": 1000} | options), seed)
    rng, names = np.random.default_rng(seed), [f"obs_{n}" for n in range(len(LOGITS))]
    found = rng.random((len(nests), len(LOGITS))) < expit(nests[["ease"]].to_numpy() + LOGITS)
    seen = nests[found.any(axis=1)]
    data = Detections.of_plots(
        pd.DataFrame(found[found.any(axis=1)] * 1.0, columns=names),
        seen["plot"],
        pd.DataFrame(True, plots["plot"], names),
        plots.set_index("plot").area,
        seen[["height"]],
    )
    if data.why_no_estimate():
        return {"held": False}
    centres = plots.set_geometry(plots.centroid).sjoin(strata)
    region = Region(strata.set_index("stratum").area / 10_000, centres.set_index("plot")["stratum"])
    fit = fit_survey(model_input(data), seed, TOTAL_ONLY)
    whole, truth = (
        estimate_land(data, region, fit.population, rng).table.iloc[0],
        strata["nests"].sum(),
    )
    scaled = fit.estimate.total() * strata.area.sum() / plots.area.sum()
    return {
        "held": holds(whole, truth),
        "too low": whole["high"] < truth,
        "error": whole["estimate"] / truth - 1,
        "high over low": whole["high"] / max(whole["low"], 1),
        "held if scaled up": holds(scaled, truth),
    }


def landscapes(seed):
    for number, options in enumerate(LANDSCAPES):
        rows = pd.DataFrame(
            score_landscape(options, seed + 1000 * number + n) for n in range(CASES)
        )
        shares = rows[["held", "too low", "held if scaled up"]].astype(float).mean()
        medians = rows[["error", "high over low"]].median()
        print(options, pd.concat([shares, medians]).round(2).to_dict(), flush=True)


def runs(seed):
    rows = []
    for number in range(RUNS):
        with tempfile.TemporaryDirectory() as folder:
            options = {"plots": (6, 12, 16)[number % 3], "observers": 4, "interval_s": 30}
            truth = geodetect.simulate(
                folder, seed=seed + number, workers=1, kinds=4, region_ha=400, strata=2, **options
            )
            (Path(folder) / "aerial.tif").unlink()
            analysis = analyse(Path(folder), Sampling(DEFAULT_SEED, workers=1))
        true = truth.region.set_index("stratum")["nests"]
        true = pd.concat(
            [true, pd.Series({TOTAL: true.sum()}), truth.nests["species"].value_counts()]
        )
        kinds = analysis.kinds.table.set_index("kind") if analysis.kinds else None
        for name, row in pd.concat([analysis.land.table.set_index("stratum"), kinds]).iterrows():
            nests = true.get(name, 0)
            error = row["estimate"] / nests - 1 if nests else np.nan
            rows.append({"name": name, "nests": nests, "held": holds(row, nests), "error": error})
    by_name = pd.DataFrame(rows).groupby("name")
    summary = by_name.agg(
        cases=("held", "size"),
        nests=("nests", "median"),
        held=("held", "mean"),
        error=("error", "median"),
    )
    print(summary.round(2))


def allowances(seed):
    """Print how often the interval holds with and without the factor on the variance."""
    for plots, sd in ((6, 0.7), (6, 1.4), (12, 1.4), (30, 1.4)):
        strata = land.Strata([TOTAL], np.array([3000.0]), np.zeros(plots, np.intp), np.ones(plots))
        shares = {}
        for factor in (1.0, land.VARIANCE_INFLATION):
            rng, held, widened = np.random.default_rng(seed), [], []
            for counts in rng.poisson(9 * rng.lognormal(-(sd**2) / 2, sd, (5 * CASES, 1, 3000))):
                with patch.object(land, "VARIANCE_INFLATION", factor):
                    row = strata.extrapolate(
                        counts[:, :plots, None], counts[:, :plots], rng
                    ).summary()
                held.append(holds(row, counts.sum()))
                widened.append(row["estimate"] in (row["low"], row["high"]))
            shares[factor] = f"held {np.mean(held):.0%}, limit moved {np.mean(widened):.1%}"
        print(f"{plots} plots, patchiness {sd}:", shares, flush=True)


if __name__ == "__main__":
    studies = {"landscapes": landscapes, "runs": runs, "allowances": allowances}
    studies[sys.argv[1]](int([*sys.argv[2:], SEED][0]))
