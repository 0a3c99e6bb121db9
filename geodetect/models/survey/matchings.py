"""The matchings as the models take them: the one that is reported, and draws from the posterior."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geodetect.effort.exposure import Exposure, Routes
from geodetect.effort.searches import Searches
from geodetect.match.matcher import Matching
from geodetect.match.nests import consensus
from geodetect.matrix import PREFIX, detection_matrix, effort_matrices
from geodetect.models.data import Detections, distinct
from geodetect.models.survey.false_records import Thinning
from geodetect.readers.survey import Survey

_NESTS_IN_ALL_MATCHINGS = 200_000
_LEAST_MATCHINGS = 25
_PLACES_A_REACH = 10
"""Sampled positions of a nest are rounded to a tenth of the reach, so that many coincide."""


@dataclass(frozen=True)
class SampledDetections:
    """The reported matching, and draws from its posterior that take every record as real.

    `kept` says, for each draw, which of its nests hold a record that someone has verified.
    """

    best: Detections
    draws: list[Detections]
    kept: list[np.ndarray]

    def thinned(self, thinning: Thinning | None) -> list[Detections]:
        """Return the draws without the nests that `thinning` takes to be false."""
        if thinning is None or not self.draws:
            return self.draws
        sizes = [data.seen for data in self.draws]
        stays = thinning(
            np.repeat(np.arange(len(sizes)), sizes),
            np.concatenate([data.found_by for data in self.draws]),
            np.concatenate(self.kept),
        )
        masks = np.split(stays, np.cumsum(sizes)[:-1])
        return [data.of_nests(mask) for data, mask in zip(self.draws, masks, strict=True)]


def reported_detections(
    survey: Survey,
    matching: Matching,
    visits: pd.DataFrame,
    searches: Searches,
    area_m2: pd.Series,
) -> Detections:
    nests, visited = matching.nests, searches.table(PREFIX)
    return Detections.of_plots(
        detection_matrix(matching.records, nests, searches),
        nests["plot"],
        visited,
        area_m2,
        pd.DataFrame(nests[matching.traits]),
        effort_matrices(visits, visited),
        survey.settings.group_of_observer,
    )


def sampled_detections(
    best: Detections, matching: Matching, searches: Searches, routes: Routes | None = None
) -> SampledDetections:
    """Return the same plots and visits under other matchings; of a large survey, evenly spaced
    ones.

    A nest's plot is that of its surest record. With `routes`, every nest gets its exposure.
    """
    if not best.seen:
        return SampledDetections(best, [], [])
    most = max(_NESTS_IN_ALL_MATCHINGS // best.seen, _LEAST_MATCHINGS)
    records = matching.records.loc[matching.draws.index]
    records = records.sort_values("confidence", ascending=False, kind="stable")
    draws = matching.draws.loc[records.index].to_numpy(np.int64).T
    step = max(len(draws) // most, 1)
    draws = draws[::step]
    unit = pd.Index(best.units["plot"]).get_indexer(records["plot"])
    observer = pd.Index(best.observers).get_indexer(records["observer"])

    # All draws are handled as one long table, whose nests are numbered on from draw to draw.
    draw, record = np.nonzero((draws >= 0) & (unit >= 0) & (observer >= 0))
    labels = draw * (draws.max() + 1) + draws[draw, record]
    _, surest, nest = np.unique(labels, return_index=True, return_inverse=True)
    found = np.zeros((len(surest), len(best.observers)), bool)
    found[nest, observer[record]] = True
    unit = unit[record[surest]]
    visited = found | searches.could_mark(best.units["plot"].to_numpy()[unit], best.observers)
    sheet = matching.sheet.loc[records.index[record], best.covariates.columns]
    traits = consensus(sheet.reset_index(drop=True), pd.Series(nest)).sort_index()
    kept = np.bincount(nest, records.index.isin(matching.verdicts.kept)[record]) > 0
    exposure = None
    if routes is not None:
        fixes = records[["fix_x", "fix_y"]].fillna({"fix_x": records["x"], "fix_y": records["y"]})
        xy = fixes.iloc[record].groupby(nest).mean().to_numpy(float)
        reported = fixes.groupby(records["nest"]).mean().loc[matching.nests["nest"]]
        exposure = _exposure(routes, np.r_[best.unit, unit], np.r_[reported, xy], best.seen)
        best = replace(best, exposure=exposure.of_nests(slice(best.seen)))
        exposure = exposure.of_nests(slice(best.seen, None))
    ends = np.searchsorted(draw[surest], np.arange(len(draws) + 1))
    parts = list(map(slice, ends[:-1], ends[1:]))
    versions = [
        replace(
            best,
            found=found[own],
            visited=visited[own],
            unit=unit[own],
            covariates=traits.iloc[own].reset_index(drop=True),
            exposure=exposure and exposure.of_nests(own),
            draw=number * step,
            about={"label": draws[number, record[surest[own]]]},
        )
        for number, own in enumerate(parts)
    ]
    return SampledDetections(best, versions, [kept[own] for own in parts])


def _exposure(routes: Routes, unit: np.ndarray, xy: np.ndarray, reported: int) -> Exposure:
    """Return the exposure of all these nests, of which the first are the `reported` ones."""
    step_m = routes.reach_m / _PLACES_A_REACH
    rounded = np.round(xy / step_m) * step_m
    first, place = distinct(np.column_stack([unit, rounded]))
    return replace(routes.exposure(unit[first], rounded[first], place[:reported]), place=place)
