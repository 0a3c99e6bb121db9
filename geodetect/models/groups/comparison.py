"""Densities compared between groups of plots, beside the comparison of raw counts.

A group's nests are its plots' part of the survey's draws. The model gives each group its own
detection. How much density varies from plot to plot decides how well some plots stand for all land
of their group.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats
from geodetect.core.wording import count, listing, natural_order
from geodetect.models.data import Detections
from geodetect.models.groups.raw_test import LEVEL, raw_p_value, raw_rejections
from geodetect.models.model import CONDITIONAL
from geodetect.models.population import median_and_limits
from geodetect.models.small_teams import HOW_TO_NARROW, shows_heterogeneity
from geodetect.models.survey.fit import SurveyFit
from geodetect.models.survey.land import Strata
from geodetect.models.survey.specification import NO_GROUP

REFERENCES = ("control", "reference", "untreated")


@dataclass(frozen=True)
class GroupComparison:
    """`pairs` has a row for every two groups. `table` has one per group, with its comparison
    against the reference, which comes first. docs/design.md explains the columns."""

    warnings: tuple[str, ...]
    table: pd.DataFrame = field(repr=False)
    pairs: pd.DataFrame = field(repr=False)


@dataclass(frozen=True)
class _Side:
    """One group's detections, and the estimated nests in its plots.

    `densities` are draws of the nests per hectare on all such land, and `patchiness` of their
    relative variance. Numbers are NaN where the data cannot give them.
    """

    name: str
    data: Detections
    estimate: float
    densities: Floats
    patchiness: Floats

    @property
    def area_ha(self) -> float:
        return float(self.data.units["area"].sum()) / 10_000

    @property
    def density(self) -> float:
        return self.estimate / self.area_ha

    @property
    def share_seen(self) -> float:
        return float(np.minimum(self.data.seen / self.estimate, 1))


def compare_groups(fit: SurveyFit, rng: np.random.Generator) -> GroupComparison | None:
    """Compare the groups' densities, or return None unless plots of at least two were searched.

    The reference is a group called control, or else the first by name that has an estimate.
    """
    labels, best, population = fit.model.groups, fit.best, fit.population
    if labels.empty:
        return None
    names = sorted(set(labels) - {NO_GROUP}, key=natural_order)
    parts = {name: best.limited_to((labels == name).to_numpy()[:, None]) for name in names}
    unknown = np.full(1, np.nan)
    sides = [_Side(name, data, np.nan, unknown, unknown) for name, data in parts.items()]
    replicated = any(len(data.units) > 1 and data.seen for data in parts.values())
    if population is not None:
        strata = Strata.of_groups(names, list(labels), best.units["area"].to_numpy() / 10_000)
        nests, seen = population.nests.sum(axis=1), np.bincount(best.unit, minlength=len(labels))
        land, totals = strata.extrapolate(nests[None], seen[None], rng), strata.summed(nests)
        for at, (name, data) in enumerate(parts.items()):
            estimate = float(median_and_limits(totals[at])[0])
            if estimate and not data.why_no_estimate():
                draws = land.nests[0, at] / strata.area_ha[at], land.patchiness[at]
                sides[at] = _Side(name, data, estimate, *(draws if replicated else (unknown,) * 2))
    sides.sort(key=lambda side: (np.isnan(side.estimate), side.name.casefold() not in REFERENCES))
    couples = list(combinations(sides, 2))
    pairs = pd.DataFrame([_pair(*couple, len(couples), rng) for couple in couples])
    pairs = pairs.astype({"differs": "boolean"})
    table = pd.DataFrame(map(_group, sides)).merge(pairs[: len(sides) - 1], "left", "group")
    return GroupComparison(tuple(_warnings(fit, parts, replicated)), table, pairs)


def _group(side: _Side) -> dict[str, Any]:
    data, (low, high) = side.data, np.quantile(side.densities, [0.025, 0.975])
    return {
        "group": side.name,
        "plots": len(data.units),
        "area_ha": side.area_ha,
        "seen": data.seen,
        "estimate": side.estimate,
        "detection": data.found.sum() / max(data.visited.sum(), 1) * side.share_seen,
        "share_seen": side.share_seen,
        "seen_per_ha": data.seen / side.area_ha,
        "estimate_per_ha": side.density,
        "low_per_ha": low,
        "high_per_ha": high,
    }


def _pair(first: _Side, second: _Side, pairs: int, rng: np.random.Generator) -> dict[str, Any]:
    ratios = second.densities / np.maximum(first.densities, 1e-12)
    low, high = np.quantile(ratios, [0.025, 0.975])
    share = first.area_ha / (first.area_ha + second.area_ha)
    seen = first.data.seen, second.data.seen
    return {
        "group": second.name,
        "against": first.name,
        "ratio": second.density / first.density,
        "ratio_low": low,
        "ratio_high": high,
        "differs": _differs(ratios, pairs),
        "raw_ratio": seen[1] / seen[0] * share / (1 - share) if seen[0] else np.nan,
        "raw_p_value": float(raw_p_value(*seen, share)),
        **_raw_risks((first, second), share, rng),
    }


def _differs(ratios: Floats, pairs: int) -> bool | None:
    """Return whether two groups differ, with the level shared among all the pairs (Bonferroni).

    None if the data cannot say.
    """
    low, high = np.quantile(ratios, [LEVEL / pairs / 2, 1 - LEVEL / pairs / 2])
    return None if np.isnan(low) else not low <= 1 <= high


def _raw_risks(sides: Sequence[_Side], share: float, rng: np.random.Generator) -> dict[str, float]:
    """Return how often the raw test would reject if both had one density, and their estimated
    detection: with nests spread evenly, and with plots as unlike as they are.
    """
    exposure = np.array([side.area_ha * side.share_seen for side in sides])
    expected = exposure / exposure.sum() * sum(side.data.seen for side in sides)
    even = patchy = np.nan
    if np.isfinite(expected).all():
        even = sum(raw_rejections(expected[0], expected[1], share))
        if np.isfinite(variance := np.array([side.patchiness for side in sides])).all():
            first, second = rng.poisson(expected[:, None] * rng.gamma(1 / variance, variance))
            patchy = np.mean(raw_p_value(first, second, share) < LEVEL)
    return {"raw_risk": even, "raw_risk_patchy": patchy}


def _warnings(fit: SurveyFit, parts: Mapping[str, Detections], replicated: bool) -> list[str]:
    """Return what limits the comparison. `parts` are each group's own detections."""
    texts, labels = [*fit.cannot_give("by group")], fit.model.groups
    if fit.population is not None and fit.estimate.model not in CONDITIONAL:
        texts.append(
            f"The model {fit.estimate.model} takes nests to be as easy to find in one group as in "
            "another, so a gap in detection will pass for a difference in density. Remove the "
            "setting model from survey.toml to give each group its own detection."
        )
    if ungrouped := list(labels.index[labels == NO_GROUP]):
        texts.append(
            f"Left out of the comparison, for having no group: {count(len(ungrouped), 'plot')} "
            f"({listing(ungrouped)})."
        )
    if not replicated:
        texts.append(
            "No group has nests and more than one plot, so a difference between groups cannot be "
            "told from one between plots. No intervals are given."
        )
    elif lone := [name for name, data in parts.items() if len(data.units) == 1]:
        texts.append(
            f"With only one plot in {listing(lone)}, the variation from plot to plot there is "
            "taken to be about that of the other groups."
        )
    reasons = {name: data.why_no_estimate() for name, data in parts.items()}
    texts += [f"In {name}: {reason}" for name, reason in reasons.items() if reason]
    unsure = [
        n for n, own in parts.items() if not (reasons[n] or shows_heterogeneity(own.came_near))
    ]
    if unsure and fit.population is not None:
        texts.append(
            f"In {listing(unsure)}, too few nests had four or more visits to show how much nests "
            "differ in being easy to find. The density there rests partly on the other plots or "
            f"on a prior. {HOW_TO_NARROW}"
        )
    return texts
