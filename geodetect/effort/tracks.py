"""An observer's track points as runs: unbroken stretches in time order, without wild fixes."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from geodetect.core.arrays import Floats
from geodetect.readers.parse.times import epoch_seconds

GAP_S = 300.0
"""A longer silence (or three logging intervals, if that is more) ends a run."""
LONGEST_INTERVAL_S = 600.0
_PACE_WINDOW_S = 20.0


@dataclass(frozen=True)
class Run:
    """Fixes in order: `xy` in metres and `seconds` since 1970, all NaN if there are no times."""

    seconds: Floats
    xy: Floats

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, which: slice | NDArray[np.bool_]) -> "Run":
        return Run(self.seconds[which], self.xy[which])

    @property
    def timed(self) -> bool:
        return bool(np.isfinite(self.seconds[0]))

    @property
    def minutes(self) -> float:
        return float(self.seconds[-1] - self.seconds[0]) / 60

    def spans(self, moments: Floats) -> bool:
        """Return whether any of these moments falls within the run."""
        return bool(((moments >= self.seconds[0]) & (moments <= self.seconds[-1])).any())

    def knows(self, moments: Floats, longest_gap_s: float) -> NDArray[np.bool_]:
        """Return which moments lie between two fixes that are at most `longest_gap_s` apart."""
        after = np.clip(np.searchsorted(self.seconds, moments), 1, len(self) - 1)
        within = (moments >= self.seconds[0]) & (moments <= self.seconds[-1])
        return within & (self.seconds[after] - self.seconds[after - 1] <= longest_gap_s)

    def at(self, moments: Floats) -> Floats:
        return np.column_stack([np.interp(moments, self.seconds, axis) for axis in self.xy.T])

    def pace_m_s(self) -> Floats:
        """Return the speed at each fix, over a window long enough to rise above the jitter."""
        before = np.maximum(self.seconds - _PACE_WINDOW_S / 2, self.seconds[0])
        after = np.minimum(self.seconds + _PACE_WINDOW_S / 2, self.seconds[-1])
        return np.hypot(*(self.at(after) - self.at(before)).T) / (after - before)


def step_lengths(xy: Floats) -> Floats:
    return np.hypot(*np.diff(xy, axis=0).T)


def stretches(mask: NDArray[np.bool_]) -> list[slice]:
    """Return the stretches where a mask is true.

    >>> stretches(np.array([True, True, False, True]))
    [slice(0, 2, None), slice(3, 4, None)]
    """
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False])).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def clean_runs(fixes: pd.DataFrame, precision_m: float) -> tuple[list[Run], int]:
    """Return one observer's runs, timed ones first and in order, and how many wild fixes were
    dropped.
    """
    fixes = fixes.dropna(subset="x").assign(seconds=lambda table: epoch_seconds(table["time"]))
    untimed, pieces = [], []
    for _, segment in fixes.groupby(["source", "segment"]):
        run = Run(segment["seconds"].to_numpy(), segment[["x", "y"]].to_numpy())
        known = np.isfinite(run.seconds)
        # Programs that drop the times of a track sometimes stamp every point with one moment.
        if known.mean() < 0.5 or (len(run) > 2 and np.ptp(run.seconds[known]) == 0):
            untimed.append(Run(np.full(len(run), np.nan), run.xy))
        else:
            pieces += _split_at_gaps(_in_time_order([run[known]]))
    runs = (_split_at_gaps(_in_time_order(_without_overlap(pieces))) if pieces else []) + untimed
    tame = [run[~_wild(run.xy, precision_m)] for run in runs]
    return [run for run in tame if len(run) > 1], sum(map(len, runs)) - sum(map(len, tame))


def timed_tracks(tracks: pd.DataFrame, precision_m: float) -> dict[str, Run]:
    """Return each observer's clean timed runs joined into one, for those who have any."""
    joined = {}
    for observer, fixes in tracks.groupby("observer"):
        if runs := [run for run in clean_runs(fixes, precision_m)[0] if run.timed]:
            joined[observer] = _in_time_order(runs)
    return joined


def _in_time_order(runs: list[Run]) -> Run:
    seconds, first = np.unique(np.concatenate([run.seconds for run in runs]), return_index=True)
    return Run(seconds, np.vstack([run.xy for run in runs])[first])


def _split_at_gaps(run: Run) -> list[Run]:
    waits = np.diff(run.seconds)
    usual = min(np.median(waits), LONGEST_INTERVAL_S) if len(waits) else 0
    cuts = [0, *np.flatnonzero(waits > max(GAP_S, 3 * usual)) + 1, len(run)]
    return [run[start:stop] for start, stop in pairwise(cuts)]


def _without_overlap(pieces: list[Run]) -> list[Run]:
    """Return the pieces without overlap.

    Where two logs cover the same time (a saved copy, a second device), keep the fuller one.
    """
    kept: list[Run] = []
    spans = np.empty((0, 2))
    for piece in sorted(pieces, key=len, reverse=True):
        start, end = piece.seconds[[0, -1]]
        for first, last in spans[(spans[:, 0] <= end) & (spans[:, 1] >= start)]:
            piece = piece[(piece.seconds < first) | (piece.seconds > last)]
        kept.append(piece)
        spans = np.vstack([spans, [start, end]])
    return kept


def _wild(xy: Floats, precision_m: float) -> NDArray[np.bool_]:
    """Return fixes further from their neighbours' median than the local stride could have carried
    them.

    A median follows any steady walk or drive exactly, so only leaps out and back stand out. The
    wide window catches bursts, which the narrow one would follow.
    """
    wild = np.zeros(len(xy), dtype=bool)
    for reach in (15, 2):
        left = np.flatnonzero(~wild)
        if len(left) <= 2 * reach:
            continue
        # Axis by axis, since SciPy has a far quicker filter for one dimension.
        middle = np.transpose([median_filter(x, 2 * reach + 1, mode="nearest") for x in xy[left].T])
        stride = median_filter(step_lengths(xy[left]), size=2 * reach + 5, mode="mirror")
        allowed = np.maximum(
            precision_m * np.sqrt(reach / 2), (reach + 1) * np.r_[stride, stride[-1]]
        )
        wild[left] = np.hypot(*(xy[left] - middle).T) > allowed
    return wild
