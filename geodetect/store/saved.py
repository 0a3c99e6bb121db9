"""A results folder read back from disk, with names as the text that they were."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import geopandas as gpd
import pandas as pd
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import Transformer

from geodetect.core.crs import Frame
from geodetect.core.errors import InputError
from geodetect.core.files import path_for_gdal
from geodetect.core.vocabulary import NEST, Vocabulary
from geodetect.core.wording import listing
from geodetect.matrix import PREFIX
from geodetect.readers.roles.traits import is_ignored
from geodetect.store.csv_files import as_typed
from geodetect.store.folder import DEFAULT_FOLDER, MANIFEST, listed

_NAMES = {
    *("nest", "plot", "observer", "waypoint", "source", "reason", "status", "basis", "photo"),
    *("other", "message", "file", "model", "method", "kind", "stratum"),
}
_NEEDED = {
    "nests": ["nest", "plot", "lon", "lat", "error_m", "found_by", "confidence"],
    "detections": ["nest", "plot"],
    "counts": ["plot", "seen"],
    "estimates": ["model", "method", "plot", "seen", "estimate", "low", "high", "headline"],
    "records": ["time"],
    "notices": ["kind", "message"],
    "visits": ["observer", "plot", "minutes", "distance_m", "coverage"],
}
_WITH_SHEET_COLUMNS = ("nests", "detections")
# Only as Python prints a number, so that a code such as 007 stays text.
_NUMBER = r"-?(?:0|[1-9][0-9]{0,14})(?:\.[0-9]+)?(?:e[+-][0-9]+)?"


@dataclass(frozen=True)
class Saved:
    """`files` are those that the run wrote, and `run` is its run.json."""

    folder: Path
    files: list[str]
    run: dict[str, Any]

    @classmethod
    def at(cls, folder: Path) -> "Saved":
        if not (files := listed(folder)):
            inner = folder / DEFAULT_FOLDER
            remedy = f"Did you mean {inner}?" if listed(inner) else "geodetect run writes one."
            cause = f"has no usable {MANIFEST}" if folder.is_dir() else "there is no such folder"
            raise InputError(f"{folder}: {cause}, so it is not a results folder. {remedy}")
        saved = cls(folder, files, json.loads((folder / MANIFEST).read_text("utf-8-sig")))
        if not saved.run.keys() >= {"package_version", "settings", "coordinate_operations"}:
            saved.refuse(MANIFEST, "is incomplete")
        return saved

    @property
    def title(self) -> str:
        simulated = ", simulated data" if self.run.get("simulated") else ""
        return f"geodetect {self.run['package_version']}{simulated}"

    @property
    def words(self) -> Vocabulary:
        names = self.run["settings"].get("object_name", NEST)
        return Vocabulary.of(names, self.table("counts")["plot"] if tuple(names) != NEST else ())

    def table(self, name: str) -> pd.DataFrame:
        """Read a CSV file.

        Only an empty cell is missing. A column of numbers has a nullable type.
        """
        file = f"{name}.csv"
        try:
            cells = pd.read_csv(self.folder / file, dtype=str, na_filter=False)
        except (OSError, ValueError) as error:
            self.refuse(file, f"cannot be read ({getattr(error, 'strerror', None) or error})")
        if missing := [column for column in _NEEDED.get(name, []) if column not in cells]:
            self.refuse(file, f"has no column {listing(missing)}")
        table = pd.DataFrame({as_typed(column): _typed(cells[column]) for column in cells})
        for column in table:
            is_figure = column.startswith(PREFIX) or column in _NEEDED.get(name, [])
            if (
                is_figure
                and column not in (*_NAMES, "headline", "time")
                and table[column].dtype == object
            ):
                self.refuse(file, f"has text in the column {column}")
        return table

    def table_for_export(self, name: str) -> pd.DataFrame:
        """Read a CSV file without the sheet's columns that the setting `ignore_columns` names."""
        table = self.table(name)
        if name not in _WITH_SHEET_COLUMNS:
            return table
        # The results' own columns stay: ignoring the sheet's `plot` leaves out `sheet_plot` only.
        own = [column for column in table if column in _NEEDED[name] or column.startswith(PREFIX)]
        ignored = self.run["settings"].get("ignore_columns", ())
        return table[[c for c in table if c in own or not is_ignored(c, ignored)]]

    def layer(self, name: str) -> gpd.GeoDataFrame:
        try:
            with path_for_gdal(self.folder / "survey.gpkg") as path:
                return gpd.read_file(path, layer=name)
        except (DataSourceError, DataLayerError):
            self.refuse("survey.gpkg", f"is missing, or has no readable layer '{name}'")

    def layer_in_degrees(self, name: str) -> gpd.GeoDataFrame:
        """Return a layer in degrees, by the run's own coordinate operation, so that it lines up
        with the nests.
        """
        layer = self.layer(name)
        operation = self.run["coordinate_operations"]["working"]["pipeline"]
        frame = Frame(layer.crs, Transformer.from_pipeline(operation), (0, 0))
        return layer.set_geometry(frame.shapes_to_lonlat(layer.geometry.to_numpy()), crs=4326)

    def refuse(self, file: str, cause: str) -> NoReturn:
        raise InputError(
            f"{self.folder / file}: {cause}. It is not as geodetect wrote it: run the survey again."
        )


def _typed(cells: pd.Series) -> pd.Series:
    filled = cells[cells != ""]
    if cells.name in _NAMES or not filled.str.fullmatch(_NUMBER).all():
        return filled.map(as_typed).astype(object).reindex(cells.index)
    return filled.map(float).astype(float).reindex(cells.index).convert_dtypes()
