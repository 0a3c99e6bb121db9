"""The random order in which to verify nests, and which of people's answers are a sample.

Each nest draws a priority from the exponential distribution with rate 1 / found_by^2. Sorting by it
gives a weighted sample without replacement, wherever one stops. A record keeps the number that it
first got, since people take the list into the field.
"""

import hashlib
import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geodetect.core.cache import Cache
from geodetect.core.notices import Notices
from geodetect.core.wording import count, listing
from geodetect.effort.zones import Zones
from geodetect.match.id_history import IdHistory, ListedNest
from geodetect.match.matcher import Matching, build_matching
from geodetect.match.records.preparation import prepare_records
from geodetect.match.sampling import Sampling
from geodetect.readers.survey import Survey

UNANSWERED_RUN = 3
"""So many unanswered nests in a row mean that people stopped there. Fewer are skips."""
LEAST_ANSWERED = 0.75
"""Where more were skipped, the answers may have been picked for their looks."""
_SAME_PLACE_DEGREES = 2e-5
"""About 2 m, which is more than a waypoint moves when it is exported again with five decimals."""
_WAYPOINTS = 60
"""How many checks a receiver gets: twice the number advised, and little clutter."""


@dataclass(frozen=True)
class Checks:
    """The nests to verify, and the answers so far.

    `records` gives each listed record, by its index, its `order`, `nest`, `found_by` and `answer`
    (real, rejected or empty). `nests` has a row for each present nest and each rejected one, with
    `order`, `nest`, `found_by`, `real`, `false`, and `sampled` if its answer estimates the rate.
    Its rows are in the order in which to offer them: that of their numbers, except that nests from
    later downloads stand where they would have stood had they been there from the start.
    """

    records: pd.DataFrame
    nests: pd.DataFrame

    @property
    def unanswered(self) -> pd.DataFrame:
        """The rows of `nests` that are still to be verified, the next one first."""
        return self.nests[~self.nests["real"] & ~self.nests["false"]]

    @property
    def waypoints(self) -> pd.Series:
        """The names, such as C007, under which a receiver gets the next checks, by nest ID."""
        offered = self.unanswered.drop_duplicates("order").head(_WAYPOINTS)
        return pd.Series([f"C{n:03d}" for n in offered["order"]], offered["nest"], object)


def match_and_list(
    survey: Survey,
    visits: pd.DataFrame,
    zones: Zones,
    history: IdHistory,
    context: Sampling,
    notices: Notices,
) -> Matching:
    """Match the records, and give each a place in the order of checks that the history holds.

    Answers are a sample only in the order in which they were asked for. So if there are decisions
    but no stored order, the first run is repeated without them, which gives that order again.
    """
    if history.checks or not survey.decisions:
        matching = build_matching(survey, visits, zones, history, context, notices)
        return _with_order(matching, history.checks)

    # Refuse faulty decisions early.
    prepare_records(survey, visits, zones, context.cache, Notices())
    # So far this run has kept only its work on the tracks, which no decision bears on.
    afresh = replace(context, cache=Cache(context.cache.kept.get))
    undecided = replace(survey, decisions=[])
    first = match_and_list(undecided, visits, zones, IdHistory(), afresh, Notices()).history
    if history.issued:
        # The repeated run's IDs are not this folder's, so they must not name its rejected nests.
        name = {key: nest for nest, own in history.nests.items() for key in own.records}
        order = [replace(listed, nest=name.get(listed.records[0], "")) for listed in first.checks]
        return _with_order(build_matching(survey, visits, zones, history, context, notices), order)

    # The nests take the first run's IDs too, but there is no earlier run to report changes from.
    heard = Notices()
    matching = build_matching(survey, visits, zones, first, replace(context, regroup=True), heard)
    notices.extend(notice for notice in heard if not notice.kind.startswith("ids-"))
    unchanged = replace(matching.history, changes=[])
    return _with_order(replace(matching, history=unchanged), first.checks)


def _with_order(matching: Matching, earlier: Sequence[ListedNest]) -> Matching:
    order = extend_order(earlier, _listed_records(matching), set(matching.records["key"]))
    return replace(matching, history=replace(matching.history, checks=order))


def _listed_records(matching: Matching) -> pd.DataFrame:
    """Return the records that are in a nest or that a decision rejects, in the order of keys."""
    records, verdicts = matching.records, matching.verdicts
    rejected = records.index.isin(verdicts.rejected) & (records["status"] == "rejected")
    listed = records[["key", "observer", "nest"]].assign(
        rejected=rejected, kept=records.index.isin(verdicts.kept), group=verdicts.group
    )
    return listed[listed["nest"].notna() | rejected].sort_values("key")


def extend_order(
    earlier: Sequence[ListedNest], records: pd.DataFrame, present: Collection[str]
) -> list[ListedNest]:
    """Return the order with every one of `records` in it, and no earlier number changed.

    `records` has `key`, `observer`, `nest`, and a `group` that joins rejected records, which have
    no nest. `present` holds the keys of all the survey's waypoints. A new record of a listed nest
    takes that nest's number. New nests are shuffled among themselves and numbered on.
    """
    place = {key: at for at, listed in enumerate(earlier) for key in listed.records}
    place |= _exported_again(place, records["key"], present)
    records = records.assign(at=records["key"].map(place).astype(float))
    records["at"] = records["at"].fillna(records.groupby("nest")["at"].transform("min"))
    known, new = records[records["at"].notna()], records[records["at"].isna()]

    order = list(earlier)
    by_place: dict[int, list] = {}
    for record in known.itertuples():
        by_place.setdefault(int(record.at), []).append(record)
    for at, own in by_place.items():
        name = next((record.nest for record in own if pd.notna(record.nest)), order[at].nest)
        keys = sorted({*order[at].records, *(record.key for record in own)})
        order[at] = replace(order[at], nest=name, records=keys)

    by_nest: dict[str | int, list] = {}
    for record in new.itertuples():
        by_nest.setdefault(record.group if pd.isna(record.nest) else record.nest, []).append(record)
    newcomers = []
    for nest, own in by_nest.items():
        keys = sorted(record.key for record in own)
        priority = _priority(keys, found_by=len({record.observer for record in own}))
        newcomers.append(ListedNest(nest if isinstance(nest, str) else "", priority, keys))
    return order + sorted(newcomers, key=lambda listed: (listed.priority, listed.records))


def _priority(keys: Sequence[str], found_by: int) -> float:
    """Return an exponential number with mean found_by^2, which depends on the records alone.

    The least of n standard exponentials, times n, is again one. Unlike a hash of all the keys
    together, it changes little if another matching gives the nest one record more or less.
    """
    digests = (hashlib.sha256(key.encode(errors="replace")).digest() for key in keys)
    uniform = max((int.from_bytes(digest[:6], "big") + 0.5) / 2**48 for digest in digests)
    return round(-math.log(uniform) * len(keys) * found_by**2, 10)


def _exported_again(
    place: dict[str, int], keys: pd.Series, present: Collection[str]
) -> dict[str, int]:
    """Return the places of new keys that are vanished ones with slightly different digits."""
    vanished: dict[str, list[tuple[float, float, int]]] = {}
    for key, at in place.items():
        if key not in present:
            lat, lon, name = key.split(" ", 2)
            vanished.setdefault(name, []).append((float(lat), float(lon), at))
    found = {}
    for key in keys:
        lat, lon, name = key.split(" ", 2)
        if key not in place and name in vanished:
            gap, at = min(
                (math.hypot(float(lat) - old_lat, float(lon) - old_lon), at)
                for old_lat, old_lon, at in vanished[name]
            )
            if gap < _SAME_PLACE_DEGREES:
                found[key] = at
    return found


def find_checks(matching: Matching, all_checked: bool, notices: Notices) -> Checks:
    """Set the decisions against the order of checks in the matching's history.

    A nest is real if any of its records is kept, and false if all of them are rejected. With
    `all_checked`, every nest that is left is real.
    """
    order = matching.history.checks
    number = {key: n for n, listed in enumerate(order, 1) for key in listed.records}
    records = _listed_records(matching)
    records["order"] = records["key"].map(number).astype(int)
    alive = records[~records["rejected"]]
    rejected = records[records["rejected"]]

    # A nest keeps the class that it was drawn in, even if some of its records were then rejected.
    nests = alive.groupby("nest", as_index=False).agg(order=("order", "min"), real=("kept", "any"))
    refused = rejected.drop(columns="nest").merge(nests[["order", "nest"]], on="order")
    finders = pd.concat([alive, refused]).groupby("nest")["observer"].nunique()
    nests = nests.assign(found_by=nests["nest"].map(finders), false=False)
    nests["real"] |= all_checked
    rejected_by = rejected.groupby("order")["observer"].nunique()
    gone = rejected_by.drop(alive["order"], errors="ignore").rename("found_by").reset_index()
    gone = gone.assign(nest=[order[n - 1].nest for n in gone["order"]], real=False, false=True)
    columns = {"order": int, "nest": object, "found_by": int, "real": bool, "false": bool}
    nests = pd.concat([t[list(columns)].astype(columns) for t in (nests, gone)], ignore_index=True)
    nests["priority"] = [order[n - 1].priority for n in nests["order"]]
    nests = nests.sort_values(["priority", "order"], kind="stable", ignore_index=True)

    # People follow either the numbers or the review page. These differ after a later download.
    answered = nests["real"] | nests["false"]
    by_number = nests.sort_values("order", kind="stable").index
    stretch = by_number[: answered_stretch(answered[by_number])]
    stretch = stretch.union(nests.index[: answered_stretch(answered)])
    nests["sampled"] = answered & nests.index.isin(stretch)
    _report_latecomers(nests[~answered], nests[nests["sampled"]], notices)

    found_by = records["nest"].map(alive.groupby("nest")["observer"].nunique())
    as_drawn = records.groupby("order")["observer"].transform("nunique")
    real = records["nest"].isin(nests["nest"][nests["real"]])
    rows = records[["order"]].assign(
        nest=records["nest"].where(
            ~records["rejected"], [order[n - 1].nest for n in records["order"]]
        ),
        found_by=found_by.fillna(as_drawn).astype(int),
        answer=np.select([records["rejected"], real], ["rejected", "real"], ""),
    )
    return Checks(rows, nests.drop(columns="priority"))


def answered_stretch(answered: Collection[bool]) -> int:
    """Return how many nests at the head of the order people have worked through.

    That is the longest stretch that ends on an answer, has no three unanswered nests in a row, and
    is at least three quarters answered.
    """
    length = answers = skipped = 0
    for position, has_answer in enumerate(answered, 1):
        if has_answer:
            answers, skipped = answers + 1, 0
            if answers >= LEAST_ANSWERED * position:
                length = position
        else:
            skipped += 1
            if skipped == UNANSWERED_RUN:
                break
    return length


def _report_latecomers(unanswered: pd.DataFrame, sampled: pd.DataFrame, notices: Notices) -> None:
    """Warn of nests from later downloads that the sample would have held had they come in time."""
    drawn_early = unanswered["priority"] < sampled["priority"].max()
    due = unanswered[drawn_early & (unanswered["order"] > sampled["order"].max())]
    if len(due):
        notices.warn(
            "checks-behind",
            "The checks so far leave out records that came later, which are assumed to be false as "
            f"often as the others. To make the sample fair, check {count(len(due), 'more nest')}: "
            f"order {listing(map(str, sorted(set(due['order']))))}. review.html and receiver.gpx "
            "offer them next.",
            "checks.csv",
        )
