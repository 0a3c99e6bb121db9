"""Groups of plots simulated with known densities, without the package's own simulator."""

import numpy as np
import pandas as pd
from scipy.special import expit

from geodetect.models.data import Detections
from geodetect.models.groups.comparison import compare_groups
from geodetect.models.inference.posterior import SamplerOptions
from geodetect.models.survey.fit import Precision, fit_survey
from tests.models.tables import model_input

_PRECISION = Precision(SamplerOptions(ess=1500, fall_back=False, floor=False, total_only=True))


def habitat(plots=8, per_ha=30, logit=0.0, nest_sd=1.0, cv=0.4, areas_ha=(0.36,), visits=None):
    """`cv` is the variation of density between plots, which is lognormal."""
    return locals()


def surveyed(rng, observers=6, **habitats):
    """The nests seen, and each plot's group."""
    skill = rng.normal(0, 0.4, observers)
    cells, plots, visited, area, groups = [], [], {}, {}, {}
    for name, h in habitats.items():
        sd = np.sqrt(np.log1p(h["cv"] ** 2))
        for at in range(h["plots"]):
            plot, hectares = f"{name}{at}", h["areas_ha"][at % len(h["areas_ha"])]
            nests = rng.poisson(h["per_ha"] * hectares * rng.lognormal(-(sd**2) / 2, sd))
            ease = h["logit"] + rng.normal(0, h["nest_sd"], (nests, 1))
            came = rng.permutation(observers) < (h["visits"] or observers)
            found = came & (rng.random((nests, observers)) < expit(skill + ease))
            cells.append(np.where(came, found, np.nan)[found.any(axis=1)])
            plots += [plot] * len(cells[-1])
            visited[plot], area[plot], groups[plot] = came, 10_000 * hectares, name
    data = Detections.of_plots(
        pd.DataFrame(np.vstack(cells)).add_prefix("obs"),
        pd.Series(plots, dtype=object),
        pd.DataFrame(visited).T.add_prefix("obs"),
        pd.Series(area),
    )
    return data, pd.Series(groups)


def comparison(data, groups, seed, matchings=None):
    fit = fit_survey(model_input(data, matchings, groups), seed, _PRECISION)
    return compare_groups(fit, np.random.default_rng(seed))
