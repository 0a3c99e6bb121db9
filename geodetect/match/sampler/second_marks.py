"""How readily an observer marks a nest twice: at once, soon after, or on coming back.

A mark that follows its neighbour within seconds is a repeat if people here seldom get from one
nest to the next that fast. Both rates are learned.
"""

import numpy as np

from geodetect.match.sampler.evidence import Evidence
from geodetect.match.sampler.state import NONE, State, bind

LAGS_S = (30.0, 120.0)
_REPEATS_PRIOR, _PRIOR_RECORDS = np.array([1.0, 0.1, 0.05]), 50
_MOST_REPEATS = 0.1
_NEXT_NEST_PRIOR = np.array([0.2, 3.0, 7.0])
_NEVER = 1e-12
_BOND = 0.9


class SecondMarks:
    def __init__(self, evidence: Evidence, state: State) -> None:
        self._state = state
        lag_s = np.diff(evidence.seconds)
        close = np.hypot(*np.diff(evidence.xy, axis=0).T) <= evidence.precision_m
        later = 1 + np.flatnonzero(close & (np.diff(evidence.observer) == 0) & (lag_s >= 0))
        self._later = np.setdiff1d(later, [twin[0] for twin in evidence.twins])
        self._lag = np.searchsorted(LAGS_S, lag_s[self._later - 1])
        self._soon = self._lag < len(LAGS_S)
        state.records["previous"] = NONE
        state.records["previous"][self._later[self._soon]] = self._later[self._soon] - 1
        for second, first, odds in evidence.twins:
            state.records["previous"][second] = first
            state.records["repeat_weight"][second] = np.log(odds)
        self._twins = np.array([twin[:2] for twin in evidence.twins], np.intp).reshape(-1, 2).T
        # Only other observers' records can tell a slow repeat from a neighbouring nest.
        self._most = np.full(3, _MOST_REPEATS)
        if evidence.visited.sum(axis=1).max() < 2:
            self._most[1:] = _NEVER
        self._units = state.records["unit"].copy()
        free = state.records["unit_size"] == 1
        self._bondable = self._later[(self._lag == 0) & free[self._later] & free[self._later - 1]]
        self._decided = self._repeats(state.records["unit"])[0]
        self._publish(_REPEATS_PRIOR / _PRIOR_RECORDS, _NEXT_NEST_PRIOR / _NEXT_NEST_PRIOR.sum())

    def update(self, rng: np.random.Generator) -> None:
        repeats, moves_on = self._repeats(self._state.records["nest"])
        rates = rng.gamma(_REPEATS_PRIOR + np.maximum(repeats - self._decided, 0))
        rates /= _PRIOR_RECORDS + len(self._state.records)
        self._publish(rates, rng.dirichlet(_NEXT_NEST_PRIOR + moves_on))
        self.bond(rng)

    def bond(self, rng: np.random.Generator) -> None:
        """Let most quick repeats move with their first mark, since each would hold the other back.

        The pairs left loose pay for it in weight, which keeps the posterior exact (Swendsen and
        Wang 1987).
        """
        records, later = self._state.records, self._bondable
        together = records["nest"][later] == records["nest"][later - 1]
        bonded = together & (rng.random(len(later)) < _BOND)
        records["repeat_weight"][later[~bonded]] += np.log1p(-_BOND)
        lead = np.arange(len(records))
        lead[later[bonded]] = 0
        bind(records, self._units[np.maximum.accumulate(lead)])

    def _repeats(self, nest: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """By lag: the repeats, and the steps from one nest to another close by."""
        same = nest[self._later] == nest[self._later - 1]
        repeats = np.bincount(self._lag[same & self._soon], minlength=3)
        finds = nest.astype(np.intp) * len(self._state.logits) + self._state.records["observer"]
        twins = (nest[self._twins[0]] == nest[self._twins[1]]).sum()
        repeats[-1] = len(nest) - len(np.unique(finds)) - repeats.sum() - twins
        return repeats, np.bincount(self._lag[~same], minlength=3)

    def _publish(self, rates: np.ndarray, next_nest: np.ndarray) -> None:
        rates = np.clip(rates, _NEVER, self._most)
        odds = rates / np.maximum(next_nest, 1e-3) + rates[-1]
        self._state.records["repeat_weight"][self._later] = np.log(odds[self._lag])
        self._state.survey["late_repeat_weight"] = np.log(rates[-1])
