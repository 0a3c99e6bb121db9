"""The land and the groups that the plots stand for, and the change in them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geodetect.core.arrays import Ints
from geodetect.core.notices import Notices
from geodetect.core.settings import TOTAL
from geodetect.core.wording import listing, natural_order
from geodetect.models.groups.comparison import REFERENCES
from geodetect.models.population import RANGE
from geodetect.models.survey.land import LandDraws, Strata
from geodetect.models.survey.region import region_warnings
from geodetect.models.survey.specification import NO_GROUP, group_labels
from geodetect.seasons.joint_draws import JointDraws, summarise_ratios
from geodetect.seasons.season import Season
from geodetect.seasons.series import Series

_LEAST_PLOTS = 3
"""Fewer plots cannot show how much the change differs from place to place."""


class Areas:
    """Each plot's stratum and group. Where the seasons' settings differ, the latest stands.

    `seen` is seasons by plots. The methods take two seasons by their numbers.
    """

    def __init__(
        self,
        series: Series,
        seasons: Sequence[Season],
        draws: JointDraws,
        seen: Ints,
        rng: np.random.Generator,
        notices: Notices,
    ) -> None:
        self._series, self._draws, self._seen = series, draws, seen
        self._rng, self._notices = rng, notices
        self._plot_ha = series.plots.area.to_numpy() / 10_000
        for season in seasons:  # An estimate may be for only the searched part of a plot.
            self._plot_ha[season.plot_of_unit] = season.best.units["area"] / 10_000
        self._land: dict[tuple, tuple[list[int], LandDraws]] = {}
        surveys = dict(enumerate(season.matched.survey for season in seasons))
        regions = {at: own.region for at, own in surveys.items() if own.region is not None}
        self._area_ha = regions[max(regions)].area_ha if regions else pd.Series()
        self._stratum = self._latest("stratum", {at: own.stratum_of for at, own in regions.items()})
        if len({tuple(own.area_ha.round(1).items()) for own in regions.values()}) > 1:
            notices.warn(
                "regions-differ",
                "The seasons give different regions. The change is for that of "
                f"{series.names[max(regions)]}, which has {self._area_ha.sum():,.1f} ha.",
            )
        groups = {
            at: group_labels(own.plot_attributes[column], series.plot_of[at].index)
            for at, own in surveys.items()
            if (column := own.settings.compare_by) in own.plot_attributes
        }
        self._group = self._latest(
            "group", {at: own[own != NO_GROUP] for at, own in groups.items()}
        )

    def _latest(self, what: str, labels: dict[int, pd.Series]) -> pd.Series:
        """Return each plot's label in the last season that gives it one."""
        series = self._series
        table = pd.DataFrame(
            {at: own.rename(series.plot_of[at]) for at, own in labels.items()},
            series.plots.index,
            dtype=object,
        )
        if len(moved := series.plots["plot"][table.nunique(axis=1) > 1]):
            self._notices.warn(
                f"{what}-differs",
                f"The {what} of {listing(moved)} differs between the seasons, and the latest is "
                "used. Give all seasons the same plots file and settings if that is not meant.",
            )
        return table.stack().dropna().groupby(level=0).last().reindex(table.index)

    def ratio_on_land(self, first: int, second: int) -> pd.Series | None:
        """Return the ratio on all land like the plots, if there are plots enough to tell."""
        plots = self._series.shared(first, second)
        if len(plots) < _LEAST_PLOTS:
            return None
        strata = Strata.of_groups([TOTAL], [TOTAL] * len(plots), self._plot_ha[plots])
        parts, land = self._extrapolate("around", strata, first, second)
        return summarise_ratios(*land.nests[parts[::-1]]).iloc[0]

    def region(self, first: int, second: int) -> pd.DataFrame:
        """Return the totals and their ratio in the whole region, and in any strata."""
        plots = self._series.shared(first, second)
        tally = self._stratum[plots].value_counts().reindex(self._area_ha.index, fill_value=0)
        if not tally.sum():
            return pd.DataFrame()
        table = pd.DataFrame({"area_ha": self._area_ha, "plots": tally})
        strata = Strata.of_region(self._area_ha, self._stratum[plots], self._plot_ha[plots])
        area_ha = strata.area_ha
        parts, land = self._extrapolate("region", strata, first, second)
        whole = pd.DataFrame({"area_ha": area_ha.sum(), "plots": tally.sum()}, [TOTAL])
        table = pd.concat([whole, table.drop(TOTAL, errors="ignore")]).rename_axis("stratum")
        rows = {}
        for name in table.index[table["plots"] > 0]:
            at = slice(None) if name == TOTAL else strata.names.index(name)
            for quantity, part in zip(("earlier", "later"), parts, strict=True):
                rows[name, quantity] = pd.Series(land.summary(at, part))
            totals = land.nests[parts[::-1], at].reshape(2, -1, land.nests.shape[2]).sum(axis=1)
            rows[name, "ratio"] = summarise_ratios(*totals[:, None]).iloc[0]
        numbers = pd.DataFrame(rows).T.rename_axis(["stratum", "quantity"])
        is_sample = strata.summed(strata.unit_ha).sum() < 0.9 * area_ha.sum()
        if lone := is_sample and tally.sum() == 1:
            numbers[RANGE[1:]] = np.nan
        for text in region_warnings(table.reset_index(), lone, is_sample):
            if text not in [notice.message for notice in self._notices]:
                self._notices.warn("region", text)
        return table.reset_index().merge(numbers.reset_index())

    def groups(self, first: int, second: int) -> pd.DataFrame:
        """Return the change in each group's plots and on all land like them, and how the latter
        compares with that of the reference group, which comes first."""
        plots = self._series.shared(first, second)
        labels = self._group[plots]
        names = sorted(labels.dropna().unique(), key=natural_order)
        names.sort(key=lambda name: name.casefold() not in REFERENCES)
        if not names:
            return pd.DataFrame()
        members = [plots[labels == name] for name in names]
        strata = Strata.of_groups(names, list(labels), self._plot_ha[plots])
        parts, land = self._extrapolate("groups", strata, first, second)
        before, after = land.nests[parts]
        quantities = self._draws.summarise(first, second, members) | {
            "ratio_on_land": summarise_ratios(after, before),
            "against_reference": summarise_ratios(after * before[0], before * after[0]),
        }
        about = pd.DataFrame({"group": names, "plots": map(len, members)})
        enough = about["plots"] >= _LEAST_PLOTS
        quantities["ratio_on_land"][~enough] = np.nan
        quantities["against_reference"][~(enough & enough[0] & (about.index > 0))] = np.nan
        return long_table(about, quantities)

    def _extrapolate(
        self, name: str, strata: Strata, first: int, second: int
    ) -> tuple[list[int], LandDraws]:
        """Return the two seasons' parts of the draws for the land, and those draws.

        All seasons that searched these plots are drawn together, so that each has one total.
        """
        plots = self._series.shared(first, second)
        if (key := (name, *plots)) not in self._land:
            seasons = [at for at, own in enumerate(self._series.searched) if own[plots].all()]
            nests, seen = (x[seasons][:, plots] for x in (self._draws.nests, self._seen))
            self._land[key] = seasons, strata.extrapolate(nests, seen, self._rng, paired=True)
        seasons, land = self._land[key]
        return [seasons.index(first), seasons.index(second)], land


def long_table(about: pd.DataFrame, quantities: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Return a row for each row of `about` and each quantity, whose tables go row for row."""
    rows = [about.assign(quantity=name).join(own) for name, own in quantities.items()]
    return pd.concat(rows).sort_index(kind="stable")
