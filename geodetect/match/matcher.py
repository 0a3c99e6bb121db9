"""Records to nests: the steps of matching in order."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geodetect.effort.zones import Zones
from geodetect.match.linkage import learn_limit, link, stability
from geodetect.match.nests import as_layer, consensus, locate_nests, name_nests
from geodetect.match.placement import place_records
from geodetect.match.repeats import mark_repeats
from geodetect.match.sheet_link import link_sheet
from geodetect.match.suspects import check_records
from geodetect.notices import Notices
from geodetect.read.survey import Survey

OTHER_LIMITS = (0.8, 1.25)
"""The matching is repeated at these multiples of the limit, to show how much hangs on it."""


@dataclass(frozen=True)
class Matching:
    """Every record labelled, and the nests.

    `limit_m` is the linkage limit used. `alternatives` holds, by limit, other groupings of the
    same records as tables of observer, nest and plot.
    """

    records: pd.DataFrame
    nests: gpd.GeoDataFrame
    attributes: list[str]
    limit_m: float
    alternatives: dict[float, pd.DataFrame]


def match_records(
    survey: Survey, visits: pd.DataFrame, zones: Zones, seed: int, notices: Notices
) -> Matching:
    precision_m = survey.settings.gps_precision_m
    records = place_records(survey.waypoints, visits, zones, notices)
    records, attributes = link_sheet(records, survey.sheet, survey.time_zone, notices)
    check_records(records, visits, notices)
    records, first_of = mark_repeats(records, visits, precision_m, notices)

    # In order of position, so that neither file order nor observers' names can break a tie.
    firsts = records[records["status"] == "matched"].sort_values(["x", "y"], kind="stable")
    xy, observers = firsts[["x", "y"]].to_numpy(), pd.factorize(firsts["observer"])[0]
    limit_m, error_m = learn_limit(xy, observers, precision_m)
    groups = link(xy, observers, limit_m)
    confidence = stability(xy, observers, groups, limit_m, error_m, np.random.default_rng(seed))

    nests = locate_nests(firsts, groups, visits, zones)
    nests["nest"] = name_nests(nests)
    nests["error_m"] = error_m * np.sqrt(2 / nests["found_by"])
    nests["confidence"] = pd.Series(confidence).groupby(groups).mean()
    verdicts = (
        nests.loc[groups, ["nest", "plot"]].set_axis(firsts.index).assign(confidence=confidence)
    )
    verdicts = pd.concat([verdicts, verdicts.loc[first_of].set_axis(first_of.index)])
    records[["nest", "confidence"]] = verdicts[["nest", "confidence"]]
    records.loc[verdicts.index, "plot"] = verdicts["plot"]

    layer = as_layer(nests, survey.frame).join(consensus(attributes, records["nest"]), on="nest")
    alternatives = {}
    for other_m in (share * limit_m for share in OTHER_LIMITS):
        other = link(xy, observers, other_m)
        plot = locate_nests(firsts, other, visits, zones).loc[other, "plot"].to_numpy()
        alternatives[other_m] = firsts[["observer"]].assign(nest=other, plot=plot)
    return Matching(records, layer.reset_index(drop=True), list(attributes), limit_m, alternatives)
