"""The background image: the part under the plots, at a size fit for a page."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import rasterio
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import ProjError
from rasterio.enums import ColorInterp, Resampling
from rasterio.errors import NotGeoreferencedWarning, RasterioError
from rasterio.transform import Affine
from rasterio.windows import Window

from geodetect.core.crs import Frame, NoOperationError
from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.readers.parse import limits
from geodetect.readers.parse.files import read_head

MOST_PIXELS_A_SIDE = 2400
MARGIN_M = 60.0
_RGB = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)


@dataclass(frozen=True, eq=False)
class Picture:
    """RGBA pixels (row, column, band); `transform` leads from column and row into `frame`."""

    pixels: NDArray[np.uint8]
    transform: Affine
    frame: Frame


def read_aerial(
    path: Path, bounds: NDArray[np.float64], frame: Frame, crs: str | None, notices: Notices
) -> Picture | None:
    """Return the image around `bounds` (in `frame`), or None with a notice if it cannot be
    placed.
    """
    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=256 * limits.MB):
            warnings.simplefilter("ignore", NotGeoreferencedWarning)
            with rasterio.open(path, driver="GTiff") as image:
                _check_sources(image, path)
                stated = image.crs.to_wkt() if image.crs else crs
                if stated and not (image.transform.is_identity or image.transform.is_degenerate):
                    own = Frame.at(CRS(stated), frame.centre)
                    if window := _window(image, own, bounds, frame):
                        _check_size(image, window, path.name)
                        return _read(image, window, own)
                    cause = "It does not cover the plots"
                else:
                    cause = "It has no CRS or no position"
    except (NoOperationError, ProjError):
        cause = "Its CRS cannot be tied to GPS coordinates at the site"
    except RasterioError as error:
        raise InputError(
            f"{path.name}: cannot be read as a GeoTIFF. Export it again from your GIS, or move "
            "it out of the survey folder; it is only the map's background."
        ) from error
    notices.warn(
        "aerial", f"{cause}, so the map is drawn without it. Check it in a GIS.", path.name
    )
    return None


def _check_sources(image: rasterio.DatasetReader, path: Path) -> None:
    """Refuse an image that names other sources, which GDAL would follow to any file or address."""
    beside = [p for p in path.parent.iterdir() if p.name.lower().endswith((".ovr", ".msk"))]
    foreign = [p for p in beside if not read_head(p, p.name).startswith((b"II", b"MM"))]
    if foreign or image.tags(ns="OVERVIEWS"):
        raise InputError(
            f"{(foreign or [path])[0].name}: points to other data for its overviews or its mask. "
            "Export the image again from your GIS, as one GeoTIFF."
        )


def _check_size(image: rasterio.DatasetReader, window: Window, name: str) -> None:
    shrink = max(window.width, window.height) / MOST_PIXELS_A_SIDE
    overview = max((factor for factor in image.overviews(1) if factor <= shrink), default=1)
    limits.AERIAL_MEGAPIXELS.check(window.width * window.height / overview**2 / 1e6, name)
    rows, columns = image.block_shapes[0]
    size = np.dtype(image.dtypes[0].replace("complex_int16", "int32")).itemsize * image.count
    limits.AERIAL_BLOCK_MB.check(rows * columns * size / limits.MB, name)


def _window(
    image: rasterio.DatasetReader, own: Frame, bounds: NDArray[np.float64], frame: Frame
) -> Window | None:
    west, south, east, north = bounds + MARGIN_M * np.array([-1, -1, 1, 1])
    x, y = own.from_lonlat(*frame.to_lonlat([west, west, east, east], [south, north] * 2))
    columns, rows = (np.reshape(~image.transform, (3, 3)) @ [x, y, np.ones(4)])[:2]
    if not np.isfinite(columns).all():
        return None
    left, right = np.clip([np.floor(columns.min()), np.ceil(columns.max())], 0, image.width)
    top, bottom = np.clip([np.floor(rows.min()), np.ceil(rows.max())], 0, image.height)
    if left == right or top == bottom:
        return None
    return Window(int(left), int(top), int(right - left), int(bottom - top))


def _read(image: rasterio.DatasetReader, window: Window, own: Frame) -> Picture:
    shrink = max(1.0, max(window.width, window.height) / MOST_PIXELS_A_SIDE)
    shape = (max(1, round(window.height / shrink)), max(1, round(window.width / shrink)))
    paletted = image.colorinterp[0] == ColorInterp.palette
    shown = [1, 2, 3] if image.count >= 3 else [1, 1, 1]
    if all(colour in image.colorinterp for colour in _RGB):
        shown = [image.colorinterp.index(colour) + 1 for colour in _RGB]
    bands = image.read(
        shown,
        window=window,
        out_shape=(3, *shape),
        resampling=Resampling.nearest if paletted else Resampling.average,
    ).real
    if ColorInterp.alpha in image.colorinterp:
        band = image.colorinterp.index(ColorInterp.alpha) + 1
        alpha = image.read(band, window=window, out_shape=shape)
    else:
        alpha = image.read_masks(shown, window=window, out_shape=(3, *shape)).max(axis=0)
    known = (alpha > 0) & np.isfinite(bands).all(axis=0)
    if paletted:
        colours = image.colormap(1)
        bands = np.array([colours[i][:3] for i in range(len(colours))]).T[:, bands[0]]
    elif bands.dtype != np.uint8 and known.any():
        low, high = np.percentile(bands[:, known], [1, 99])
        bands = np.clip((np.where(known, bands, low) - low) / ((high - low) or 1), 0, 1) * 255
    pixels = np.dstack([*np.where(known, bands, 0), known * 255]).astype(np.uint8)
    a, b, c, d, e, f = image.transform[:6]
    across, down = window.width / shape[1], window.height / shape[0]
    left, top = window.col_off, window.row_off
    transform = Affine(
        a * across, b * down, a * left + b * top + c, d * across, e * down, d * left + e * top + f
    )
    return Picture(pixels, transform, own)
