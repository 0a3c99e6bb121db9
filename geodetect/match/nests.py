"""Nests from groups of records: position, plot, ID and what the sheet says of them."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geodetect.effort.zones import Zones
from geodetect.frame import Frame


def locate_nests(
    records: pd.DataFrame, groups: np.ndarray, visits: pd.DataFrame, zones: Zones
) -> pd.DataFrame:
    """x, y, found_by and plot of each group.

    Of its records' plots it gets the nearest, leaning towards one that its finders searched.
    """
    members = records[["observer", "plot", "x", "y"]].assign(group=groups)
    nests = members.groupby("group").agg(
        x=("x", "mean"), y=("y", "mean"), found_by=("x", "size"), plot=("plot", "first")
    )
    visited = set(zip(visits["observer"], visits["plot"], strict=True))
    order = {plot: i for i, plot in enumerate(zones.names)}
    on_edge = members[members.groupby("group")["plot"].transform("nunique") > 1]
    for group, own in on_edge.groupby("group"):
        centre = shapely.Point(own[["x", "y"]].mean())
        options = []
        for plot in set(own["plot"]):
            strangers = np.mean([(observer, plot) not in visited for observer in own["observer"]])
            distance_m = zones.polygons[order[plot]].distance(centre)
            options.append((distance_m + zones.buffer_m * strangers, order[plot]))
        nests.loc[group, "plot"] = zones.names[min(options)[1]]
    return nests.iloc[np.lexsort((nests["x"], -nests["y"], nests["plot"].map(order)))]


def name_nests(nests: pd.DataFrame) -> pd.Series:
    """IDs such as P03-N07, from north to south. The N stops Excel from reading 3-07 as a date."""
    numbers = nests.groupby("plot").cumcount() + 1
    names = [f"{plot}-N{number:02d}" for plot, number in zip(nests["plot"], numbers, strict=True)]
    return pd.Series(names, nests.index, dtype=object)


def consensus(attributes: pd.DataFrame, nest: pd.Series) -> pd.DataFrame:
    """Per nest, the median of each numeric column and the commonest value of each other one."""
    return pd.DataFrame(
        {
            column: values.groupby(nest).agg(
                "median" if pd.api.types.is_numeric_dtype(values) else _commonest
            )
            for column, values in attributes.items()
        }
    )


def _commonest(values: pd.Series) -> object:
    modes = values.mode()
    return modes.iloc[0] if len(modes) else None


def as_layer(nests: pd.DataFrame, frame: Frame) -> gpd.GeoDataFrame:
    """The nests with lon and lat, and with points in place of x and y."""
    lon, lat = frame.to_lonlat(nests["x"], nests["y"])
    table = nests.assign(lon=lon, lat=lat)
    return gpd.GeoDataFrame(
        table[["nest", "plot", "lon", "lat", "error_m", "found_by", "confidence"]],
        geometry=gpd.points_from_xy(table["x"], table["y"]),
        crs=frame.crs,
    )
