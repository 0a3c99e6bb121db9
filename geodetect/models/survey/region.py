"""From the plots to the land that they sample.

In each stratum the density is the ratio of nests to area in its plots, for each posterior draw of
the plots' totals. The land beyond the plots has that density times an error with the relative
variance (c + 1/T) A / (A - a), where c is how much density varies between plots over their number,
T their nests, a their area and A the stratum's. That is the ratio estimator's variance with the
finite-population correction. c has a posterior of its own, which stands in for Student's t: the
larger of the negative binomial's and that of the plain sample variance, since a few very rich
plots hardly move the first.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats, Ints
from geodetect.core.settings import TOTAL
from geodetect.core.wording import count, listing
from geodetect.models.data import Detections
from geodetect.models.groups.comparison import draw_patchiness
from geodetect.readers.region import Region

_DRAWS = 20_000
_ENOUGH_PLOTS = 6
"""The interval has been tested from this many plots on."""
_LEAST_FOR_VARIANCE = 4
"""A stratum with fewer plots goes by the negative binomial alone, which borrows from the others."""
_UNDERSTATED = 1.25
"""A sample of skewed counts mostly shows less variance than there is, and least when its mean is
too low. This factor keeps the interval above 90% where the log of density has an sd of 1.4."""
_WITHOUT_END = 1e6
"""The land around the plots is taken to be this many times their area."""


@dataclass(frozen=True)
class Strata:
    """The strata that have searched plots, and which of them each unit of the detections is in.

    A unit outside the region has the number after the last stratum's. `area_ha` is each stratum's
    whole area, and `unit_ha` each unit's.
    """

    names: list[str]
    area_ha: Floats
    of_unit: Ints
    unit_ha: Floats

    @classmethod
    def of(cls, data: Detections, region: Region | None) -> "Strata":
        """Return a region's strata; or without one, all land like the plots as one stratum."""
        unit_ha = data.units["area"].to_numpy(float) / 10_000
        if region is None:
            area_ha = np.array([_WITHOUT_END * unit_ha.sum()])
            return cls([TOTAL], area_ha, np.zeros(len(unit_ha), np.intp), unit_ha)
        stratum = data.units["plot"].map(region.stratum_of)
        sampled = region.area_ha[region.area_ha.index.isin(stratum)]
        of_unit = sampled.index.get_indexer(stratum) % (len(sampled) + 1)
        return cls(list(sampled.index), sampled.to_numpy(float), of_unit, unit_ha)

    def summed(self, by_unit: np.ndarray) -> Floats:
        """Return the sums over each stratum's units, which are the first axis."""
        return (self.of_unit == np.arange(len(self.names))[:, None]) @ by_unit.astype(float)

    def extrapolate(self, totals: Floats, seen: np.ndarray, rng: np.random.Generator) -> "Draws":
        """Return draws of each stratum's nests.

        `totals` are those in its plots, as strata by draws, and `seen` the nests seen in each unit.
        """
        totals = totals[:, rng.integers(totals.shape[1], size=_DRAWS)]
        members = [self.of_unit == at for at in range(len(self.names))]
        samples = [(seen[m], self.unit_ha[m]) for m in members]
        plain = [_relative_variance(*sample, rng) for sample in samples]
        patchiness = _UNDERSTATED * np.maximum(draw_patchiness(samples, _DRAWS, rng), plain)
        plots_ha = self.summed(self.unit_ha)[:, None]
        rest_ha = np.maximum(self.area_ha[:, None] - plots_ha, 1e-9)
        # Few plots more often miss the rich patches than hit them, so the error leans upwards, as
        # the posterior of a gamma distribution's mean does. Below a shape of 1 it would explode.
        shape = np.maximum(rest_ha / (rest_ha + plots_ha) / patchiness, 1)
        density = rng.gamma(totals + 1 / 3) / plots_ha * shape / rng.gamma(shape)
        beyond = rng.poisson(np.minimum(density * rest_ha, 1e15))
        return Draws(totals * (1 + rest_ha / plots_ha), totals + beyond)


def _relative_variance(counts: Floats, area: Floats, rng: np.random.Generator) -> Floats:
    """Draw c from the spread of the plots about their ratio, less that of Poisson counts."""
    plots, total = len(counts), counts.sum()
    if plots < _LEAST_FOR_VARIANCE or not total:
        return np.zeros(_DRAWS)
    squares = ((counts - total * area / area.sum()) ** 2).sum() * plots / (plots - 1)
    return max(squares - total, 0) / total**2 * (plots - 1) / rng.chisquare(plots - 1, _DRAWS)


@dataclass(frozen=True)
class Draws:
    """Strata by draws: the nests if the plots were typical of their stratum, and as they may be."""

    if_typical: Floats
    nests: Floats

    def summary(self, rows: int | slice = slice(None)) -> dict[str, float]:
        """Return the estimate and its interval for one stratum, or by default for all together."""
        typical, nests = (np.atleast_2d(x[rows]).sum(axis=0) for x in (self.if_typical, self.nests))
        estimate, (low, high) = np.median(typical), np.quantile(nests, [0.025, 0.975])
        return {"estimate": estimate, "low": min(low, estimate), "high": max(high, estimate)}


@dataclass(frozen=True)
class Land:
    """What the plots say of the land that they sample.

    `table` is region.csv, and is empty without a region. `per_ha` has the estimate, low and high of
    the density: in the region, or else on any land that the plots were picked from at random.
    `sampling_share` is the part of the variance that comes from having only these plots.
    """

    table: pd.DataFrame = field(repr=False)
    per_ha: dict[str, float]
    plots: int
    sampled_share: float
    sampling_share: float
    neediest: str
    warnings: tuple[str, ...]

    def advice(self, team: int, missed: tuple[float, float] | None) -> str:
        """Return what twice the effort would gain, as more plots or as more observers.

        `missed` is the share of nests that a `team` misses, and that one twice as large would.
        """
        share, sampled = self.sampling_share, self.sampled_share
        more = min(self.plots, int(self.plots * (1 / sampled - 1) + 1e-6))
        kept = self.plots / (self.plots + more)
        left = max(kept - sampled, 0) / max(1 - sampled, 1e-9)
        by_plots = 1 - np.sqrt(share * left + (1 - share) * kept)
        # The sd of a total goes about with the odds of a miss.
        odds = [0, 1] if missed is None else [x / (1 - x) + 1e-9 for x in reversed(missed)]
        by_observers = 1 - np.sqrt(share + (1 - share) * (odds[0] / odds[1]) ** 2)
        where = f", most of them in {self.neediest}," if self.neediest else ""
        plots = f"{count(more, 'more plot')}{where} would narrow it by about {by_plots:.0%}"
        observers = (
            f"{count(team, 'more observer')} in each plot would narrow it by "
            f"{'at most' if missed is None else 'about'} {max(by_observers, 0.01):.0%}"
        )
        opening = (
            f"The variation between plots makes {min(share, 0.99):.0%} of the doubt in that "
            "interval, and detection and matching the rest."
        )
        if not more:
            return f"{opening} The plots cover the region, and {observers}."
        best, other = (plots, observers) if by_plots >= by_observers else (observers, plots)
        which = "plots" if by_plots >= by_observers else "observers"
        return f"{opening} More {which} would help most: {best}, while {other}."


def estimate_land(
    data: Detections, region: Region | None, totals: Floats | None, rng: np.random.Generator
) -> Land | None:
    """Return the region's totals, or without a region the density of the land around the plots.

    `totals` are draws of the nests in each unit, or None if there is no estimate. The result is
    None if there is neither a region nor anything to say of the land around.
    """
    strata = Strata.of(data, region)
    plots = strata.summed(np.ones(len(strata.of_unit))).astype(int)
    if region is None and (totals is None or plots.sum() < 2):
        return None
    area_ha, plots_ha = strata.area_ha.sum(), strata.summed(strata.unit_ha).sum()
    rows = pd.DataFrame({"plots": [*plots, plots.sum()]}, [*strata.names, TOTAL])
    rows[["estimate", "low", "high"]] = np.nan
    sampling_share, neediest = 0.0, ""
    if totals is not None and strata.names:
        seen = np.bincount(data.unit, minlength=len(data.units))
        draws = strata.extrapolate(strata.summed(totals), seen, rng)
        numbers = [*map(draws.summary, range(len(strata.names))), draws.summary()]
        rows[["estimate", "low", "high"]] = pd.DataFrame(numbers).to_numpy()
        detection, whole = (_log_width(x.sum(axis=0)) for x in (draws.if_typical, draws.nests))
        sampling_share = max(1 - (detection / max(whole, 1e-9)) ** 2, 0)
        if len(strata.names) > 1:
            widths = (rows["high"] - rows["low"]) ** 2 / rows["plots"]
            neediest = str(widths[:-1].idxmax())
    if lone := plots.sum() == 1 and plots_ha < 0.9 * area_ha:
        rows[["low", "high"]] = np.nan
    per_ha = (rows.iloc[-1][["estimate", "low", "high"]] / max(area_ha, 1e-9)).to_dict()
    table, warnings = pd.DataFrame(), []
    if region is not None:
        table = _table(rows[~rows.index.duplicated()], region, area_ha)
        warnings = _warnings(table, lone, plots_ha < 0.9 * area_ha)
    sampled_share = min(plots_ha / max(area_ha, 1e-9), 1)
    return Land(
        table, per_ha, int(plots.sum()), sampled_share, sampling_share, neediest, tuple(warnings)
    )


def _log_width(draws: Floats) -> float:
    return float(np.ptp(np.log1p(np.quantile(draws, [0.025, 0.975]))))


def _table(rows: pd.DataFrame, region: Region, sampled_ha: float) -> pd.DataFrame:
    """Return the whole first, and then every stratum, whether or not it has plots."""
    area_ha = pd.concat(
        [pd.Series({TOTAL: sampled_ha}), region.area_ha.drop(TOTAL, errors="ignore")]
    )
    table = rows.reindex(area_ha.index).assign(area_ha=area_ha).fillna({"plots": 0})
    table = table.assign(per_ha=table["estimate"] / area_ha).astype({"plots": int})
    columns = ["area_ha", "plots", "per_ha", "estimate", "low", "high"]
    return table[columns].rename_axis("stratum").reset_index()


def _warnings(table: pd.DataFrame, lone: bool, is_sample: bool) -> list[str]:
    warnings, strata, plots = [], table[1:], int(table["plots"].iloc[0])
    if len(empty := strata[strata["plots"] == 0]):
        warnings.append(
            f"No plot was searched in {listing(empty['stratum'])}, so the region's total leaves "
            f"out those {empty['area_ha'].sum():,.1f} ha. Search plots there, or merge that land "
            "with a stratum like it."
        )
    if lone:
        warnings.append(
            "One plot cannot show how much the region varies, so its total has no interval and "
            "may be off many times over. Search more plots, placed at random."
        )
    elif is_sample and plots < _ENOUGH_PLOTS:
        warnings.append(
            f"The region's total rests on {count(plots, 'plot')}, which show little of how it "
            f"varies, so its interval leans on a prior. Search at least {_ENOUGH_PLOTS}."
        )
    elif is_sample and len(single := strata["stratum"][strata["plots"] == 1]):
        warnings.append(
            f"There is only one plot in {listing(single)}, so the interval takes that land to be "
            "about as patchy as the other strata."
        )
    return warnings
