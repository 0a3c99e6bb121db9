"""One ID for each nest through all seasons, with every handover and its doubt."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from geodetect.match.handover import LEAST_CHANCE
from geodetect.seasons.joint_draws import Fates
from geodetect.seasons.known import Known, Place, distance_m, lasting_id
from geodetect.seasons.season import Season

HANDOVER_COLUMNS = [
    *("nest", "season", "season_nest", "earlier_season", "earlier_nest"),
    *("distance_m", "chance", "basis"),
]
_SIZE_POWER = 0.25
"""A link's chance is weighted by this power of the two nests' numbers of finders."""


def hand_over(seasons: Sequence[Season], fates: Fates, known: Known) -> dict[Place, Place]:
    """Return for each nest that is an earlier one, the sighting of it that came last before.

    What is known goes first. The rest maximises the chances of the links that are made.
    """
    heir: dict[Place, Place] = {}
    for at in range(1, len(seasons)):
        chosen = {}
        for later, earlier in known.same.items():
            if later[0] == at and (last := _last(earlier, heir))[0] < at:
                chosen[later], heir[last] = last, later
        heir |= _by_chance(seasons, fates, known, heir, at, set(chosen))
    return {later: earlier for earlier, later in heir.items()}


def _last(place: Place, heir: dict[Place, Place]) -> Place:
    while place in heir:
        place = heir[place]
    return place


def _by_chance(
    seasons: Sequence[Season],
    fates: Fates,
    known: Known,
    heir: dict[Place, Place],
    at: int,
    taken: set[Place],
) -> dict[Place, Place]:
    start, size = fates.starts[at], len(seasons[at].nests)
    pairs = fates.same[start : start + size][:, :start].tocoo()
    barred = {(later, _last(earlier, heir)) for later, earlier in known.apart if later[0] == at}
    gone = {
        _last(own, heir) for (when, own), there in known.there.items() if when <= at and not there
    }
    tags: dict[Place, int] = {}
    for season in range(at):
        for row in np.flatnonzero(known.tags[season] >= 0).tolist():
            tags[_last((season, row), heir)] = known.tags[season][row]
    awaited = {
        _last(own, heir): later
        for later, own in known.same.items()
        if later[0] > at and own[0] < at
    }
    needed = {own for later, own in known.same.items() if later[0] > at and own[0] == at}
    found_by = np.concatenate([season.nests["found_by"] for season in seasons])
    rows = []
    for row, column, chance in zip(pairs.row, pairs.col, pairs.data, strict=True):
        season = int(np.searchsorted(fates.starts, column, "right") - 1)
        later, earlier = (at, int(row)), (season, int(column - fates.starts[season]))
        tag = known.tags[at][row]
        is_free = later not in taken and earlier not in heir and earlier not in gone
        is_allowed = (later, earlier) not in barred and (tag < 0 or tags.get(earlier, tag) == tag)
        # Two nests that are each known to turn up again as different ones are not one.
        is_allowed &= not (earlier in awaited and later in needed)
        if chance >= LEAST_CHANCE and is_free and is_allowed:
            # A stray record of a nest has nearly its chance, and must not take its ID.
            weight = chance * (found_by[start + row] * found_by[column]) ** _SIZE_POWER
            rows.append((row, column, weight))
    if not rows:
        return {}
    row, column, weight = np.array(rows).T
    unlinked = np.arange(size)
    graph = csr_array(
        (
            np.r_[1 + weight, np.ones(size)],
            (
                np.r_[row, unlinked].astype(np.int32),
                np.r_[column, start + unlinked].astype(np.int32),
            ),
        )
    )
    links = {}
    for row, column in zip(*min_weight_full_bipartite_matching(graph, maximize=True), strict=True):
        if column < start:
            season = int(np.searchsorted(fates.starts, column, "right") - 1)
            links[season, int(column - fates.starts[season])] = at, int(row)
    return links


def sightings_table(
    seasons: Sequence[Season], fates: Fates, known: Known, earlier_of: dict[Place, Place]
) -> pd.DataFrame:
    """Return every season's nests in the order of `Fates`, with the `HANDOVER_COLUMNS`, and with
    `at` (the season's number), plot, x, y and found_by. `lasted` is the chance that the earlier
    nest was still there, as this nest or not. A first sighting has no earlier nest."""
    ids: dict[Place, str] = {}
    rows = []
    own_ids = [list(season.nests["nest"]) for season in seasons]
    chances = fates.same.todok()
    for at, season in enumerate(seasons):
        for row, own in enumerate(own_ids[at]):
            entry: dict[str, object] = {"at": at, "season": season.name, "season_nest": own}
            if (earlier := earlier_of.get((at, row))) is None:
                ids[at, row] = lasting_id(seasons, (at, row))
            else:
                ids[at, row] = ids[earlier]
                is_known = (at, row) in known.same and ids[known.same[at, row]] == ids[earlier]
                basis = known.basis[at, row] if is_known else "position"
                chance = chances[fates.starts[at] + row, fates.starts[earlier[0]] + earlier[1]]
                entry |= {
                    "earlier_season": seasons[earlier[0]].name,
                    "earlier_nest": own_ids[earlier[0]][earlier[1]],
                    "distance_m": distance_m(seasons, (at, row), earlier),
                    "chance": min(chance, 1.0) if basis == "position" else 1.0,
                    "basis": basis,
                    "lasted": fates.present[fates.starts[earlier[0]] + earlier[1], at],
                }
            rows.append(entry | {"nest": ids[at, row]})
    nests = pd.concat([season.nests.drop(columns="nest") for season in seasons], ignore_index=True)
    return pd.DataFrame(rows, columns=["at", *HANDOVER_COLUMNS, "lasted"]).join(nests)


def fates_table(
    sightings: pd.DataFrame, fates: Fates, known: Known, names: list[str], plots: pd.Series
) -> pd.DataFrame:
    """Return a row for every nest and season. One that is unseen in a season has the chance of
    being there that its nearest sighting gives it, and is sure to be between two sightings."""
    ids = pd.Index(sightings["nest"].unique())
    rows = np.full((len(ids), len(names)), np.nan)
    rows[ids.get_indexer(sightings["nest"]), sightings["at"]] = sightings.index
    before, after = (
        getattr(pd.DataFrame(rows), fill)(axis=1).to_numpy() for fill in ("ffill", "bfill")
    )
    nearest = np.where(np.isnan(before), after, before).astype(int)
    present = fates.present[nearest, np.arange(len(names))]
    # The nest is there between two sightings unless the later one is of another nest after all.
    link = sightings["chance"].to_numpy(float)[np.nan_to_num(after).astype(int)]
    present = np.where(np.isnan(before + after), present, np.fmax(present, link))
    for (at, (season, row)), there in known.there.items():
        present[ids.get_loc(sightings["nest"].iat[fates.starts[season] + row]), at] = there
    seen = ~np.isnan(rows).ravel()
    table = pd.DataFrame(
        {
            "nest": ids.repeat(len(names)),
            "plot": plots.to_numpy()[sightings["plot"].to_numpy()[nearest.ravel()]],
            "season": np.tile(np.array(names, object), len(ids)),
            "seen": seen,
            "p_present": np.where(seen, 1.0, present.ravel().clip(0, 1)),
            "season_nest": sightings["season_nest"].to_numpy()[nearest.ravel()],
            "x": sightings["x"].to_numpy()[nearest.ravel()],
            "y": sightings["y"].to_numpy()[nearest.ravel()],
        }
    )
    return table.assign(season_nest=table["season_nest"].where(seen))
