"""What the sheets say on whether two seasons' nests are one.

A measurement is taken as its normal score within its season, so that units and the team's habits
drop out. The later score is normal about a learned line in the earlier one, which allows for
growth. A class is the same again, or else drawn afresh with a learned chance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from geodetect.core.arrays import Floats, Ints
from geodetect.match.evidence import sheet_traits
from geodetect.match.sampler.metropolis import random_walk
from geodetect.readers.parse.table import column_key
from geodetect.readers.parse.times import epoch_seconds
from geodetect.seasons.season import Season

# Normal priors of the line's intercept and slope, the log of the sd about it, and newcomers' mean.
_LINE_MEAN, _LINE_SD = np.array([0.0, 0.7, -0.5, 0.0]), np.array([0.5, 0.4, 0.5, 0.5])
_SLIPS = 0.05
"""The share of measurements that have nothing to do with the last, as after a nest was rebuilt."""
_CHANGE_MEAN, _CHANGE_SD = -1.5, 1.5
"""The normal prior of the logit of the chance that a class is drawn afresh."""


@dataclass(frozen=True)
class Traits:
    """The columns that several seasons noted. `values` has records by traits for each season:
    normal scores or numbered classes, NaN if missing. `power` discounts as in the matcher."""

    is_number: list[bool]
    power: Floats
    values: list[Floats]

    @classmethod
    def of(cls, seasons: Sequence[Season]) -> "Traits":
        columns: dict[tuple[str, bool], dict[int, pd.Series]] = {}
        powers: dict[tuple[str, bool], float] = {}
        for at, season in enumerate(seasons):
            matching = season.matched.matching
            records = matching.records.loc[season.records.index]
            sheet = matching.sheet.loc[records.index, matching.traits]
            visit = records.groupby(["observer", "plot"], dropna=False).ngroup().to_numpy()
            xy, seconds = records[["x", "y"]].to_numpy(float), epoch_seconds(records["time"])
            for trait in sheet_traits(sheet, xy, visit, np.asarray(seconds)):
                key = column_key(trait.name), trait.scores is not None
                if trait.scores is None:
                    values = sheet[trait.name].astype(str).str.casefold()
                else:
                    values = pd.Series(trait.scores[trait.levels], sheet.index)
                columns.setdefault(key, {})[at] = values.where(trait.levels >= 0)
                powers[key] = min(powers.get(key, 1.0), trait.power)
        shared = [key for key, own in columns.items() if len(own) > 1]
        tables = [np.full((len(season.records), len(shared)), np.nan) for season in seasons]
        for column, key in enumerate(shared):
            classes = pd.Index(pd.concat(columns[key].values()).dropna().unique())
            for at, values in columns[key].items():
                numbers = values if key[1] else classes.get_indexer(values)
                tables[at][:, column] = np.where(values.isna(), np.nan, numbers)
        return cls([key[1] for key in shared], np.array([powers[key] for key in shared]), tables)

    def of_nests(self, at: int, nest: Ints, rng: np.random.Generator) -> Floats:
        """Return nests by traits: the mean score of their records, or the class of any one."""
        table = np.full((nest.max() + 1, len(self.is_number)), np.nan)
        for own, values, is_number in zip(table.T, self.values[at].T, self.is_number, strict=True):
            noted = rng.permutation(np.flatnonzero((nest >= 0) & ~np.isnan(values)))
            own[nest[noted]] = values[noted]
            if is_number:
                sums, sizes = (np.bincount(nest[noted], x, len(own)) for x in (values[noted], None))
                own[sizes > 0] = sums[sizes > 0] / sizes[sizes > 0]
        return table


class Likeness:
    """A Markov chain over how far one trait lasts from one season to the next."""

    def __init__(self, is_number: bool) -> None:
        self._is_number = is_number
        self._mean = _LINE_MEAN if is_number else np.array([_CHANGE_MEAN])
        self._sd = _LINE_SD if is_number else np.array([_CHANGE_SD])
        self._values = self._mean.copy()

    def start(self, earlier: Floats, later: Floats, first: Ints, second: Ints) -> None:
        """Take the nests' values, and the `first` and `second` nest of each pair."""
        self._later, self._second = later, second
        self._before, self._after = earlier[first], later[second]
        if not self._is_number:
            classes = np.nan_to_num(later + 1).astype(int)
            shares = np.bincount(classes) / max((classes > 0).sum(), 1)
            self._agreement = (self._before == self._after) / shares[classes[second]]

    def log_ratio(self, pairs: Ints | slice = slice(None), values: Floats | None = None) -> Floats:
        """Return how much likelier the later value is if the two of a pair are one nest."""
        values = self._values if values is None else values
        before, after = self._before[pairs], self._after[pairs]
        if self._is_number:
            line = _normal((after - values[0] - values[1] * before) / np.exp(values[2]))
            ratio = (1 - _SLIPS) * line / np.exp(values[2]) + _SLIPS * _normal(after)
            ratio /= _normal(after - values[3])
        else:
            ratio = expit(values[0]) + expit(-values[0]) * self._agreement[pairs]
        return np.log(np.where(np.isnan(before + after), 1, ratio))

    def update(self, linked: Ints, rng: np.random.Generator) -> None:
        def density(values: Floats) -> float:
            total = (
                self.log_ratio(linked, values).sum()
                - (((values - self._mean) / self._sd) ** 2).sum() / 2
            )
            # The ratios are against newcomers, so all the later nests first count as such.
            return total - (np.nansum((self._later - values[3]) ** 2) / 2 if self._is_number else 0)

        steps = np.diag([1.5, 1.5, 2, 4] if self._is_number else [8]) / np.sqrt(len(linked) + 10)
        self._values = random_walk(self._values, density, steps, rng)


def _normal(z: Floats) -> Floats:
    return np.exp(-(z**2) / 2)
