"""Shapes and rasters as Leaflet takes them.

Positions are [latitude, longitude], unbroken across 180 degrees. Images are warped to Web Mercator.
"""

import io
from itertools import pairwise, product
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import shapely
from PIL import Image
from rasterio.transform import Affine

from geodetect.core.arrays import Floats
from geodetect.core.crs import Frame, unwrap
from geodetect.pages.assets import data_uri
from geodetect.readers.aerial import MARGIN_M, Picture

_MOST_PIXELS_A_SIDE = 4000
_MESH = 8


def overlay(picture: Picture, near_lon: float, *, photo: bool) -> dict[str, Any]:
    """Return the image as a data URI, with its bounds as Leaflet takes them.

    Mesh corners go through the frame's own operation, the one that placed the waypoints; GDAL's
    warper would choose its own, which may lie metres from it.
    """
    height, width = picture.pixels.shape[:2]
    to_ground = np.reshape(picture.transform, (3, 3))
    x, y, _ = to_ground @ [[0, width, width, 0], [0, 0, height, height], [1] * 4]
    lon, lat = picture.frame.to_lonlat(x, y)
    lon = unwrap(lon, near_lon)
    east, north = np.radians(lon), np.arcsinh(np.tan(np.radians(lat)))
    pixel = np.hypot(east[1] - east[0], north[1] - north[0]) / width
    # Cells are drawn sharp, so small rasters are enlarged to keep their edges where they belong.
    pixel /= 1 if photo or max(width, height) > 500 else 2
    pixel = max(pixel, max(np.ptp(east), np.ptp(north)) / _MOST_PIXELS_A_SIDE)
    size = (max(1, round(np.ptp(east) / pixel)), max(1, round(np.ptp(north) / pixel)))

    columns, rows = (np.unique(np.linspace(0, side, _MESH + 1).astype(int)) for side in size)
    grid_lon, grid_lat = np.meshgrid(
        np.degrees(east.min() + np.ptp(east) * columns / size[0]),
        np.degrees(np.arctan(np.sinh(north.max() - np.ptp(north) * rows / size[1]))),
    )
    ground = np.dstack([*picture.frame.from_lonlat(grid_lon, grid_lat), np.ones(grid_lon.shape)])
    source = (ground @ np.linalg.inv(to_ground).T)[..., :2]
    mesh = [
        (
            (int(columns[i]), int(rows[j]), int(columns[k]), int(rows[m])),
            tuple(source[[j, m, m, j], [i, i, k, k]].ravel()),
        )
        for (i, k), (j, m) in product(pairwise(range(len(columns))), pairwise(range(len(rows))))
    ]
    resampling = Image.Resampling.BILINEAR if photo else Image.Resampling.NEAREST
    warped = Image.fromarray(picture.pixels).transform(size, Image.Transform.MESH, mesh, resampling)
    buffer, kind = io.BytesIO(), "webp" if photo else "png"
    warped.save(
        buffer, kind, quality=82, method=1
    )  # Thrice as fast as the default, and a tenth larger.
    return {
        "image": data_uri(buffer.getvalue(), f"image/{kind}"),
        "bounds": [[lat.min(), lon.min()], [lat.max(), lon.max()]],
    }


_OVERLAYS: WeakKeyDictionary[Picture, dict[str, Any]] = WeakKeyDictionary()


def aerial_overlay(picture: Picture, near_lon: float) -> dict[str, Any]:
    """Return a survey's whole aerial image as `overlay` does, made once for all its pages."""
    if picture not in _OVERLAYS:
        _OVERLAYS[picture] = overlay(picture, near_lon, photo=True)
    return _OVERLAYS[picture]


def cropped(picture: Picture, bounds: tuple[float, ...], frame: Frame) -> Picture | None:
    """Return the part around `bounds` (in `frame`), if there is any."""
    west, south, east, north = np.add(bounds, MARGIN_M * np.array([-1, -1, 1, 1]))
    x, y = picture.frame.from_lonlat(*frame.to_lonlat([west, west, east, east], [south, north] * 2))
    to_ground = np.reshape(picture.transform, (3, 3))
    cells = (np.linalg.inv(to_ground) @ [x, y, np.ones(4)])[:2]
    left, top = np.maximum(np.floor(cells.min(axis=1)), 0).astype(int)
    right, bottom = np.maximum(np.ceil(cells.max(axis=1)), 0).astype(int)
    pixels = picture.pixels[top:bottom, left:right]
    moved = to_ground @ [[1, 0, left], [0, 1, top], [0, 0, 1]]
    return Picture(pixels, Affine(*moved[:2].ravel()), picture.frame) if pixels.size else None


def latlon(lon: Floats, lat: Floats, frame: Frame) -> list[list[float]]:
    return np.column_stack([lat, unwrap(lon, frame.centre[0])]).round(7).tolist()


def positions(shape: Any, frame: Frame) -> list[list[float]]:
    return latlon(*frame.to_lonlat(*shapely.get_coordinates(shape).T), frame)


def rings(shape: shapely.Geometry, frame: Frame) -> list[list[list[list[float]]]]:
    return [
        [positions(ring, frame) for ring in shapely.get_rings(part)]
        for part in shapely.get_parts(shape)
    ]
