"""What people know for certain, as constraints on the matching.

That is decisions.csv, and the tags that a team gives nests in the sheet or as waypoint names.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path
from scipy.spatial import KDTree

from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.wording import count, listing
from geodetect.match.point_estimate import components
from geodetect.match.records.lookup import Lookup, name_key
from geodetect.match.records.placement import labels
from geodetect.match.sampler.evidence import Constraints
from geodetect.readers.decisions import Decision
from geodetect.readers.survey import Survey

_ACROSS_EDGE = 2.5
_FAR = 4.0
"""Both in multiples of the GPS precision."""


@dataclass(frozen=True)
class Link:
    """Two records by index, and the `place` that says something of the pair."""

    one: int
    other: int
    place: str


def find_tags(records: pd.DataFrame, survey: Survey) -> tuple[pd.Series, list[Link]]:
    """Return the name of each counted record's nest, where given, and links between those of one
    nest.

    A name holds within a plot and just across its edge, so numbering may restart in each plot.
    """
    counted = records[records["status"] == "matched"]
    tags = counted["waypoint"] if survey.settings.names_are_tags else counted["waypoint"][:0]
    place = pd.Series("the waypoints' names", counted.index)
    if survey.sheet is not None:
        rows = counted["sheet_row"].dropna()
        given = survey.sheet.keys.loc[rows, "nest"].set_axis(rows.index)
        tags = given[given != ""].combine_first(tags)
        place.update(f"{survey.sheet.name} row " + rows[given != ""].astype(str))
    tags = tags[tags != ""].astype(object)
    links, reach_m = [], _ACROSS_EDGE * survey.settings.gps_precision_m
    for _, own in counted.loc[tags.index].groupby(tags.map(name_key)):
        plots = own["plot"].to_numpy()
        first = own.index.to_series().groupby(plots).transform("first")
        pairs = [(a, b) for b, a in first.items() if a != b]
        near = sorted(KDTree(own[["x", "y"]]).query_pairs(reach_m))
        pairs += [tuple(own.index[[a, b]]) for a, b in near if plots[a] != plots[b]]
        links += [Link(a, b, f"{place[a]} with {place[b]}") for a, b in pairs]
    return tags, links


def check_spans(
    records: pd.DataFrame, group: pd.Series, precision_m: float, notices: Notices
) -> None:
    """Warn of records that people called one nest though GPS error can hardly explain it."""
    counted = records[records["status"] == "matched"]
    places = counted[["x", "y"]].groupby(group[counted.index])
    span_m = ((places.max() - places.min()) ** 2).sum(axis=1) ** 0.5
    far = span_m[span_m > _FAR * precision_m].sort_values(ascending=False)
    if len(far):
        nests = [
            f"{listing(labels(counted[group[counted.index] == one]))} ({metres:,.0f} m)"
            for one, metres in far.head(4).items()
        ]
        notices.warn(
            "far-apart",
            f"{count(len(far), 'nest')} made of records that lie far apart, as decisions or nest "
            f"names demand: {'; '.join(nests)}. Check for a slip of the pen. A sheet column called "
            "nest must name each nest alike for all observers; if yours does not, rename it.",
        )


_REMEDY = "put its time from records.csv, its day or its plot in a column called at."


@dataclass(frozen=True)
class Verdict:
    """A decision, with the indices of the records that it names."""

    decision: Decision
    records: tuple[int, ...]

    @property
    def place(self) -> str:
        file, row = self.decision.file, self.decision.row
        return f"{file} row {row}" if row else file

    @property
    def statements(self) -> list[tuple[str, tuple[int, ...]]]:
        """The same as actions on one record or on two, in rising order."""
        action, (first, *rest) = self.decision.action, self.records
        groups: list[tuple[int, ...]] = [(one,) for one in self.records]
        if action == "same":
            groups = [(first, other) for other in rest]
        elif action == "different":
            groups = list(combinations(self.records, 2))
        return [(action, tuple(sorted(map(int, group)))) for group in groups]


def find_verdicts(decisions: list[Decision], lookup: Lookup) -> list[Verdict]:
    verdicts, problems = [], []
    for decision in decisions:
        found = [
            lookup.find(m.observer, m.waypoint, m.at, m.at, _REMEDY) for m in decision.mentions
        ]
        verdict = Verdict(decision, tuple(one for one in found if not isinstance(one, str)))
        problems += [f"{verdict.place}: {one}" for one in found if isinstance(one, str)]
        verdicts.append(verdict)
    _refuse(problems)
    return verdicts


class Verdicts:
    """Decisions and tags, checked against each other. Records are known by their index.

    `kept` holds the records that a decision keeps, and `rejected` those that a decision rejects and
    the sheet does not. `tags` has the name of each tagged record's nest, and `tag_group` joins the
    records that tags alone make one nest. `undecided` are the records before any decision.
    """

    def __init__(
        self, records: pd.DataFrame, verdicts: list[Verdict], tags: pd.Series, tag_links: list[Link]
    ) -> None:
        self.verdicts, self.tags = verdicts, tags
        self.undecided, self._tag_links = records, tag_links
        self.tag_group = self._groups(tag_links)
        self._links = tag_links + [
            Link(verdict.records[0], other, verdict.place)
            for verdict in self._of("same")
            for other in verdict.records[1:]
        ]
        self.group = self._groups(self._links)
        self.tagged = pd.Series(records.index.isin(tags.index), records.index)
        self.apart = [
            Link(*pair, verdict.place)
            for verdict in self._of("different")
            for pair in combinations(verdict.records, 2)
        ]
        self.kept = {one for v in self._of("keep") for one in v.records}
        self._rejected = dict.fromkeys(records.index[records["status"] == "rejected"], "the sheet")
        self.rejected = {one for v in self._of("reject") for one in v.records} - set(self._rejected)
        self._rejected |= {one: v.place for v in self._of("reject") for one in v.records}
        _refuse([*self._split_nests(), *self._joined_tags(tags), *self._half_rejected()])

    def check(self, verdicts: list[Verdict]) -> None:
        """Raise an InputError if these decisions, in place of the present ones, contradict."""
        Verdicts(self.undecided, verdicts, self.tags, self._tag_links)

    def _of(self, action: str) -> list[Verdict]:
        return [verdict for verdict in self.verdicts if verdict.decision.action == action]

    def _ends(self, links: list[Link]) -> np.ndarray:
        ends = [end for link in links for end in (link.one, link.other)]
        return self.undecided.index.get_indexer(ends).reshape(-1, 2).T

    def _groups(self, links: list[Link]) -> pd.Series:
        return pd.Series(components(len(self.undecided), *self._ends(links)), self.undecided.index)

    def _name(self, *records: int) -> str:
        return listing(labels(self.undecided.loc[list(records)]))

    def _joined_by(self, one: int, other: int) -> str:
        """Return the rows that together make two records one nest."""
        index, ends = self.undecided.index, self._ends(self._links)
        graph = csr_array((np.ones(len(self._links)), tuple(ends)), (len(index), len(index)))
        start, step = index.get_indexer([one, other])
        before = shortest_path(graph, "D", False, True, True, indices=start)[1]
        place = {
            frozenset(pair): link.place for pair, link in zip(ends.T, self._links, strict=True)
        }
        places = []
        while step != start:
            places.append(place[frozenset((step, before[step]))])
            step = before[step]
        return listing(dict.fromkeys(reversed(places)), most=20) or "their very names"

    def _split_nests(self) -> list[str]:
        return [
            f"{link.place}: {self._name(link.one, link.other)} are called different, but are one "
            f"nest by {self._joined_by(link.one, link.other)}."
            for link in self.apart
            if self.group[link.one] == self.group[link.other]
        ]

    def _joined_tags(self, tags: pd.Series) -> list[str]:
        firsts = self.tag_group[tags.index].drop_duplicates().index
        groups = self.group[firsts]
        clashes = groups[groups.duplicated(keep=False)]
        return [
            f"{self._joined_by(a, b)}: this makes one nest of {self._name(a, b)}, but they are "
            f"named {tags[a]} and {tags[b]}."
            for a, b, *_ in clashes.groupby(clashes).groups.values()
        ]

    def _half_rejected(self) -> list[str]:
        """Return the contradictions among rejections.

        Rejecting a whole nest is fine; rejecting a record that is called a real one is not.
        """
        rejected = self._rejected
        return [
            f"{verdict.place}: {self._name(one)} counts as a nest here, but is rejected by "
            f"{rejected[one]}."
            for verdict in (*self._of("same"), *self._of("keep"))
            if verdict.decision.action == "keep" or not set(verdict.records) <= set(rejected)
            for one in verdict.records
            if one in rejected
        ]

    def apply(self, visits: pd.DataFrame, notices: Notices) -> pd.DataFrame:
        """Return the records, with rejections made and wild fixes brought into their nest's
        plot.
        """
        records = self.undecided.copy()
        visited = set(zip(visits["observer"], visits["plot"], strict=True))
        counted = records[records["status"] == "matched"]
        plots = counted["plot"].groupby(self.group[counted.index]).first()
        for one, record in records[records["status"] == "outside"].iterrows():
            if (record["observer"], plot := plots.get(self.group[one])) in visited:
                records.loc[one, ["plot", "status", "reason"]] = plot, "matched", ""
        for verdict in self.verdicts:
            own = records.loc[list(verdict.records)]
            uncounted = own["status"].isin(["outside", "ignored"])
            if verdict.decision.action == "reject":
                reason = f"rejected in {verdict.decision.file}"
                records.loc[own.index[~uncounted], ["status", "reason"]] = "rejected", reason
            elif verdict.decision.action == "same" and uncounted.any():
                notices.warn(
                    "decision-unused",
                    f"{listing(labels(own[uncounted]))} cannot join a nest, being "
                    f"{own.loc[uncounted, 'reason'].iloc[0]}.",
                    verdict.decision.file,
                    verdict.decision.row,
                )
        return records

    def among(self, index: pd.Index) -> Constraints:
        """Return the constraints on these records, by position."""
        ends = index.get_indexer([end for link in self.apart for end in (link.one, link.other)])
        apart = ends.reshape(-1, 2)
        return Constraints(
            self.group[index].to_numpy(), self.tagged[index].to_numpy(), apart[apart.min(1) >= 0]
        )


def _refuse(problems: list[str]) -> None:
    if problems:
        more = [f"There are {len(problems) - 10} more."] if len(problems) > 10 else []
        raise InputError(" ".join([*problems[:10], *more, "Correct or delete the rows at fault."]))
