"""The matching and the headline under the decisions so far, worked out while people answer."""

from dataclasses import replace
from functools import lru_cache
from threading import Event, Thread
from typing import Any

from geodetect.analysis import Analysis, Effort, Matched
from geodetect.core.cache import Cache
from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.progress import silent
from geodetect.match.sampling import Sampling
from geodetect.models.estimate import Estimate
from geodetect.models.survey.fit import QUICK, fit_survey
from geodetect.pages.review import review_questions
from geodetect.pipeline import match_survey
from geodetect.reviewing.ledger import Ledger, Statement
from geodetect.reviewing.worth import advice

_LOOK_S = 0.5
"""How often decisions.csv is looked at for changes that were made elsewhere."""
_REMEMBERED = 10
"""So many states are kept, so that undoing gives back the very numbers that were shown."""


class Live:
    """`state` is for the page. It `is_current` once it allows for every decision in the ledger."""

    def __init__(self, analysis: Analysis, context: Sampling, ledger: Ledger) -> None:
        self._analysis, self._ledger = analysis, ledger
        self._context = replace(context, progress=silent, provisional=True)
        self._first = self._shown = frozenset(
            one for verdict in analysis.matching.verdicts.verdicts for one in verdict.statements
        )
        self._state_under = lru_cache(_REMEMBERED)(self._worked_out)
        self.state, self.version, self.failure = self._state_under(self._first), 0, ""
        self._woken, self._stopped = Event(), False
        self._thread = Thread(target=self._follow, daemon=True)
        self._thread.start()

    @property
    def is_current(self) -> bool:
        return self._shown == self._in_force()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        self._stopped = True
        self.wake()

    def _in_force(self) -> frozenset[Statement]:
        return frozenset(one for verdict in self._ledger.verdicts for one in verdict.statements)

    def _follow(self) -> None:
        while not self._stopped:
            self._woken.clear()
            with self._ledger.lock:
                self._ledger.sync()
                wanted, self._verdicts = self._in_force(), self._ledger.verdicts
            if wanted != self._shown:
                try:
                    self.state, self.failure = self._state_under(wanted), ""
                except Exception as error:  # The page must not pass an old number off as current.
                    cause = str(error) if isinstance(error, InputError) else repr(error)
                    self.failure = f"The estimate could not be updated: {cause}"
                self._shown, self.version = wanted, self.version + 1
            self._woken.wait(_LOOK_S)

    def _worked_out(self, statements: frozenset[Statement]) -> dict[str, Any]:
        first = self._analysis
        if statements == self._first:
            return self._state(first, first.fit.estimate)
        decisions = [verdict.decision for verdict in self._verdicts]
        survey = replace(first.survey, decisions=decisions, photos=first.survey.photos[:0])
        effort = Effort(survey, first.zones, first.visits, first.coverage, first.reach, Notices())
        context = replace(self._context, cache=Cache(self._context.cache.kept.get))
        matched = match_survey(effort, context, first.matching.history)
        self._context = context
        given = matched.model_input(context.seed, resolved=first.fit.model)
        return self._state(matched, fit_survey(given, context.seed, QUICK).estimate)

    def _state(self, matched: Matched, fit: Estimate) -> dict[str, Any]:
        known, words = matched.false_records, self._analysis.notices.words
        return review_questions(matched, served=True) | {
            "headline": {key: getattr(fit, key) for key in ("seen", "estimate", "low", "high")},
            "warnings": list(map(words, fit.warnings)),
            "allowsForFalse": known.corrected or known.verified,
            "worth": advice(matched, fit),
        }
