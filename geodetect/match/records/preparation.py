"""Waypoints to records: the steps before the sampler, with the checks that need no matching."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats
from geodetect.core.cache import Arrays, Cache, digest
from geodetect.core.notices import Notices
from geodetect.effort.one_season import check_lone_observer, check_seasons
from geodetect.effort.together import check_together, walked_together
from geodetect.effort.tracks import timed_tracks
from geodetect.effort.zones import Zones
from geodetect.match.records.decisions import Verdicts, check_spans, find_tags, find_verdicts
from geodetect.match.records.lookup import Lookup
from geodetect.match.records.photos import link_photos
from geodetect.match.records.placement import check_crowding, find_strays, place_records
from geodetect.match.records.sheet import link_sheet
from geodetect.match.records.suspects import check_clocks, check_records, distances_from_track
from geodetect.match.records.track_offsets import track_around
from geodetect.readers.parse.table import as_text
from geodetect.readers.roles.traits import kind_column, trait_columns
from geodetect.readers.survey import Survey


@dataclass(frozen=True)
class Prepared:
    """`candidate` marks the records that count, or would but for a decision. `strays` are those
    from beyond the buffer, and `around` is where the track was at each. `sheet` has all the
    records' sheet entries, and `traits` the columns of it that may be used as evidence.
    `kind_column` is the one that gives kinds, or empty; its entries are text."""

    records: pd.DataFrame
    candidate: pd.Series
    strays: pd.Index
    around: Floats
    sheet: pd.DataFrame
    traits: pd.DataFrame
    photos: pd.DataFrame
    verdicts: Verdicts
    kind_column: str


def prepare_records(
    survey: Survey,
    visits: pd.DataFrame,
    zones: Zones,
    cache: Cache,
    notices: Notices,
    *,
    warn: bool = True,
) -> Prepared:
    """Place the waypoints, attach the sheet, decisions and photos, and warn of what looks wrong.

    Both `check` and `run` come through here, so that they give the same warnings.
    """
    precision_m = survey.settings.gps_precision_m
    records = place_records(survey.waypoints, visits, zones)
    check_crowding(records[records["status"] == "matched"])
    around = cache.remembered(
        digest("around", survey.fieldwork_digest),
        lambda: {"xy": track_around(records, survey.tracks, precision_m)},
    )["xy"]
    strays = find_strays(records, around[:, 0], visits, zones)
    records.loc[strays.index, "plot"] = strays
    records.loc[strays.index, ["status", "reason"]] = "matched", ""
    records, sheet = link_sheet(records, survey, notices)
    decisions = find_verdicts(survey.decisions, Lookup(records, survey.time_zone))
    verdicts = Verdicts(records, decisions, *find_tags(records, survey))
    undecided = records["status"] == "matched"
    records = verdicts.apply(visits, notices)
    if warn:
        check_records(records.drop(strays.index), visits, notices)
        check_spans(records, verdicts.group, precision_m, notices)
        check_seasons(records, visits, survey.person_of, survey.time_zone, notices)
        if survey.settings.occasions == "observer":
            check_lone_observer(records, visits, survey.time_zone, notices)
        _check_against_tracks(records, visits, survey, zones, cache, notices)
    photos = _linked_photos(records, survey, notices)
    if kind := kind_column(sheet[undecided], survey.settings):
        # As text, so that the classes 1, 2 and 3 are not taken for a measurement.
        sheet[kind] = as_text(sheet[[kind]])[kind].where(sheet[kind].notna())
    traits = sheet[trait_columns(sheet, survey.settings)]
    candidate = undecided | (records["status"] == "matched")
    return Prepared(records, candidate, strays.index, around, sheet, traits, photos, verdicts, kind)


def _check_against_tracks(
    records: pd.DataFrame,
    visits: pd.DataFrame,
    survey: Survey,
    zones: Zones,
    cache: Cache,
    notices: Notices,
) -> None:
    """Warn of wrong clocks and of company. No decision bears on the slow part, so it is kept."""
    precision_m = survey.settings.gps_precision_m

    def measure() -> Arrays:
        tracks = timed_tracks(survey.tracks, precision_m)
        walked = walked_together(visits, tracks, zones, survey.settings)
        arrays = {str(column): np.array(cells.tolist()) for column, cells in walked.items()}
        return arrays | {"apart_m": distances_from_track(records, tracks).astype(np.float32)}

    measured = dict(cache.remembered(digest("track checks", survey.fieldwork_digest), measure))
    check_clocks(records, measured.pop("apart_m"), precision_m, notices)
    check_together(records, visits, pd.DataFrame(measured), precision_m, notices)


def _linked_photos(records: pd.DataFrame, survey: Survey, notices: Notices) -> pd.DataFrame:
    """Link photos to a person's records of all days, except for days with photos of their own."""
    has_own = records["observer"].isin(survey.photos["observer"])
    owners = records["observer"].where(has_own, records["person"])
    photos = link_photos(records.assign(observer=owners), survey, notices)
    linked = photos["record"].dropna()
    photos.loc[linked.index, "observer"] = records.loc[linked, "observer"].to_numpy()
    return photos
