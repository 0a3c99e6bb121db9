"""The map's points: nests with their records and photos, and waypoints that did not count."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geodetect.analysis import Matched
from geodetect.pages.assets import link, small_copy
from geodetect.pages.map.geometry import latlon, positions
from geodetect.pages.summary import shown, size_columns

_PHOTO_SIDE = 180
_PHOTOS_INSIDE = 250
"""These take about 2.5 MB. The page fetches the others from the survey folder when asked."""
_MOST_OFF_PLOT = 5000


class Marks:
    def __init__(self, analysis: Matched, folder: Path) -> None:
        self._analysis, self._folder = analysis, folder
        survey, matching = analysis.survey, analysis.matching
        records, nests = matching.records, matching.nests
        centres = nests.get_coordinates().set_axis(nests["nest"]).reindex(records["nest"])
        times = records["time"].dt.tz_convert(survey.time_zone).dt.strftime("%Y-%m-%d %H:%M")
        records = records.assign(
            at=latlon(records["lon"].to_numpy(), records["lat"].to_numpy(), survey.frame),
            off_m=np.hypot(*(records[["x", "y"]].to_numpy(float) - centres.to_numpy()).T),
            time=times.fillna(""),
        )
        self._records: dict[str, list[Any]] = {}
        self._uncounted: dict[str | None, list[Any]] = {}
        for record in records.itertuples():
            if pd.notna(record.nest):
                self._records.setdefault(record.nest, []).append(record)
            else:
                plot = record.plot if pd.notna(record.plot) else None
                self._uncounted.setdefault(plot, []).append(record)
        self._nests: dict[str, list[Any]] = {}
        places, cells = positions(nests.geometry.to_numpy(), survey.frame), analysis.found.values
        for nest in zip(nests.to_dict("records"), places, cells, strict=True):
            self._nests.setdefault(nest[0]["plot"], []).append(nest)
        self._sizes = size_columns(analysis)
        photos = matching.photos.dropna(subset="record")
        self._photos = photos.groupby("record")["path"].agg(list).to_dict()
        # Every nest gets one photo inside the page before any gets a second.
        turn = photos.groupby(photos["record"].map(records["nest"])).cumcount().dropna()
        first = turn.sort_values(kind="stable").index[:_PHOTOS_INSIDE]
        self._inside = set(photos.loc[first, "path"])

    def nests(self, plot: str) -> list[dict[str, Any]]:
        return [self._nest(*nest) for nest in self._nests.get(plot, [])]

    def uncounted(self, plot: str | None) -> list[dict[str, Any]]:
        """Return a plot's records that are in no nest; with None, those that belong to no plot."""
        return [
            {
                "name": f"{record.observer} {record.waypoint}",
                "at": record.at,
                "facts": [["Status", record.status], ["Reason", record.reason]],
                "photos": self._photos_of(record),
            }
            for record in self._uncounted.get(plot, [])[:_MOST_OFF_PLOT]
        ]

    def _nest(self, nest: dict[str, Any], at: list[float], cells: np.ndarray) -> dict[str, Any]:
        observers = np.array(self._analysis.survey.observers, dtype=object)
        records, absent = self._records[nest["nest"]], observers[np.isnan(cells)]
        facts = [
            ["Missed by", ", ".join(observers[cells == 0])],
            ["Did not visit", ", ".join(absent) if len(absent) < 9 else f"{len(absent)} others"],
            ["Position", f"\N{PLUS-MINUS SIGN} {nest['error_m']:.1f} m"],
            ["Confidence", f"{nest['confidence']:.0%}"],
            *([name, shown(nest[name])] for name in self._analysis.matching.attributes),
        ]
        return {
            "name": nest["nest"],
            "at": at,
            "foundBy": int(nest["found_by"]),
            "kind": shown(nest.get(self._analysis.matching.kind_column)),
            "searchedBy": int(np.isfinite(cells).sum()),
            "sizes": [None if pd.isna(nest[key]) else float(nest[key]) for key in self._sizes],
            "facts": [fact for fact in facts if fact[1]],
            "records": [
                {
                    "at": record.at,
                    "time": record.time,
                    "cells": [
                        record.observer,
                        record.waypoint + (" (repeat)" if record.status == "repeat" else ""),
                        f"{record.off_m:.1f} m",
                        f"{record.confidence:.0%}",
                    ],
                }
                for record in records
            ],
            "photos": [photo for record in records for photo in self._photos_of(record)],
        }

    def _photos_of(self, record: Any) -> list[dict[str, str | None]]:
        return [
            {
                "name": f"{record.observer}: {path.name}",
                "link": link(path, self._folder),
                "small": small_copy(path, _PHOTO_SIDE) if path in self._inside else None,
            }
            for path in self._photos.get(record.Index, [])
        ]
