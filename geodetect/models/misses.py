"""The chance that a team misses a nest against the team's size, and how many observers it takes.

Beside the model's forecast stands the complementarity rule of Berberich et al. (2016): k observers
all miss a nest with chance (1 - p) (1 - Pc)^(k - 1).
"""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geodetect.core.answer import percent
from geodetect.core.arrays import Floats
from geodetect.core.settings import TOTAL
from geodetect.core.wording import count, listing
from geodetect.models.closed.design import observer_groups
from geodetect.models.closed.fitted import ClosedFit
from geodetect.models.data import Detections, distinct
from geodetect.models.estimate import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_OBSERVERS = 50
SIZES = np.arange(1, MOST_OBSERVERS + 1)
_LEADERS = (1, 2, 3)


@dataclass(frozen=True)
class Team:
    """First come `leaders` observers like those of `lead`, then any number like those of `pool`."""

    name: str
    pool: NDArray[np.bool_]
    lead: NDArray[np.bool_]
    leaders: int = 0


def possible_teams(groups: list[str], chances: NDArray[np.float64]) -> list[Team]:
    """Return the teams to forecast, from each observer's group, if any, and chance of a find (NaN
    if unknown).

    The whole team comes first and then each group, the best first. The mixes are of the best
    group with the weakest.
    """
    known = ~np.isnan(chances)
    teams = [Team(TOTAL, known, known)]
    pools = {name: known & (np.array(groups) == name) for name in groups}
    names = sorted((n for n in pools if pools[n].any()), key=lambda n: -chances[pools[n]].mean())
    if len(names) < 2:
        return teams
    best, weakest = names[0], names[-1]
    teams += [Team(f"{name} only", pools[name], pools[name]) for name in names]
    return teams + [
        Team(f"{leaders} {best}, the rest {weakest}", pools[weakest], pools[best], leaders)
        for leaders in _LEADERS
    ]


_RESAMPLES = 1000
_LEAST_RESAMPLES = 200
_WORK = 1e9


class Complementarity:
    """`matrix[i, j]` is the share of the nests missed by i that j found, on ground that both
    searched, and `chances` each observer's share of all nests; NaN where nothing shows it.

    Both count the `unseen` nests that the first-order jackknife adds.
    """

    def __init__(self, data: Detections) -> None:
        shared = data.searched_by > 1
        found, visited = data.found[shared], data.visited[shared]
        first, which = distinct(np.hstack([found, visited]) * 1.0)
        self._found, self._visited = found[first] * 1.0, visited[first] * 1.0
        self._sizes = np.bincount(which)
        self._stands_for = (self._found.sum(axis=1) == 1) * (1 - 1 / self._visited.sum(axis=1))
        # Whole nests, as published.
        exact = float(self._sizes @ self._stands_for)
        self.unseen = round(exact)
        self._stands_for *= self.unseen / (exact or 1)
        (finds,), (misses,), (self.chances,) = self._tallies(self._sizes[None].astype(float))
        self.matrix = _share(finds, misses)
        np.fill_diagonal(self.matrix, 0)

    def curves(self, teams: list[Team], rng: np.random.Generator) -> Floats:
        """Return the chance of a miss: teams by sizes by resamples, the first being the data as
        they are.

        Nests and observers are both resampled, by the Bayesian bootstrap.
        """
        observers = self._found.shape[1]
        number = int(np.clip(_WORK / self._found.size / observers, _LEAST_RESAMPLES, _RESAMPLES))
        nests = np.vstack([self._sizes, rng.gamma(self._sizes, size=(number, len(self._sizes)))])
        weights = np.vstack([np.ones(observers), rng.exponential(size=(number, observers))])
        finds, misses, chances = self._tallies(nests)
        # A pair that shared little ground has a noisy share, so it counts for less.
        both = (self._visited.T * self._sizes) @ self._visited
        pairs = weights[:, :, None] * weights[:, None] * both * (1 - np.eye(observers))
        pairs *= misses > 0
        added, chances = np.nan_to_num(_share(finds, misses)), np.nan_to_num(chances)

        def first(pool: np.ndarray) -> Floats:
            return 1 - np.average(chances[:, pool], axis=1, weights=weights[:, pool])

        def further(pool: np.ndarray) -> Floats:
            share = _share(*((pairs * x)[:, :, pool].sum(axis=(1, 2)) for x in (added, 1)))
            return np.where(np.isnan(share), first(pool), 1 - share)

        curves = []
        for team in teams:
            steps = np.where(SIZES[:, None] <= team.leaders, further(team.lead), further(team.pool))
            steps[0] = first(team.lead)
            curves.append(steps.cumprod(axis=0))
        return np.array(curves)

    @property
    def mean(self) -> float:
        """The mean complementarity over pairs of different observers."""
        return float(np.nanmean(self.matrix[~np.eye(len(self.matrix), dtype=bool)]))

    def _tallies(self, nests: Floats) -> tuple[Floats, Floats, Floats]:
        """Return for each row of weights j's finds among i's misses, i's misses where j searched
        too, and each observer's chance.
        """
        found, visited, unseen = self._found, self._visited, nests * self._stands_for
        missed = (visited - found).T
        finds = np.stack([nests @ (row[:, None] * found) for row in missed], axis=1)
        # An unseen nest lies on the same ground as the nest found once that stands for it.
        misses = np.stack(
            [
                nests @ ((row + searched * self._stands_for)[:, None] * visited)
                for row, searched in zip(missed, visited.T, strict=True)
            ],
            axis=1,
        )
        return finds, misses, _share(nests @ found, (nests + unseen) @ visited)


def _share(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.full_like(part, np.nan), where=whole > 0)


TARGETS = (0.1, 0.05, 0.01)
MODEL, STUDY = "model", "complementarity"
RULES = {MODEL: "fitted model", STUDY: "complementarity rule"}
_LIMITS = ["low", "high"]


@dataclass(frozen=True)
class Misses:
    """`curve` has team, rule, observers, missed, low and high; `needed` has team, rule, target,
    observers, low and high, empty where MOST_OBSERVERS are too few. Intervals are 95%.

    `searched_by` is the usual number of observers to a nest in the survey itself.
    """

    advice: tuple[str, ...]
    searched_by: int
    curve: pd.DataFrame = field(repr=False)
    needed: pd.DataFrame = field(repr=False)
    complementarity: Complementarity = field(repr=False)

    def plot(self) -> "Figure":
        from geodetect.plotting.planning import misses_figure

        return misses_figure(self.curve, self.searched_by)

    def needed_in_words(self) -> pd.DataFrame:
        """Return a row per team and rule, and a column of text per target."""
        cells = self.needed.assign(
            target=[f"to miss {target:.0%}" for target in self.needed["target"]],
            text=[_with_interval(row) for _, row in self.needed.iterrows()],
        )
        table = cells.pivot_table("text", ["team", "rule"], "target", "first", sort=False)
        return table.rename_axis(columns=None).reset_index()


def forecast_misses(estimate: Estimate, seed: int) -> Misses | None:
    """Forecast what teams of each size miss, for observers like those of this fit, at their average
    effort.

    None if it has no estimate.

    A formula such as chao says nothing of single nests, so it has only the complementarity rule.
    """
    if estimate.estimate is None:
        return None
    data, fitted = estimate._detections(), estimate._fitted
    pairs = Complementarity(data)
    teams = possible_teams(observer_groups(fitted.model.groups, data), pairs.chances)
    rules = {MODEL: _by_model(fitted, teams)} if isinstance(fitted, ClosedFit) else {}
    rules[STUDY] = pairs.curves(teams, np.random.default_rng(seed))
    curves = [
        _curve(draws[at], rule == STUDY).assign(team=team.name, rule=rule)[team.leaders :]
        for at, team in enumerate(teams)
        for rule, draws in rules.items()
    ]
    curve = pd.concat(curves, ignore_index=True)[["team", "rule", "observers", "missed", *_LIMITS]]
    needed = pd.DataFrame([_needed(part, target) for part in curves for target in TARGETS])
    needed = needed.astype(dict.fromkeys(["observers", *_LIMITS], "Int64"))
    searched_by = round(np.median(data.searched_by[data.searched_by > 1]))
    advice = _advice(curve, needed, searched_by, estimate.heterogeneous)
    return Misses(tuple(advice), searched_by, curve, needed, pairs)


def _by_model(fitted: ClosedFit, teams: list[Team]) -> Floats:
    """Return E[(1 - p_i)^k] over all nests, for random observers: teams by sizes by draws."""
    parts = []
    for missed, shares in fitted.population():
        part = np.empty((len(teams), len(SIZES), shares.shape[1]))
        for team, rows in zip(teams, part, strict=True):
            lead, pool = (missed[members].mean(axis=0) for members in (team.lead, team.pool))
            left = shares.copy()
            for size, row in zip(SIZES, rows, strict=True):
                left *= lead if size <= team.leaders else pool
                left.sum(axis=0, out=row)
        parts.append(part)
    return np.concatenate(parts, axis=2)


def _curve(draws: Floats, first_is_estimate: bool) -> pd.DataFrame:
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=1)
    missed = draws[:, 0] if first_is_estimate else middle
    return pd.DataFrame({"observers": SIZES, "missed": missed, "low": low, "high": high})


def _needed(curve: pd.DataFrame, target: float) -> dict[str, object]:
    sizes = curve["observers"].to_numpy()
    fewest = {
        name: next(iter(sizes[curve[column].to_numpy() <= target]), None)
        for name, column in (("observers", "missed"), ("low", "low"), ("high", "high"))
    }
    return {"team": curve["team"].iloc[0], "rule": curve["rule"].iloc[0], "target": target} | fewest


def _number(observers: int) -> str:
    return f"over {MOST_OBSERVERS}" if pd.isna(observers) else str(observers)


def _with_interval(row: pd.Series) -> str:
    best, low, high = (_number(row[key]) for key in ("observers", *_LIMITS))
    return best if low == high else f"{best} ({low} to {high})"


def _advice(
    curve: pd.DataFrame, needed: pd.DataFrame, searched_by: int, heterogeneous: bool
) -> list[str]:
    rule = curve["rule"].iloc[0]
    missed = curve[curve["rule"] == rule].set_index(["team", "observers"])["missed"]
    own = needed[needed["team"] == TOTAL]
    size = min(searched_by, MOST_OBSERVERS - 1)
    one, now, more = (percent(missed[TOTAL, k]) for k in (1, size, size + 1))
    advice = [
        f"One observer like these misses {one} of the nests. A team of {size} misses {now}, and "
        f"a team of {size + 1} would miss {more}."
    ]
    advice += [_takes(part, RULES[name]) for name, part in own.groupby("rule", sort=False)]
    advice.append(_caution(own, rule, heterogeneous, searched_by))
    teams = curve.loc[curve["observers"] <= 2, "team"].unique()[1:]
    if len(teams):
        shares = "; ".join(f"{team}: {percent(missed[team, size])}" for team in teams)
        advice.append(f"What a team of {size} misses depends on who is in it ({shares}).")
    return advice


def _takes(needed: pd.DataFrame, rule: str) -> str:
    """Return a sentence on the team needed for each target, up to the first out of reach."""
    first, *others = (row for _, row in needed[: needed["observers"].count() + 1].iterrows())
    low, high = (_number(first[key]) for key in _LIMITS)
    doubt = "" if low == high else f" (95% interval {low} to {high})"
    sizes = [f"{_number(first['observers'])}{doubt} to miss no more than {first['target']:.0%}"]
    sizes += [f"{_number(row['observers'])} for {row['target']:.0%}" for row in others]
    return f"By the {rule}, it takes a team of {listing(sizes)}."


def _caution(own: pd.DataFrame, rule: str, heterogeneous: bool, searched_by: int) -> str:
    if not heterogeneous:
        return (
            "Read these as the fewest that could do: if some nests are harder to find than this "
            "allows for, it takes more."
        )
    sizes = own.pivot_table("observers", "target", "rule", "first", dropna=False)
    sizes = sizes.fillna(MOST_OBSERVERS + 1)
    beyond = (
        f"Figures for teams far larger than {count(searched_by, 'observer')} rest on the model's "
        "guess at nests that nobody found."
    )
    if (sizes[rule] <= sizes[STUDY]).all():
        return beyond
    return (
        "Plan by the model. The rule has every further observer find the same share of what is "
        f"left, though the nests left are the hardest. {beyond}"
    )
