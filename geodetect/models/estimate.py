"""The result of any model, with the same verbs for all."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from geodetect.core.answer import Section, as_html, as_text
from geodetect.core.errors import InputError
from geodetect.core.settings import DEFAULT_SEED, check_seed
from geodetect.models.accumulation import accumulation
from geodetect.models.covariates import MOST_CLASSES, is_number
from geodetect.models.data import Detections
from geodetect.models.fit_check import FitCheck
from geodetect.models.fitted import Fitted
from geodetect.models.inference.nuts import add_draws
from geodetect.models.population import RANGE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from geodetect.models.effects.analysis import Effects

_METHODS = {
    "bayes": "Posterior median, by importance sampling",
    "nuts": "Posterior median, by NUTS",
    "ml": "Maximum likelihood",
}


@dataclass(frozen=True)
class Estimate:
    """How many nests there are, with a 95% interval from `low` to `high`.

    If the data allow no estimate, the numbers are None and the first warning says why. For a
    posterior, `estimate` is the median and `ess` the effective number of draws. Under maximum
    likelihood `high` alone is None if the data set no upper limit. `check` is the fit check; there
    is none for formulas, or with only two observers to a plot.

    `missed` is how many nobody saw. In a survey it may differ from `estimate` less `seen`, since
    some of the nests seen may be false, or be one nest counted twice.

    `floor` is the total if all nests were equally easy to find, apart from their covariates. The
    auto model gives it where too few nests had four or more visits to show how much they differ;
    elsewhere it is None. It is an estimate with an error of its own, and no limit of the interval.
    """

    model: str
    method: str
    seen: int
    estimate: float | None = None
    sd: float | None = None
    low: float | None = None
    high: float | None = None
    mean: float | None = None
    ess: float | None = None
    aic: float | None = None
    parameters: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    priors: dict[str, str] = field(default_factory=dict, repr=False)
    warnings: tuple[str, ...] = ()
    plots: pd.DataFrame | None = field(default=None, repr=False, compare=False)
    check: FitCheck | None = field(default=None, repr=False)
    floor: float | None = field(default=None, kw_only=True)
    missed: float | None = field(default=None, kw_only=True)
    _fitted: Fitted = field(kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.missed is None and self.estimate is not None:
            object.__setattr__(self, "missed", max(self.estimate - self.seen, 0))

    @property
    def heterogeneous(self) -> bool:
        """Whether the model let nests differ in ways that no covariate records."""
        return "nest_sd" in self.parameters or "class_gap" in self.parameters

    def summary(self) -> str:
        """Return the estimate, terms, parameters, priors and warnings.

        A notebook shows them as tables.
        """
        return as_text(self._sections())

    def total(self) -> pd.Series:
        """Return seen, missed, and the estimate with its sd and interval."""
        keys = ("seen", "estimate", "sd", "low", "high", "missed")
        return pd.Series({key: getattr(self, key) for key in keys}, dtype=float, name=self.model)

    def per_plot(self) -> pd.DataFrame:
        """Return each plot's seen, estimate and interval, and per hectare if its area is known."""
        if self.plots is None:
            raise InputError(
                "There are no estimates per plot. They take a table with a plot column, and data "
                "that allow an estimate."
            )
        area_m2 = self._fitted.data.units.groupby("plot")["area"].sum(min_count=1)
        table = self.plots.assign(area_ha=self.plots["plot"].map(area_m2) / 10_000)
        return table.assign(**{f"{key}_per_ha": table[key] / table["area_ha"] for key in RANGE})

    def per_observer(self) -> pd.DataFrame:
        """Return the nests that each observer found, and their chance of finding one picked at
        random from all.

        A formula's chance is the share found of its estimate, if all searched all.
        """
        data = self._fitted.data
        table = pd.DataFrame({"observer": data.observers, "found": data.found.sum(axis=0)})
        chances = [self.parameters.get(f"p[{name}]", {}) for name in data.observers]
        table[RANGE] = pd.DataFrame(chances, columns=RANGE, dtype=float)
        if self.method == "formula" and self.estimate and data.visited.all():
            table[RANGE] = np.outer(table["found"], 1 / self.total()[["estimate", "high", "low"]])
        return table.astype({"found": int})

    def detection(self, covariate: str) -> pd.DataFrame:
        """Return the average observer's chance of a find at each value of a model's covariate."""
        return self._fitted.detection(covariate, self.method)

    def effects(self, *covariates: str, degree: int = 1) -> "Effects":
        """Analyse what affects detection among the nests seen; by default, of the model's
        covariates.

        `degree` above 1 fits orthogonal polynomials in numeric covariates.
        """
        from geodetect.models.effects.analysis import analyse_effects

        model = self._fitted.model
        terms = covariates or model.covariates
        return analyse_effects(
            self._detections(), terms, model.visit_covariates, model.groups, degree
        )

    def accumulation(self) -> pd.DataFrame:
        """Return the mean and sd of the nests seen by 1, 2, ... observers picked at random."""
        return accumulation(self._detections())

    def simulate(self, seed: int = DEFAULT_SEED) -> pd.DataFrame:
        """Return a table simulated from the fit, with the truth in it: detections include a row for
        every nest that nobody found, and counts have a column `true`.
        """
        check_seed(seed)
        return self._fitted.simulate(np.random.default_rng(seed))

    def plot(self, covariate: str | None = None) -> "Figure":
        """Draw an overview of the fit; or detection against a covariate."""
        from geodetect.plotting.fit import detection_figure, overview_figure

        if covariate is not None:
            curve = self.detection(covariate)
            smooth = is_number(curve["value"]) and len(curve) > MOST_CLASSES
            return detection_figure(curve, covariate, smooth)
        plots = self.total().to_frame().T.assign(plot="all") if self.plots is None else self.plots
        check = None if self.check is None else self.check.table
        return overview_figure(str(self), check, self.per_observer().dropna(), plots)

    def to_pymc(self) -> Any:
        """Return the model as a `pymc.Model`, to read, sample or extend.

        Each of `priors` is a variable of that name. The total and each nest's own effect are summed
        out, in the potential `likelihood`. `N_expected` is the Horvitz-Thompson total for each
        draw; its spread is a little less than that of the total itself.
        """
        return self._fitted.to_pymc()

    def to_arviz(self) -> Any:
        """Return the chains of a `nuts` fit as ArviZ reads them, with the total as N."""
        sample = self._fitted.sample
        if sample is None or sample.arviz is None:
            raise InputError("This fit did not use PyMC. Fit it again with method='nuts'.")
        totals = self._fitted.totals(sample.draws, np.random.default_rng(DEFAULT_SEED))
        add_draws(sample.arviz, "N", totals)
        return sample.arviz

    def to_dict(self) -> dict[str, Any]:
        """Return what `geodetect fit --json` prints."""
        keys = ["model", "method", "seen", "estimate", "sd", "low", "high", "floor", "missed"]
        keys += {"formula": [], "ml": ["aic"]}.get(self.method, ["mean", "ess"])
        return {
            **{key: getattr(self, key) for key in keys},
            "parameters": self.parameters,
            "priors": self.priors,
            "check_p_value": self.check and self.check.p_value,
            "warnings": list(self.warnings),
        }

    def __str__(self) -> str:
        if self.estimate is None:
            return f"{self.seen:,} seen; no estimate"
        high = "no upper limit" if self.high is None else f"{self.high:,.0f}"
        return (
            f"{self.seen:,} seen; an estimated {self.estimate:,.0f} in all "
            f"(95% interval {self.low:,.0f} to {high}; model {self.model})"
        )

    def _repr_html_(self) -> str:
        return as_html(self._sections())

    def _sections(self) -> list[Section]:
        sections: list[Section] = [str(self)]
        if self.parameters:
            quality = f"; {self.ess:,.0f} effective draws" if self.ess else ""
            quality += "" if self.aic is None else f"; AIC {self.aic:.2f}"
            sections += [self._fitted.describe(), f"{_METHODS[self.method]}{quality}."]
            table = pd.DataFrame(self.parameters).T[["estimate", "low", "high"]]
            sections.append(table.rename_axis("parameter").reset_index())
        if self.priors:
            sections.append(
                "Priors: " + "; ".join(f"{k} ~ {prior}" for k, prior in self.priors.items())
            )
        if self.check and self.check.passed:
            sections.append(str(self.check))
        return [*sections, *(f"Warning: {warning}" for warning in self.warnings)]

    def _detections(self) -> Detections:
        if not isinstance(self._fitted.data, Detections):
            raise InputError(
                "This takes a row per nest, and the fit is of counts. Fit auto instead."
            )
        return self._fitted.data


def no_estimate(fitted: Fitted, method: str, *reasons: str) -> Estimate:
    return Estimate(fitted.model.name, method, fitted.data.seen, warnings=reasons, _fitted=fitted)
