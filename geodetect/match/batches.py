"""The parts of a survey that are matched apart from each other, and how their draws are joined.

A patch is a set of plots whose records could share a nest. A batch is a set of neighbouring
patches, with records enough to learn the GPS error and the rest of the model from. A patch too
large for one batch is cut into tiles, each matched together with a margin of its neighbours'
records. The parts depend on the records' places alone, and never on the workers.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodetect.core.arrays import Floats, Mask
from geodetect.match.point_estimate import components
from geodetect.match.sampler.evidence import Evidence, Labels

MOST_RECORDS = 1500
_LEAST_SHARE = 0.25
"""Of MOST_RECORDS. No batch is split off with less."""
_MOST_UNCUT = 2
"""In multiples of MOST_RECORDS. Below that, the margins would cost more than tiles gain."""
_REACH, _MARGIN = 3.0, 2.0
"""In multiples of the GPS precision."""
_NEIGHBOURS = 30


@dataclass(frozen=True)
class Part:
    """A batch or a tile. `rows` are its records in the survey and `team` its observers.

    `owned` is False for the records in a tile's margin, and `patch` labels each record's patch.
    `number` tells the part from all others.
    """

    evidence: Evidence
    rows: Labels
    team: Labels
    owned: Mask
    patch: Labels
    number: tuple[int, ...]


def find_parts(evidence: Evidence) -> Iterator[Part]:
    patch = find_patches(evidence)
    batch_of = find_batches(evidence, patch)
    for number in range(batch_of.max() + 1):
        plots = batch_of == number
        rows = np.flatnonzero(plots[evidence.plot])
        own, team = evidence.of_plots(plots)
        whole = Part(own, rows, team, rows >= 0, patch[evidence.plot[rows]], (number,))
        yield from _tiles(whole) if len(rows) > _MOST_UNCUT * MOST_RECORDS else [whole]


def find_patches(evidence: Evidence) -> Labels:
    """Return a patch label for each plot, shared by plots whose records could be one nest."""
    size, plot = len(evidence), evidence.plot
    reach_m = _REACH * evidence.precision_m
    near = KDTree(evidence.xy).query(evidence.xy, _NEIGHBOURS, distance_upper_bound=reach_m)[1]
    one, column = np.nonzero(near < size)
    _, first, unit = np.unique(evidence.constraints.unit, return_index=True, return_inverse=True)
    ones, others = np.r_[one, first[unit]], np.r_[near[one, column], np.arange(size)]
    return components(len(evidence.visited), plot[ones], plot[others])


def find_batches(evidence: Evidence, patch: Labels) -> Labels:
    """Return a batch label for each plot."""
    sizes = np.bincount(patch[evidence.plot], minlength=patch.max() + 1)
    filled = np.flatnonzero(sizes)
    sums = [np.bincount(patch[evidence.plot], axis)[filled] for axis in evidence.xy.T]
    batch = np.full(len(sizes), np.nan)
    parts = _halved(np.arange(len(filled)), np.transpose(sums / sizes[filled]), sizes[filled])
    for number, part in enumerate(parts):
        batch[filled[part]] = number
    # A plot with no record only shows how sparse nests can be, and goes with the one before it.
    return pd.Series(batch[patch]).ffill().bfill().to_numpy(np.intp)


def _halved(patches: Labels, centres: Floats, sizes: Labels) -> list[Labels]:
    total = sizes[patches].sum()
    if total <= MOST_RECORDS:
        return [patches]
    longest = np.ptp(centres[patches], axis=0).argmax()
    patches = patches[np.argsort(centres[patches, longest], kind="stable")]
    before = sizes[patches].cumsum()
    cut = int(np.abs(before - total / 2).argmin())
    if min(before[cut], total - before[cut]) < _LEAST_SHARE * MOST_RECORDS:
        return [patches]
    return [part for half in np.split(patches, [cut + 1]) for part in _halved(half, centres, sizes)]


def _tiles(batch: Part) -> Iterator[Part]:
    """Yield a batch's tiles. Records that decisions make one nest stay together."""
    evidence, size = batch.evidence, len(batch.evidence)
    _, first, unit = np.unique(evidence.constraints.unit, return_index=True, return_inverse=True)
    in_plot = np.maximum(np.bincount(evidence.plot, minlength=len(evidence.area_m2)), 1)
    margin_m = _MARGIN * evidence.precision_m
    for number, core in enumerate(_halved(np.arange(size), evidence.xy, np.ones(size, np.intp))):
        gap_m = KDTree(evidence.xy[core]).query(evidence.xy, distance_upper_bound=margin_m)[0]
        inside = np.isin(unit, unit[np.isfinite(gap_m)])
        # A tile has a plot's ground in proportion to its records, and so the plot's density.
        share = np.bincount(evidence.plot[inside], minlength=len(in_plot)) / in_plot
        rim = np.flatnonzero(gap_m[inside] > margin_m / 2)
        tile = replace(evidence.of_records(inside), area_m2=evidence.area_m2 * share, rim=rim)
        tile, team = tile.of_plots(share > 0)
        owned = np.isin(first[unit[inside]], core)
        rows, patch = batch.rows[inside], batch.patch[inside]
        yield Part(tile, rows, batch.team[team], owned, patch, (*batch.number, number + 1))


def stitched(nest: np.ndarray, record: Labels, part: Labels, owned: Mask) -> np.ndarray:
    """Return, by draw and record, the column of `nest` that speaks for the record.

    `nest` has all parts' draws side by side, with labels that no two parts share. Each column is
    one `record` as one `part` sees it, and every record is `owned` by one part.

    Where tiles overlap, their draws may group the records differently. Records that either draw
    connects form a spot, within which both are whole matchings. Each spot is taken from the tile
    that owns most of it. So no nest is cut in two at a seam, and the choice favours neither more
    nests nor fewer.
    """
    size, parts = owned.sum(), part.max() + 1
    own = np.flatnonzero(owned)[np.argsort(record[owned])]
    chosen = np.broadcast_to(own.astype(np.int32), (len(nest), size))
    if owned.all():
        return chosen
    chosen = chosen.copy()
    for draw, columns in zip(nest, chosen, strict=True):
        spot = components(size + len(record), record, size + draw)[:size]
        pairs, votes = np.unique(spot * parts + part[own], return_counts=True)
        pairs = pairs[np.argsort(votes, kind="stable")]
        winner = np.zeros(spot.max() + 1, np.intp)
        winner[pairs // parts] = pairs % parts  # The last one written has most votes.
        taken = np.flatnonzero(part == winner[spot[record]])
        columns[record[taken]] = taken
    return chosen
