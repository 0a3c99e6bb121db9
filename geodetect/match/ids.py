"""IDs that last from run to run. People write them on stakes."""

from collections import Counter
from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np
import pandas as pd

from geodetect.core.arrays import Floats
from geodetect.core.crs import Frame
from geodetect.core.notices import Notices
from geodetect.core.wording import count, listing
from geodetect.match.id_history import Change, IdHistory, KnownNest
from geodetect.match.point_estimate import components
from geodetect.match.sampler.evidence import Constraints, Labels

HANDED_OVER = "handed over"
_NOISE = 0.15
"""A confidence may fall by this much between runs for no reason but sampling."""


def record_keys(records: pd.DataFrame) -> pd.Series:
    """Return what a record is known by in later runs, even if its observer or its file is
    renamed.
    """
    keys = pd.Series(
        [f"{r.lat:.7f} {r.lon:.7f} {r.waypoint}" for r in records.itertuples()],
        records.index,
        object,
    )
    copy = keys.groupby(keys).cumcount()
    return keys.where(copy == 0, keys + " #" + copy.astype(str))


def with_keys_renamed(history: IdHistory, earlier_key: dict[str, str]) -> IdHistory:
    """Return the history with the present keys of records that were exported again."""
    now = {old: new for new, old in earlier_key.items()}
    nests = {
        name: replace(own, records={now.get(key, key): sure for key, sure in own.records.items()})
        for name, own in history.nests.items()
    }
    return replace(history, nests=nests) if now else history


def steadied(
    nest: Labels,
    keys: pd.Series,
    history: IdHistory,
    constraints: Constraints,
    confidence: Callable[[Labels], Floats],
) -> Labels:
    """Return the matching, with the last run's grouping kept wherever nothing new speaks against
    it.

    Otherwise every toss-up would be tossed again at each run, and IDs change for no reason.
    """
    known = {
        key: (number, sure)
        for number, own in enumerate(history.nests.values())
        for key, sure in own.records.items()
    }
    if not known:
        return nest
    size = len(nest)
    before, sure = np.array([known.get(key, (-1, np.inf)) for key in keys]).T
    before = np.where(before < 0, len(history.nests) + np.arange(size), before)
    before = np.unique(before, return_inverse=True)[1]
    region = components(2 * size, nest, size + before)[nest]
    outdated = confidence(before) < sure - _NOISE
    outdated |= pd.Series(before).groupby(constraints.unit).transform("nunique").to_numpy() > 1
    tags = pd.Series(constraints.unit).where(constraints.tagged)
    outdated |= tags.groupby(before).transform("nunique").to_numpy() > 1
    one, other = constraints.apart.T
    outdated[one[before[one] == before[other]]] = True
    chosen = np.where(np.isin(region, region[outdated]), nest, size + before)
    return np.unique(chosen, return_inverse=True)[1]


def name_nests(
    nests: pd.DataFrame,
    members: pd.DataFrame,
    waypoints: pd.DataFrame,
    history: IdHistory,
    frame: Frame,
    offers: pd.DataFrame,
) -> tuple[pd.Series, IdHistory]:
    """Return each nest's ID, and the history with this run added.

    `members` has the key, group (an index of `nests`) and confidence of each record in a nest, and
    `waypoints` the key and status of all. An ID goes to the nest with most of its records; or if
    they have all gone, to the first free nest of its `offers` (name, group, chance). New ones are
    numbered on, in the order of `nests`; the N in P03-N07 stops Excel from reading a date.
    """
    owner = {key: name for name, own in history.nests.items() for key in own.records}
    shared = Counter(
        (owner[key], group)
        for key, group in zip(members["key"], members["group"], strict=True)
        if key in owner
    )
    names, handed = _inherited(nests, shared, history, frame), {}
    taken = set(names.values())
    for name, group, chance in offers.itertuples(index=False):
        if group not in names and name not in taken:
            names[group], handed[name] = name, round(chance, 2)
            taken.add(name)
    issued, kept = dict(history.issued), set(names.values())
    for group, plot in nests["plot"].items():
        if group not in names:
            issued[plot] = issued.get(plot, 0) + 1
            names[group] = f"{plot}-N{issued[plot]:02d}"

    ids = pd.Series([names[group] for group in nests.index], nests.index, object)
    # One run with a folder missing or a setting mistyped must not cost the nests their IDs.
    claimed = kept | {name for name, _ in shared}
    rejected = set(waypoints["key"][waypoints["status"] == "rejected"])
    absent = {
        name: replace(own, absent=True)
        for name, own in history.nests.items()
        if name not in claimed and rejected.isdisjoint(own.records)
    }
    revision = 1 + max((change.revision for change in history.changes), default=0)
    changes = [Change(revision, *change) for change in _changes(ids, shared, absent, history)]
    changes = [change for change in changes if change.nest not in handed]
    changes += [Change(revision, name, HANDED_OVER, "", handed[name]) for name in sorted(handed)]
    records: dict[int, dict[str, float]] = {}
    for member in members.sort_values("key").itertuples():
        records.setdefault(member.group, {})[member.key] = round(member.confidence, 3)
    places = np.round(frame.to_lonlat(nests["x"], nests["y"]), 7).T.tolist()
    known = {
        name: KnownNest(lon, lat, records[group])
        for (group, name), (lon, lat) in zip(ids.items(), places, strict=True)
    }
    return ids, IdHistory(known | absent, issued, history.changes + changes)


def _inherited(
    nests: pd.DataFrame, claims: Counter[tuple[str, int]], history: IdHistory, frame: Frame
) -> dict[int, str]:
    if not history.nests or nests.empty:
        return {}
    old = np.array([(own.lon, own.lat) for own in history.nests.values()])
    was = dict(zip(history.nests, np.column_stack(frame.from_lonlat(*old.T)), strict=True))
    now = dict(zip(nests.index, nests[["x", "y"]].to_numpy(), strict=True))
    names: dict[int, str] = {}
    taken = set()
    for name, group in sorted(claims, key=lambda c: (-claims[c], np.hypot(*was[c[0]] - now[c[1]]))):
        if group not in names and name not in taken:
            names[group] = name
            taken.add(name)
    return names


def _changes(
    ids: pd.Series, shared: Counter[tuple[str, int]], absent: Container[str], history: IdHistory
) -> list[tuple[str, str, str]]:
    if not history.issued:
        return []
    heirs: dict[str, list[str]] = {}
    parents: dict[str, list[str]] = {}
    for (name, group), _ in shared.most_common():
        heirs.setdefault(name, []).append(ids[group])
        parents.setdefault(ids[group], []).append(name)
    changes, kept = [], set(ids) & set(history.nests)
    for name, own in history.nests.items():
        others = [heir for heir in heirs.get(name, []) if heir != name]
        if name in kept:
            changes += [(name, "back", "")] if own.absent else []
            changes += [(name, "gave records to", heir) for heir in others if heir in kept]
        elif name in absent:
            changes += [] if own.absent else [(name, "absent", "")]
        else:
            changes += [(name, "merged into", heir) for heir in others] or [(name, "rejected", "")]
    for name in ids[~ids.isin(kept)]:
        changes += [(name, "split from", parent) for parent in parents.get(name, [])]
        changes += [] if name in parents else [(name, "new", "")]
    return changes


def report_changes(before: IdHistory, after: IdHistory, notices: Notices) -> None:
    changes = after.changes[len(before.changes) :]
    if handed := sorted((c.chance or 0, c.nest) for c in changes if c.change == HANDED_OVER):
        notices.warn(
            "ids-handed-over",
            f"The records of {count(len(handed), 'ID')} have gone from the folder, and each has "
            "passed to the nest at its place. The least sure are "
            f"{listing((f'{nest} ({chance:.0%})' for chance, nest in handed[:5]))}; id_changes.csv "
            "has all. If this is a new season, give it a folder of its own and use `geodetect "
            "change`, which also goes by the sheet and by detection.",
        )
    told_apart = ("new", "gave records to", "rejected", HANDED_OVER)
    if regrouped := [c for c in changes if c.change not in told_apart]:
        notices.warn(
            "ids-changed",
            "Since the last run: "
            + listing(f"{c.nest} {c.change} {c.other}".strip() for c in regrouped)
            + ". If you have labelled nests, see id_changes.csv.",
        )
    if rejected := [change.nest for change in changes if change.change == "rejected"]:
        notices.note(
            "ids-rejected",
            f"{count(len(rejected), 'nest')} rejected since the last run: {listing(rejected)}.",
        )
    if new := [change.nest for change in changes if change.change == "new"]:
        notices.note(
            "ids-new", f"{count(len(new), 'nest')} new since the last run: {listing(new)}."
        )
