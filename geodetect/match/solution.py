"""From the sampler's draws to one matching, its doubt, and the questions that would settle it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from geodetect.core.arrays import Floats
from geodetect.effort.zones import Zones
from geodetect.match.diagnostics import Learned, summarise
from geodetect.match.id_history import IdHistory
from geodetect.match.ids import steadied
from geodetect.match.point_estimate import best_matching, link_chances
from geodetect.match.review_cases import find_cases
from geodetect.match.sampler.evidence import Evidence, Labels
from geodetect.match.sampler.posterior import PLACES_EVERY
from geodetect.match.sampling import Sampling, sample_survey


@dataclass(frozen=True)
class Solution:
    """`members` gives the records in a nest a group, a confidence and a corrected position
    (fix_x, fix_y). `nests` has x, y and error_m by group. `cases` name records by their index.
    `draws` and `places` are as `Matching` describes them.
    """

    members: pd.DataFrame
    nests: pd.DataFrame
    draws: pd.DataFrame
    places: np.ndarray
    cases: pd.DataFrame
    learned: Learned | None

    @classmethod
    def empty(cls) -> "Solution":
        def table(columns: str) -> pd.DataFrame:
            return pd.DataFrame(columns=columns.split(), dtype=float)

        members, cases = table("group confidence fix_x fix_y"), table("one other chance effect")
        return cls(members, table("x y error_m"), table(""), np.empty((0, 0, 3)), cases, None)


def solve(
    counted: pd.DataFrame,
    evidence: Evidence,
    zones: Zones,
    history: IdHistory,
    context: Sampling,
) -> Solution:
    """Sample the matchings and choose one.

    `counted` is in the order of the evidence, with `key` and `stray`.

    It includes the records that decisions reject, so that a rejection changes nothing else.
    """
    active = (counted["status"] == "matched").to_numpy()
    posterior = sample_survey(evidence, active, context)
    counted, evidence = counted[active], evidence.of_records(active)
    context.progress("Choosing the best matching", 0, 1)
    draws, observer = posterior.nest, evidence.observer
    chances = link_chances(draws)
    confidence_of = partial(confidences, draws=draws, chances=chances, observer=observer)
    nest = best_matching(draws, chances, observer, evidence.constraints)
    if not context.regroup:
        nest = steadied(nest, counted["key"], history, evidence.constraints, confidence_of)
    confidence = confidence_of(nest)
    xy, error_m = positions(nest, evidence.xy, draws, posterior.places)
    members = pd.DataFrame(posterior.fixes, counted.index, ["fix_x", "fix_y"])
    members = members.assign(group=nest, confidence=confidence)

    # A waypoint from beyond the buffer counts only if its nest, or its track, brings it inside.
    inside = zones.nearest(members.rename(columns={"fix_x": "x", "fix_y": "y"})).index
    anchors = (~counted["stray"] | counted.index.isin(inside)).to_numpy()

    def in_plots(labels: np.ndarray) -> np.ndarray:
        return np.bincount(labels, anchors)[labels] > 0

    pooled = [np.where(in_plots(d), d, -1) for d in draws[::PLACES_EVERY]]
    places = posterior.places.copy()
    places[..., :2] += evidence.xy - counted[["x", "y"]].to_numpy(float)
    cases = find_cases(nest, confidence, draws, chances, observer)
    index = counted.index.to_numpy()
    return Solution(
        members[in_plots(nest)],
        pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "error_m": error_m}),
        pd.DataFrame(np.transpose(pooled), counted.index),
        places,
        cases.assign(one=index[cases["one"]], other=index[cases["other"]]),
        summarise(posterior, evidence, counted),
    )


def confidences(nest: Labels, draws: np.ndarray, chances: csr_array, observer: Labels) -> Floats:
    """Return the chance that a record is of one nest with another observer's record that it is
    shown with, averaged over those; or, if it has none, the chance that nobody else marked its
    nest.

    A second mark of a nest that nobody else found has the chance that it is one.
    """
    pairs = chances.tocoo()
    together = (nest[pairs.row] == nest[pairs.col]) & (pairs.row != pairs.col)
    size, find = len(nest), nest * (observer.max() + 1) + observer
    _, find, own = np.unique(find, return_inverse=True, return_counts=True)
    others = np.bincount(nest)[nest] - own[find]
    alien = observer[pairs.row] != observer[pairs.col]
    linked, repeated = (
        np.bincount(pairs.row, pairs.data * (together & kind), size) for kind in (alien, ~alien)
    )
    alone = np.zeros(size)
    for draw in draws:
        alone += np.bincount(draw)[draw] == _group_sizes(draw, find)
    alone /= len(draws)
    alone *= np.where(own[find] > 1, repeated / np.maximum(own[find] - 1, 1), 1)
    return np.where(others > 0, linked / np.maximum(others, 1), alone).clip(0, 1)


def positions(
    nest: Labels, xy: Floats, draws: np.ndarray, places: np.ndarray
) -> tuple[Floats, Floats]:
    """Return each nest's mean position and its root mean square error, doubt in the matching
    included.

    In each draw a nest is taken to be where most of its records are.
    """
    sizes = np.bincount(nest)
    starts = sizes.cumsum() - sizes
    samples = np.zeros((len(places), len(sizes), 3))
    for sample, draw, place in zip(samples, draws[::PLACES_EVERY], places, strict=True):
        typical = np.lexsort((-_group_sizes(draw, nest), nest))[starts]
        sample[:] = place[typical]
        sample[:, :2] += xy[typical]
    squares = samples[..., :2].var(axis=0).sum(axis=1) + 2 * (samples[..., 2] ** 2).mean(axis=0)
    return samples[..., :2].mean(axis=0), np.sqrt(squares)


def _group_sizes(one: np.ndarray, other: Labels) -> Labels:
    """Return for each record how many have both of its labels."""
    both = one.astype(np.int64) * len(one) + other
    _, group, sizes = np.unique(both, return_inverse=True, return_counts=True)
    return sizes[group]
