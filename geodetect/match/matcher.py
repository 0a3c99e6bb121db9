"""Records to nests: the steps of matching in order."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geodetect.core.notices import Notices
from geodetect.core.wording import count
from geodetect.effort.zones import Zones
from geodetect.match.diagnostics import Learned, check_matching
from geodetect.match.evidence import gather_evidence
from geodetect.match.handover import exported_again, handover_chances
from geodetect.match.id_history import IdHistory
from geodetect.match.ids import name_nests, record_keys, report_changes, with_keys_renamed
from geodetect.match.nests import as_layer, consensus, locate_nests
from geodetect.match.records.decisions import Verdicts
from geodetect.match.records.placement import OUTSIDE, report_placement, report_strays
from geodetect.match.records.preparation import prepare_records
from geodetect.match.repeats import mark_repeats
from geodetect.match.review_cases import with_mixed_nests
from geodetect.match.sampling import Sampling
from geodetect.match.solution import Solution, solve
from geodetect.readers.survey import Survey


@dataclass(frozen=True)
class Matching:
    """Every record labelled, the nests, and the doubt in them.

    `sheet` has the sheet's entries, and `draws` a nest label for each posterior draw (-1 for
    none), by the records' index. `places` is draws by the rows of `draws`: the step east and north
    from a waypoint to its nest in that draw, and the sd of that place. `cases` are the questions
    for review. `learned` is None if no record counts.
    """

    records: pd.DataFrame
    nests: gpd.GeoDataFrame
    sheet: pd.DataFrame
    traits: list[str]
    """The sheet's columns that describe nests, and that the settings do not leave out."""
    photos: pd.DataFrame
    draws: pd.DataFrame
    places: np.ndarray
    cases: pd.DataFrame
    verdicts: Verdicts
    learned: Learned | None
    history: IdHistory
    kind_column: str = ""
    """The sheet's column that gives kinds, if any does."""

    @property
    def attributes(self) -> list[str]:
        return list(self.sheet)


def build_matching(
    survey: Survey,
    visits: pd.DataFrame,
    zones: Zones,
    history: IdHistory,
    context: Sampling,
    notices: Notices,
) -> Matching:
    precision_m = survey.settings.gps_precision_m
    ready = prepare_records(
        survey, visits, zones, context.cache, notices, warn=not context.provisional
    )
    records, strays = ready.records.assign(key=record_keys(ready.records)), ready.strays

    if again := exported_again(history, records, survey):
        history = with_keys_renamed(history, again)
        notices.note(
            "ids-exported-again",
            f"{count(len(again), 'waypoint')} stand where earlier ones did, with other digits or "
            "names, and are taken to be those exported again. Their nests keep their IDs.",
        )

    solution = Solution.empty()
    if (records["status"] == "matched").any():
        counted, evidence = gather_evidence(ready, visits, zones, survey)
        counted["key"], counted["stray"] = records["key"], counted.index.isin(strays)
        solution = solve(counted, evidence, zones, history, context)
    members = records.join(solution.members, how="inner")
    nests = locate_nests(members, solution.nests, visits, zones)
    offers = handover_chances(history, records, solution, survey, context.seed)
    nests["nest"], renewed = name_nests(nests, members, records, history, survey.frame, offers)
    records["nest"] = members["group"].map(nests["nest"]).astype(object)
    records[["confidence", "fix_x", "fix_y"]] = members[["confidence", "fix_x", "fix_y"]]
    records.loc[members.index, "plot"] = members["group"].map(nests["plot"])
    left_out = records.index.isin(strays.difference(members.index))
    records.loc[left_out, ["plot", "status", "reason"]] = np.nan, "outside", OUTSIDE
    records = mark_repeats(records, notices)

    report_placement(records, zones, notices)
    report_strays(members[members.index.isin(strays)], notices)
    report_changes(history, renewed, notices)
    if solution.learned is not None:
        check_matching(solution.learned, members["confidence"], precision_m, notices)
    cases = solution.cases
    if column := ready.kind_column:
        cases = with_mixed_nests(cases, records, ready.sheet[column], solution.draws, notices)
    layer = as_layer(nests, survey.frame).join(consensus(ready.sheet, records["nest"]), on="nest")
    return Matching(
        records,
        layer.reset_index(drop=True),
        ready.sheet,
        list(ready.traits),
        ready.photos,
        solution.draws,
        solution.places,
        cases,
        ready.verdicts,
        solution.learned,
        renewed,
        ready.kind_column,
    )
