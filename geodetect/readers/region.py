"""The land that the plots sample: a file of polygons, or just an area."""

from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodetect.core.crs import GEOD, Frame
from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.settings import TOTAL, Settings
from geodetect.core.wording import count, listing, natural_order
from geodetect.readers.parse.stored_crs import stored_frame
from geodetect.readers.parse.table import as_text, find_column
from geodetect.readers.plots.features import read_features

_SLACK = 0.02
"""Areas that should agree may differ by this share, as a GIS and a register do."""
_LEAST_INSIDE = 0.5
"""A plot with less of its area in the region than this does not stand for it."""


class Region(NamedTuple):
    """`area_ha` goes by stratum; a region without strata has the one stratum `all`.
    `stratum_of` goes by plot, and lacks the plots that lie outside."""

    area_ha: pd.Series
    stratum_of: pd.Series


def region_of_area(area_ha: float, plots: gpd.GeoDataFrame, has_plots: bool) -> Region:
    """Return the region that the setting `region_ha` gives."""
    _need_plots("survey.toml, region_ha", has_plots)
    plots_ha = plots.area.sum() / 10_000
    if area_ha < plots_ha * (1 - _SLACK):
        raise InputError(
            f"survey.toml: region_ha is {area_ha:g}, but the plots alone cover {plots_ha:,.2f} ha. "
            "Give the whole region's area in hectares, of which a square kilometre has 100."
        )
    return Region(pd.Series({TOTAL: area_ha}), pd.Series(TOTAL, plots["plot"].to_numpy()))


def read_region(
    path: Path,
    plots: gpd.GeoDataFrame,
    has_plots: bool,
    frame: Frame,
    settings: Settings,
    notices: Notices,
) -> Region:
    """Read the polygons, measure them on the ellipsoid, and give each plot its stratum."""
    name = path.name
    _need_plots(name, has_plots)
    features = read_features(path, settings, notices).reset_index(drop=True)
    polygons = _polygons(features.geometry.to_numpy(), name)
    x, y = shapely.get_coordinates(polygons).T
    stored = stored_frame(x, y, features.crs, settings.crs, name, notices)
    by_stratum = pd.Series(polygons).groupby(_strata(features, name, notices))
    merged = {stratum: shapely.union_all(own.to_numpy()) for stratum, own in by_stratum}
    strata = sorted(merged, key=natural_order)
    lonlat = stored.shapes_to_lonlat(np.array([merged[stratum] for stratum in strata]))
    oriented = shapely.orient_polygons(lonlat)
    area_ha = pd.Series([GEOD.geometry_area_perimeter(s)[0] / 10_000 for s in oriented], strata)
    shapes = shapely.make_valid(frame.shapes_from_lonlat(lonlat))
    if shapely.union_all(shapes).area < (1 - _SLACK) * shapely.area(shapes).sum():
        raise InputError(
            f"{name}: its strata overlap, so some land would count twice. Give each place one "
            "stratum, and leave out any outline of the whole."
        )
    if settings.region_ha and abs(settings.region_ha / area_ha.sum() - 1) > _SLACK:
        raise InputError(
            f"survey.toml: region_ha is {settings.region_ha:g}, but {name} covers "
            f"{area_ha.sum():,.1f} ha. Remove the setting or the file."
        )
    return Region(area_ha, _strata_of_plots(plots, shapes, strata, name, notices))


def _need_plots(source: str, has_plots: bool) -> None:
    if not has_plots:
        raise InputError(
            f"{source}: a region's total is worked out from plots that sample it, and there is no "
            "plots file. Add one. If the region is what was searched, call its file plots."
        )


def _polygons(shapes: np.ndarray, name: str) -> np.ndarray:
    """Return valid polygons. A line that ends where it began is taken as an outline."""
    polygons = []
    for number, shape in enumerate(shapes, 1):
        if shape is not None and shapely.get_dimensions(shape) == 1:
            shape = shapely.build_area(shapely.node(shape))
        if shape is not None and shapely.get_dimensions(shape) == 2:
            shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
        if shape is None or not shape.area > 0:
            raise InputError(
                f"{name}: feature {number} is not a polygon. Draw the region or each of its strata "
                "as a polygon, or give region_ha in survey.toml instead of this file."
            )
        polygons.append(shapely.force_2d(shape))
    if not polygons:
        raise InputError(f"{name}: holds no polygons. Draw the region, or move the file away.")
    return np.array(polygons)


def _strata(features: gpd.GeoDataFrame, name: str, notices: Notices) -> np.ndarray:
    column = find_column(features, "stratum", "strata")
    if column is None:
        if len(features) > 1:
            notices.note(
                "no-strata",
                f"There is no column called stratum, so its {len(features):,} polygons are taken "
                "together as one region.",
                name,
            )
        return np.full(len(features), TOTAL)
    strata = as_text(features[[column]])[column]
    if len(blank := strata.index[strata == ""]):
        raise InputError(f"{name}: feature {blank[0] + 1} has no {column}. Fill it in.")
    if strata.nunique() > 1 and TOTAL in set(strata):
        raise InputError(
            f"{name}: the results call the whole region '{TOTAL}'. Rename that {column}."
        )
    return strata.to_numpy()


def _strata_of_plots(
    plots: gpd.GeoDataFrame, shapes: np.ndarray, strata: list[str], name: str, notices: Notices
) -> pd.Series:
    """Return the stratum that holds most of each plot."""
    outlines = plots.geometry.to_numpy()
    plot, stratum = shapely.STRtree(shapes).query(outlines, "intersects")
    shares = np.zeros((len(plots), len(strata)))
    shares[plot, stratum] = shapely.area(shapely.intersection(outlines[plot], shapes[stratum]))
    shares /= shapely.area(outlines)[:, None]
    inside = shares.sum(axis=1) >= _LEAST_INSIDE
    if not inside.any():
        raise InputError(
            f"{name}: none of the plots lies in it. Check its CRS, and that x and y are not "
            "swapped."
        )
    if len(outside := plots["plot"][~inside]):
        notices.warn(
            "outside-region",
            f"The region's total leaves out {count(len(outside), 'plot')} that mostly or wholly "
            f"lie outside it: {listing(outside)}.",
            name,
        )
    return pd.Series(np.array(strata, object)[shares.argmax(axis=1)], plots["plot"].to_numpy())[
        inside
    ]
