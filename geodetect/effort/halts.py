"""Where a receiver stood still, though its fixes kept wandering."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from geodetect.effort.tracks import Run, stretches
from geodetect.frame import Floats

_SAMPLES = 21


def spread(run: Run, window_s: float) -> tuple[Floats, Floats]:
    """Evenly spaced moments, and the RMS distance of the track from its mean around each.

    Infinite where the window does not fit into the run.
    """
    moments = np.arange(run.seconds[0], run.seconds[-1], window_s / (_SAMPLES - 1))
    xy = np.column_stack([np.interp(moments, run.seconds, axis - axis[0]) for axis in run.xy.T])
    variance = (
        uniform_filter1d(xy**2, _SAMPLES, axis=0) - uniform_filter1d(xy, _SAMPLES, axis=0) ** 2
    )
    rms = np.sqrt(np.maximum(variance.sum(axis=1), 0))
    rms[: _SAMPLES // 2] = rms[-(_SAMPLES // 2) :] = np.inf
    return moments, rms


def find_halts(run: Run, shortest_s: float, radius_m: float) -> list[slice]:
    """The stretches of at least about `shortest_s` whose spread stays under `radius_m`."""
    if not run.timed or 60 * run.minutes < shortest_s:
        return []
    moments, rms = spread(run, shortest_s)
    halts = []
    for still in stretches(maximum_filter1d(rms < radius_m, _SAMPLES)):
        start = int(np.searchsorted(run.seconds, moments[still][0]))
        stop = int(np.searchsorted(run.seconds, moments[still][-1], side="right"))
        if stop - start < 3:
            continue
        # The windows reach into the walk on either side; give that part back.
        away = np.hypot(*(run.xy[start:stop] - np.median(run.xy[start:stop], axis=0)).T)
        near = np.flatnonzero(away <= 1.5 * np.median(away))
        halts.append(slice(start + near[0], start + near[-1] + 1))
    return halts
