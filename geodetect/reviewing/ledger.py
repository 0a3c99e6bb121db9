"""The answers of a review, kept so that none is lost.

An answer goes first into a journal beside decisions.csv, and then into that file. Each is replaced
whole, so a kill leaves both readable. What cannot be written yet, because a spreadsheet has the
file open, waits in the journal, also through a restart.
"""

import json
import os
from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from pathlib import Path
from threading import RLock
from typing import Any

from geodetect.analysis import Matched
from geodetect.core.errors import InputError
from geodetect.core.files import draft_beside
from geodetect.core.notices import Notices
from geodetect.core.wording import count
from geodetect.match.records.decisions import Verdict, find_verdicts
from geodetect.match.records.lookup import Lookup, moment_or_place
from geodetect.readers.decisions import JOURNAL, Decision, Mention, read_decisions, read_journal
from geodetect.reviewing.decisions_file import edited

Statement = tuple[str, tuple[int, ...]]
"""An action, with the one or two records that it is about in rising order."""


@dataclass(frozen=True)
class Answer:
    """What was said on one question of a `list`, which was `about` these records.

    With no `decisions` it was skipped, or put down for a `field` visit. A regrouping may have
    `replaced` earlier decisions.
    """

    id: str
    list: str
    about: tuple[int, ...]
    decisions: tuple[Statement, ...] = ()
    replaced: tuple[Statement, ...] = ()
    field: bool = False


class Ledger:
    """`verdicts` are all decisions in force, and `version` rises with every change.

    `problem` says why answers are waiting, and `remark` what was done about an outside change.
    """

    def __init__(self, path: Path, matched: Matched) -> None:
        self._path, self._journal = path, path.with_name(JOURNAL)
        self._rules, zone = matched.matching.verdicts, matched.survey.time_zone
        records = self._rules.undecided
        self._lookup = Lookup(records, zone)
        self._names = {
            one.Index: Mention(one.observer, one.waypoint, moment_or_place(one))
            for one in records.assign(time=records["time"].dt.tz_convert(zone)).itertuples()
        }
        self.lock = RLock()
        self.answers: list[Answer] = []
        self.verdicts = self._in_file = self._rules.verdicts
        self.version, self.problem, self.remark = 0, "", ""
        self._content: bytes | None = None
        # Whether a statement is to be in the file: those not yet written, and all of this sitting.
        self._waiting: dict[Statement, bool] = {}
        self._written: dict[Statement, bool] = {}
        self._resume(read_journal(self._journal))
        self.sync()

    @property
    def waiting(self) -> int:
        return len(self._waiting)

    def give(self, answer: Answer) -> None:
        """Keep an answer, or raise an InputError if it contradicts what is in force."""
        with self.lock:
            if any(one.id == answer.id for one in self.answers):  # It was sent twice.
                return
            self.sync()
            present = {one for verdict in self.verdicts for one in verdict.statements}
            answer = replace(
                answer,
                decisions=tuple(dict.fromkeys(s for s in answer.decisions if s not in present)),
                replaced=tuple(s for s in answer.replaced if s in present),
            )
            self._change([*self.answers, answer], answer.decisions, answer.replaced)

    def undo(self, answer_id: str) -> None:
        with self.lock:
            if not self.answers or (last := self.answers[-1]).id != answer_id:
                raise InputError("Another tab has answered since, so nothing was undone.")
            self.sync()
            self._change(self.answers[:-1], last.replaced, last.decisions)

    def reopen(self, name: str) -> None:
        """Forget which questions of a list were skipped."""
        with self.lock:
            self._change([a for a in self.answers if a.list != name or a.decisions or a.field])

    def close(self) -> None:
        """End the sitting. Only the field visits are remembered for the next."""
        with self.lock:
            self._change([one for one in self.answers if one.field])

    def _change(
        self, answers: list[Answer], add: Iterable[Statement] = (), drop: Iterable[Statement] = ()
    ) -> None:
        waiting = self._waiting | dict.fromkeys(drop, False) | dict.fromkeys(add, True)
        verdicts = self._under(waiting)
        try:
            self._write_journal(answers, waiting)
        except OSError as error:
            raise InputError(
                f"{self._journal.parent}: cannot write there ({error.strerror}), so this was not "
                "saved. Check the disk space and that you may write to the folder."
            ) from error
        self.answers, self._waiting, self.verdicts = answers, waiting, verdicts
        self.version += 1
        self.sync()

    def _under(self, wanted: dict[Statement, bool]) -> list[Verdict]:
        """Return the file's decisions with these changes, or raise if they contradict."""
        verdicts = []
        for verdict in self._in_file:
            if all(wanted.get(one, True) for one in verdict.statements):
                verdicts.append(verdict)
            elif len(verdict.statements) > 1 or any(verdict.decision.remarks.values()):
                raise InputError(
                    f"{verdict.place}: has your own remarks or further records, so the review "
                    "leaves it alone. Change or delete it there."
                )
        present = {one for verdict in verdicts for one in verdict.statements}
        for action, records in (one for one in wanted if wanted[one] and one not in present):
            mentions = tuple(self._names[one] for one in records)
            verdicts.append(Verdict(Decision("The review", 0, action, mentions, {}), records))
        self._rules.check(verdicts)
        return verdicts

    def sync(self) -> None:
        """Take in what was changed in the file, and write what waits if the file allows it."""
        with self.lock:
            before = self.problem, self.verdicts, self.waiting
            try:
                self._read()
                self._write()
                self.problem = ""
            except OSError as error:
                self.problem = (
                    f"{self._path.name} is open in another program, or cannot be written "
                    f"({error.strerror}). Close it there."
                )
            except InputError as error:
                self.problem = str(error)
            self.version += before != (self.problem, self.verdicts, self.waiting)

    def _read(self) -> None:
        content = self._path.read_bytes() if self._path.exists() else b""
        if content == self._content:
            return
        self._in_file = self._parsed(self._path) if content else []
        present = {one for verdict in self._in_file for one in verdict.statements}
        # A program that saves the copy which it opened earlier takes this sitting's answers away.
        lost = {one: want for one, want in self._written.items() if want != (one in present)}
        try:
            self.verdicts = self._under(lost | self._waiting)
        except InputError:  # Then the change was meant.
            lost, self._written = {}, {}
            self.verdicts = self._under(self._waiting)
        if lost:
            self.remark = (
                f"Another program saved {self._path.name} without {count(len(lost), 'change')} "
                "of this review, now made again. To take an answer back, use Undo."
            )
            self._write_journal(self.answers, lost | self._waiting)
        self._waiting, self._content = lost | self._waiting, content

    def _parsed(self, path: Path) -> list[Verdict]:
        decisions = read_decisions(path, Notices())
        return find_verdicts([replace(d, file=self._path.name) for d in decisions], self._lookup)

    def _write(self) -> None:
        if not self._waiting:
            return
        name = self._path.name
        # Outside Windows a spreadsheet locks nothing, but leaves one of these beside the file.
        for mark in (f"~${name}", f".~lock.{name}#"):
            if self._path.with_name(mark).exists():
                raise InputError(
                    f"{name} is open in a spreadsheet. Close it there, or delete {mark} if it "
                    "is not."
                )
        added = [verdict.decision for verdict in self.verdicts if not verdict.decision.row]
        removed = {v.decision.row for v in self._in_file} - {v.decision.row for v in self.verdicts}
        if added or removed:
            content = edited(self._content or b"", added, removed)
            with draft_beside(self._path) as draft:
                _write_through(draft, content)
                written = self._parsed(draft)
                if [v.statements for v in written] != [v.statements for v in self.verdicts]:
                    raise InputError(
                        f"{name}: would not read back as written. Save it as plain CSV."
                    )
                draft.replace(self._path.resolve())
            self._content, self._in_file, self.verdicts = content, written, written
        self._write_journal(self.answers, {})
        self._written, self._waiting = self._written | self._waiting, {}

    def _write_journal(self, answers: list[Answer], waiting: dict[Statement, bool]) -> None:
        """Records stand there by name, since their numbers change with a new download."""

        def named(records: Iterable[int]) -> list[tuple[str, ...]]:
            return [astuple(self._names[one]) for one in records]

        def listed(statements: Iterable[Statement]) -> list[Any]:
            return [[action, named(records)] for action, records in statements]

        if not answers and not waiting:
            self._journal.unlink(missing_ok=True)
            return
        content = {
            "answers": [
                vars(a)
                | {"about": named(a.about)}
                | {"decisions": listed(a.decisions), "replaced": listed(a.replaced)}
                for a in answers
            ],
            "waiting": list(zip(listed(waiting), waiting.values(), strict=True)),
        }
        with draft_beside(self._journal) as draft:
            _write_through(draft, json.dumps(content).encode())
            draft.replace(self._journal)

    def _resume(self, journal: dict[str, Any]) -> None:
        def found(names: list[list[str]]) -> tuple[int, ...]:
            decision = Decision(JOURNAL, 0, "", tuple(Mention(*name) for name in names), {})
            return find_verdicts([decision], self._lookup)[0].records

        def statements(listed: list[Any]) -> tuple[Statement, ...]:
            return tuple((action, tuple(sorted(found(names)))) for action, names in listed)

        self._waiting = {statements([one])[0]: wanted for one, wanted in journal["waiting"]}
        for one in journal["answers"]:
            try:
                parts = {key: statements(one[key]) for key in ("decisions", "replaced")}
                self.answers.append(Answer(**one | parts | {"about": found(one["about"])}))
            except InputError:  # Its waypoint has left the survey, so there is nothing to undo.
                continue


def _write_through(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file)
