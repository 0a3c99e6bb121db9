"""The result tables, as `run` returns them and writes them to CSV files."""

from dataclasses import fields

import pandas as pd

from geodetect.analysis import Analysis, Matched
from geodetect.core.settings import TOTAL
from geodetect.match.id_history import Change
from geodetect.match.matcher import Matching
from geodetect.match.records.lookup import moment_or_place
from geodetect.matrix import PREFIX

_RECORDS = [
    "observer",
    "waypoint",
    "time",
    "lon",
    "lat",
    "plot",
    "nest",
    "status",
    "confidence",
    "source",
    "reason",
]
_VISITS = [
    "observer",
    "plot",
    "start",
    "end",
    "minutes",
    "distance_m",
    "speed_m_min",
    "coverage",
    "records",
    "false_positives",
    "basis",
    "pattern",
    "off_plan",
]
_DECIMALS = {
    **dict.fromkeys(["lon", "lat"], 7),
    **dict.fromkeys(["confidence", "coverage"], 3),
    **dict.fromkeys(["error_m", "minutes", "distance_m", "speed_m_min"], 1),
}


def result_tables(analysis: Analysis) -> dict[str, pd.DataFrame]:
    """Return each table by the name of its file. Times are local."""
    zone, matching = analysis.survey.time_zone, analysis.matching
    nests = pd.DataFrame(matching.nests.drop(columns="geometry"))
    records = matching.records[_RECORDS].reset_index(drop=True)
    own_decimals = {key: n for key, n in _DECIMALS.items() if key not in matching.attributes}
    return {
        "records": _local(records, zone, "time").round(_DECIMALS),
        "nests": nests.round(own_decimals),
        "detections": detections_table(analysis),
        "counts": analysis.counts.astype("Int64").reset_index(),
        "visits": visits_table(analysis.visit_summary(), zone),
        "estimates": _estimates(analysis),
        "groups": analysis.groups.table.round(4) if analysis.groups else pd.DataFrame(),
        "kinds": analysis.kinds.table.round(1) if analysis.kinds else pd.DataFrame(),
        "region": _region(analysis),
        "false_positives": analysis.false_positives()
        .add_prefix(PREFIX)
        .astype("Int64")
        .reset_index(),
        "checks": _checks(analysis),
        "photos": _photos(matching),
        "id_changes": _id_changes(matching),
        "notices": analysis.notices.table(),
    }


def detections_table(matched: Matched) -> pd.DataFrame:
    nests = pd.DataFrame(matched.matching.nests)
    found = matched.found.astype("Int64").reset_index(drop=True)
    return pd.concat([nests[["nest", "plot"]], found, nests[matched.matching.attributes]], axis=1)


def visits_table(visits: pd.DataFrame, zone: str) -> pd.DataFrame:
    table = pd.DataFrame(visits[[column for column in _VISITS if column in visits]])
    return _local(table, zone, "start", "end").round(_DECIMALS)


def _local(table: pd.DataFrame, zone: str, *columns: str) -> pd.DataFrame:
    return table.assign(**{column: table[column].dt.tz_convert(zone) for column in columns})


def _checks(analysis: Analysis) -> pd.DataFrame:
    """Return a row for each record to verify, named as decisions.csv takes it."""
    listed = analysis.checks.records
    records = _local(analysis.matching.records.loc[listed.index], analysis.survey.time_zone, "time")
    table = listed.join(records[["observer", "waypoint", "lon", "lat"]])
    table["at"] = [moment_or_place(record) for record in records.itertuples()]
    columns = ["order", "nest", "observer", "waypoint", "at", "found_by", "answer", "lon", "lat"]
    return (
        table[columns].sort_values(columns[:1] + columns[2:5], ignore_index=True).round(_DECIMALS)
    )


def _id_changes(matching: Matching) -> pd.DataFrame:
    """Return the changes, with the column chance only once an ID has been handed over."""
    table = pd.DataFrame(matching.history.changes, columns=[f.name for f in fields(Change)])
    return table.drop(columns="chance") if table["chance"].isna().all() else table


def _region(analysis: Analysis) -> pd.DataFrame:
    if analysis.land is None:
        return pd.DataFrame()
    return analysis.land.table.round(
        {"area_ha": 4, "per_ha": 3, "estimate": 1, "low": 1, "high": 1}
    )


def _photos(matching: Matching) -> pd.DataFrame:
    photos = matching.photos.join(matching.records[["waypoint", "nest"]], on="record")
    columns = ["photo", "observer", "waypoint", "nest", "linked_by", "clock_offset_s"]
    return photos[columns].astype({"clock_offset_s": "Int64"})


def _estimates(analysis: Analysis) -> pd.DataFrame:
    numbers = ["seen", "estimate", "low", "high"]
    rows = [
        (fit.model, fit.method, TOTAL, *(getattr(fit, key) for key in numbers))
        for fit in analysis.alternatives.estimates.values()
    ]
    per_plot = analysis.plot_summary()[["plot", *numbers]]
    leading = analysis.headline
    rows += [(leading.model, leading.method, *row) for row in per_plot.itertuples(index=False)]
    table = pd.DataFrame(rows, columns=["model", "method", "plot", *numbers])
    table = table.astype(dict.fromkeys(numbers, float)).astype({"seen": "Int64"}).round(2)
    return table.assign(headline=table["model"] == leading.model)
