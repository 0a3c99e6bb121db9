"""What people know for certain across seasons: tags, and the rows of links.csv."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geodetect.core.arrays import Ints
from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.wording import count, listing, suggestion
from geodetect.readers.links import LinkRow
from geodetect.readers.parse.table import name_key
from geodetect.seasons.season import Season

Place = tuple[int, int]
"""A season's number, and a row of its nests."""

_FAR = 2.5
"""In multiples of the GPS precision."""
_NEAREST, _LEAST_TO_JUDGE = 2, 8
"""Lasting tags mostly lead to one of a nest's two nearest, and eight of them are enough to show
it."""


@dataclass
class Known:
    """`same` leads from a nest to the earlier one that it is, and `basis` says who says so.
    `apart` holds pairs of a later and an earlier nest that are two. `there` says of a season's
    number and an earlier nest whether it still stood. `tags` numbers each season's nests by their
    tag, with -1 for none; nests with different tags are two, unless `same` has them."""

    tags: list[Ints]
    same: dict[Place, Place] = field(default_factory=dict)
    basis: dict[Place, str] = field(default_factory=dict)
    apart: set[tuple[Place, Place]] = field(default_factory=set)
    there: dict[tuple[int, Place], bool] = field(default_factory=dict)


def lasting_id(seasons: Sequence[Season], place: Place) -> str:
    """Return the ID of a nest that was first seen here: its own, with the season if not the
    first."""
    own = seasons[place[0]].nests["nest"].iloc[place[1]]
    return f"{own}-{seasons[place[0]].name}" if place[0] else own


def gather_known(
    seasons: Sequence[Season], rows: Sequence[Sequence[LinkRow]], notices: Notices
) -> Known:
    """Return what the tags say, overruled by what each season's `rows` of links.csv say."""
    known = _from_tags(seasons, notices)
    decided: dict[tuple[int, Place], LinkRow] = {}
    for at, own in enumerate(rows):
        for row in own:
            if (earlier := _earlier_nest(seasons, at, row, notices)) is None:
                continue
            if row.action == "different":
                later = at, _row_of(seasons[at], row.nest, row)
                if known.basis.get(later) == "decision" and known.same[later] == earlier:
                    raise _contradiction(row, decided[at, earlier])
                known.apart.add((later, earlier))
                continue
            if (other := decided.setdefault((at, earlier), row)).says != row.says:
                raise _contradiction(row, other)
            if row.action == "same":
                later = at, _row_of(seasons[at], row.nest, row)
                is_taken = known.basis.get(later) == "decision" and known.same[later] != earlier
                if is_taken or (later, earlier) in known.apart:
                    raise _contradiction(row, next(r for r in own if r.nest == row.nest))
                known.same[later], known.basis[later] = earlier, "decision"
            else:
                known.there[at, earlier] = row.action == "present"
    for later, earlier in list(known.same.items()):
        ruling = decided.get((later[0], earlier))
        is_overruled = (later, earlier) in known.apart or (ruling and ruling.action != "present")
        if known.basis[later] == "tag" and is_overruled:
            del known.same[later], known.basis[later]
    for (at, earlier), row in decided.items():
        for before in range(at):
            if known.there.get((before, earlier)) is False and row.action != "gone":
                raise _contradiction(row, decided[before, earlier])
    return known


def _from_tags(seasons: Sequence[Season], notices: Notices) -> Known:
    """Link nests that have one tag in one plot, or whose tag is the lasting ID of an earlier one.

    A season whose tags mostly lead to far places has numbered its nests afresh, and is left out.
    """
    known = Known([np.full(len(season.nests), -1) for season in seasons])
    last: dict[tuple[int, str], Place] = {}
    numbers: dict[tuple[int, str], int] = {}
    ids: dict[str, Place] = {}
    for at, season in enumerate(seasons):
        tags = season.matched.matching.verdicts.tags.reindex(season.records.index).dropna()
        tags = tags.map(name_key).groupby(season.records["nest"]).first().drop(-1, errors="ignore")
        keys = {row: (season.nests["plot"].iloc[row], tag) for row, tag in tags.items()}
        found = {row: last.get(key, ids.get(key[1])) for row, key in keys.items()}
        links = {row: earlier for row, earlier in found.items() if earlier is not None}
        gaps_m = pd.Series(
            {row: distance_m(seasons, (at, row), own) for row, own in links.items()}, dtype=float
        )
        far = gaps_m[gaps_m > _FAR * season.matched.survey.settings.gps_precision_m]
        if 2 * len(far) > len(links) or _are_not_nearest(seasons, at, links):
            notices.warn(
                "tags-unused",
                f"Most tags of {season.name} lead to other places than they did before, so they "
                "seem to be labels of that season alone, and are not used across seasons.",
            )
            links, keys = {}, {}
        elif len(far):
            names = (f"{tags[row]} ({metres:,.0f} m)" for row, metres in far.items())
            notices.warn(
                "tags-far-apart",
                f"In {season.name}, {count(len(far), 'tag')} turned up far from before: "
                f"{listing(names)}. Tags are obeyed all the same, so check for a slip of the pen.",
            )
        taken: set[Place] = set()
        for row in sorted(links, key=gaps_m.get):
            if links[row] not in taken:
                taken.add(links[row])
                known.same[at, row], known.basis[at, row] = links[row], "tag"
        # A team that shares no tag with the last has tagged afresh, and its tags part no nests.
        if keys and not links:
            for earlier_tags in known.tags[:at]:
                earlier_tags[:] = -1
        for row, key in keys.items():
            known.tags[at][row], last[key] = numbers.setdefault(key, len(numbers)), (at, row)
        ids |= {name_key(lasting_id(seasons, (at, r))): (at, r) for r in range(len(season.nests))}
    return known


def _are_not_nearest(seasons: Sequence[Season], at: int, links: dict[int, Place]) -> bool:
    """Return whether tags mostly lead past several nearer nests, which shows in a small plot
    too."""
    if len(links) < _LEAST_TO_JUDGE:
        return False
    trees = {s: KDTree(seasons[s].nests[["x", "y"]]) for s, _ in links.values()}
    places = seasons[at].nests[["x", "y"]].to_numpy()
    near = [row in trees[s].query(places[own], _NEAREST)[1] for own, (s, row) in links.items()]
    return 2 * sum(near) < len(near)


def distance_m(seasons: Sequence[Season], one: Place, other: Place) -> float:
    first, second = (seasons[at].nests for at, _ in (one, other))
    return float(np.hypot(*(first[a].iat[one[1]] - second[a].iat[other[1]] for a in "xy")))


def _earlier_nest(
    seasons: Sequence[Season], at: int, row: LinkRow, notices: Notices
) -> Place | None:
    """Return the earlier nest that a row names, or None if its season is not in this series."""
    names = [season.name for season in seasons[:at]]
    if row.earlier_season not in names:
        before = (
            f"those before {seasons[at].name} are {listing(names)}" if at else "this is the first"
        )
        notices.warn(
            "link-unused",
            f"The season '{row.earlier_season}' is not an earlier one of this series ({before}), "
            "so this row is not used.",
            row.file,
            row.row,
        )
        return None
    earlier = names.index(row.earlier_season)
    return earlier, _row_of(seasons[earlier], row.earlier_nest, row)


def _row_of(season: Season, nest: str, row: LinkRow) -> int:
    ids = list(season.nests["nest"])
    if nest not in ids:
        raise InputError(
            f"{row.file} row {row.row}: {season.name} has no nest '{nest}'.{suggestion(nest, ids)} "
            "Give its ID in that season's own results, which fates.csv has as season_nest."
        )
    return ids.index(nest)


def _contradiction(row: LinkRow, other: LinkRow) -> InputError:
    return InputError(
        f"{row.file} row {row.row}: '{row.action}' for {row.earlier_nest} contradicts "
        f"{other.file} row {other.row}. Correct or delete one of them."
    )
