"""The total of a region and of its strata; or without a region, the density of the land around."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats
from geodetect.core.settings import TOTAL
from geodetect.core.wording import count, listing
from geodetect.models.data import Detections
from geodetect.models.population import RANGE, Population
from geodetect.models.survey.land import LandDraws, Strata
from geodetect.readers.region import Region

_ENOUGH_PLOTS = 6
"""The interval has been tested from this many plots on."""


@dataclass(frozen=True)
class Land:
    """What the plots say of the land that they sample.

    `table` is region.csv, and is empty without a region. `per_ha` has the estimate, low and high of
    the density: in the region, or else on any land that the plots were picked from at random.
    `sampling_share` is the part of the variance that comes from having only these plots.
    `draws` go by kind and stratum, and are None if the plots give no interval.
    """

    table: pd.DataFrame = field(repr=False)
    per_ha: dict[str, float]
    plots: int
    sampled_share: float
    sampling_share: float
    least_precise_stratum: str
    warnings: tuple[str, ...]
    draws: LandDraws | None = field(default=None, repr=False)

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
        where = self.least_precise_stratum and f", most of them in {self.least_precise_stratum},"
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
    data: Detections, region: Region | None, population: Population | None, rng: np.random.Generator
) -> Land | None:
    """Return the region's totals, or without a region the density of the land around the plots.

    The result is None if there is neither a region nor anything to say of the land around.
    """
    strata = Strata.of(data, region)
    plots = strata.summed(np.ones(len(strata.of_unit))).astype(int)
    if region is None and (population is None or plots.sum() < 2):
        return None
    area_ha, plots_ha = strata.area_ha.sum(), strata.summed(strata.unit_ha).sum()
    rows = pd.DataFrame({"plots": [*plots, plots.sum()]}, [*strata.names, TOTAL])
    rows[RANGE] = np.nan
    sampling_share, least_precise, draws = 0.0, "", None
    if population is not None and strata.names:
        # Each kind's finds are counted over the draws, since not every nest's kind is certain.
        by_kind = (population.nests - population.missed).mean(axis=2).T + 1e-9
        seen = by_kind / by_kind.sum(axis=0) * np.bincount(data.unit, minlength=len(data.units))
        draws = strata.extrapolate(population.nests.swapaxes(0, 1), seen, rng)
        numbers = [*map(draws.summary, range(len(strata.names))), draws.summary()]
        rows[RANGE] = pd.DataFrame(numbers).to_numpy()
        detection, whole = (_log_width(x.sum(axis=(0, 1))) for x in (draws.if_typical, draws.nests))
        sampling_share = max(1 - (detection / max(whole, 1e-9)) ** 2, 0)
        if len(strata.names) > 1:
            widths = (rows["high"] - rows["low"]) ** 2 / rows["plots"]
            least_precise = str(widths[:-1].idxmax())
    if lone := plots.sum() == 1 and plots_ha < 0.9 * area_ha:
        rows[["low", "high"]], draws = np.nan, None
    per_ha = (rows.iloc[-1][RANGE] / max(area_ha, 1e-9)).to_dict()
    table, warnings = pd.DataFrame(), []
    if region is not None:
        table = _table(rows[~rows.index.duplicated()], region, area_ha)
        warnings = region_warnings(table, lone, plots_ha < 0.9 * area_ha) if population else []
    shares = min(plots_ha / max(area_ha, 1e-9), 1), sampling_share
    return Land(table, per_ha, int(plots.sum()), *shares, least_precise, tuple(warnings), draws)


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


def region_warnings(table: pd.DataFrame, lone: bool, is_sample: bool) -> list[str]:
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
