"""The commands that use one stage alone: `read` and `fit`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from geodetect.errors import InputError
from geodetect.notices import Notices
from geodetect.settings import DEFAULT_SEED, check_seed

if TYPE_CHECKING:
    from geodetect.models.estimate import Estimate
    from geodetect.read.gps import GpsData


def read(*paths: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> "GpsData":
    """The distinct waypoints and track points of GPX files and folders, as one observer's.

    With `out`, also write them: the waypoints to a .csv, or both to a .gpkg.
    """
    from geodetect.export.points import write_points
    from geodetect.read.gps import GpsFile, files_under, read_gps

    files = []
    for path in map(Path, paths):
        if not path.exists():
            raise InputError(f"{path}: there is no such file or folder. Check the path.")
        files += [GpsFile("", file, file.as_posix()) for file in files_under(path)]
    data = read_gps(files, None, Notices())
    data = replace(
        data,
        waypoints=data.waypoints.drop(columns="observer"),
        tracks=data.tracks.drop(columns="observer"),
    )
    if out is not None:
        write_points(data, Path(out))
    return data


def fit(
    table: str | os.PathLike[str] | pd.DataFrame,
    *,
    model: str = "auto",
    observers: Sequence[str] | None = None,
    seed: int = DEFAULT_SEED,
) -> "Estimate":
    """Estimate the total from a table of nests by observers: 1 found, 0 missed, empty not visited.

    `model` is auto, chao, jack1 or jack2. The observers' columns are those named obs_<name> or
    obs<number>, unless `observers` names them.

    >>> table = pd.DataFrame({"obs1": [1, 1, 1, 0, 1], "obs2": [1, 0, 0, 1, 0]})
    >>> fit(table, model="jack1").estimate
    7.0
    """
    from geodetect.models.catalogue import fit_model
    from geodetect.models.data import Detections
    from geodetect.read.detections import read_detections

    check_seed(seed)
    notices = Notices()
    source = table if isinstance(table, pd.DataFrame) else Path(table)
    cells, plot = read_detections(source, observers, notices)
    estimate = fit_model(Detections.of_table(cells, plot), model, seed)
    return replace(
        estimate,
        warnings=(*estimate.warnings, *map(str, notices)),
        plots=None if plot is None else estimate.plots,
    )
