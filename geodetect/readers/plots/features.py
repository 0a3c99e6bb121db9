"""The features of a plots file in any format, as they are stored: polygons, lines or points."""

from pathlib import Path, PurePosixPath

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.settings import Settings
from geodetect.core.wording import listing
from geodetect.readers.parse.archives import unpacked
from geodetect.readers.parse.files import files_under
from geodetect.readers.parse.layers import read_layers
from geodetect.readers.parse.table import column_key, find_column, read_table
from geodetect.readers.roles.headers import Overrides
from geodetect.readers.roles.position_cells import read_positions, wkt_shapes
from geodetect.readers.roles.position_columns import has_positions, position_candidates
from geodetect.readers.roles.positions import find_positions

_NAME_KEYS = (
    "plot",
    "plot_id",
    "plotid",
    "plot_name",
    "name",
    "id",
    "label",
    "site",
    "plot_no",
    "plot_number",
    "transect",
    "transect_id",
    "quadrat",
    "waypoint",
)
_ENDS = ({"start", "from", "begin"}, {"end", "to", "stop"})
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_PACKED = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".gpx", ".gml", ".fgb", ".tab", ".mif")


def name_keys(plot_column: str | None) -> tuple[str, ...]:
    """Return the columns that may hold the plots' names, best first."""
    return (column_key(plot_column),) if plot_column else _NAME_KEYS


def read_features(path: Path, settings: Settings, notices: Notices) -> gpd.GeoDataFrame:
    """Return one row per feature, with its attributes and the file's own CRS, if it states one."""
    if path.suffix.lower() in _TABLES:
        return _from_table(path, settings, notices)
    if path.is_dir() and path.suffix.lower() == ".gdb":
        return _from_layers([(path, path.name)], path, notices)
    if path.is_dir():
        files = [(file, f"{path.name}/{file.name}") for file in files_under(path)]
        return _from_layers(files, path, notices)
    with unpacked(path, path.name) as files:
        return _from_layers(files, path, notices)


def _from_layers(files: list[tuple[Path, str]], path: Path, notices: Notices) -> gpd.GeoDataFrame:
    layers: dict[str, gpd.GeoDataFrame] = {}
    files = [(file, name) for file, name in files if file == path or file.suffix.lower() in _PACKED]
    for file, name in files:
        for title, layer in read_layers(file, name, notices).items():
            title = PurePosixPath(name).stem if title == file.stem else title
            layers[title if title not in layers else f"{title} ({len(layers)})"] = layer
    if not layers:
        raise InputError(
            f"{path.name}: holds no polygons, outlines or points. Draw each plot as a polygon, or "
            "list its corners in plots.csv with the columns plot, lon and lat."
        )
    drawn = {
        t: own
        for t, own in layers.items()
        if (shapely.get_dimensions(own.geometry.array) > 0).any()
    }
    if drawn:
        if points := [title for title in layers if title not in drawn]:
            notices.note(
                "not-a-plot", f"Not used, as it holds only points: {listing(points)}.", path.name
            )
        layers = drawn
    if len(layers) == 1 or all(file.suffix.lower() in (".kml", ".gpx") for file, _ in files):
        return pd.concat(layers.values(), ignore_index=True)  # KML folders arrive as layers.
    role = path.name.partition(".")[0].casefold()
    for title, layer in layers.items():
        if title.casefold() == role:
            return layer
    raise InputError(
        f"{path.name}: has several layers ({listing(layers)}). Name the right one '{role}', or "
        "save it in a file of its own."
    )


def _from_table(path: Path, settings: Settings, notices: Notices) -> gpd.GeoDataFrame:
    """Return a feature for each row: its well-known text, its line from start to end, or its
    point. The index holds the row numbers."""
    name, names, overrides = path.name, name_keys(settings.plot_column), Overrides(settings.columns)
    wanted = (
        f"a {names[0]} column, and lon and lat (or x and y) with a row per corner, or a WKT column"
    )

    def is_header(keys: list[str]) -> bool:
        return len(keys) > 1 and (bool({*keys} & {*names}) or has_positions(keys, overrides))

    table = read_table(path, name, is_header, wanted, notices)
    if wkt := find_column(table, "wkt", "geometry"):
        return gpd.GeoDataFrame(table.drop(columns=wkt), geometry=wkt_shapes(table[wkt]))
    found = [c for c in position_candidates(table) if c.second]
    ends = [[c for c in found if c.stem & words] for words in _ENDS]
    if all(ends):
        parts = [read_positions(table, own[0], settings.crs, name, notices) for own in ends]
    elif len(found) > 2 and len({c.form for c in found}) == 1 and all(c.stem for c in found):
        parts = [read_positions(table, own, settings.crs, name, notices) for own in found]
    elif positions := find_positions(table, name, notices, overrides, settings.crs):
        parts = [positions]
    else:
        raise InputError(f"{name}: has no coordinates. It needs {wanted}.")
    places = np.stack([np.column_stack([part.east, part.north]) for part in parts], axis=1)
    if len(blank := table.index[np.isnan(places).any(axis=(1, 2))]):
        raise InputError(f"{name} row {blank[0]}: has no position. Fill it in, or delete the row.")
    make = shapely.linestrings if all(ends) else shapely.multipoints
    shapes = shapely.points(places[:, 0]) if len(parts) == 1 else make(places)
    used = {header for part in parts for header in (*part.used, *part.others)}
    return gpd.GeoDataFrame(
        table.drop(columns=list(used)), geometry=shapes if len(table) else [], crs=parts[0].crs
    )
