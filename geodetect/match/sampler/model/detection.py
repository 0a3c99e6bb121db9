"""The chance of each detection history, learned from the nests as they are now matched.

logit p = observer + nest, the nest's effect being normal, for those who came near the nest; whoever
stayed away has not missed it. A fixed chance would decide in advance how many nests were found only
once. The estimate itself is fitted afterwards, in models/.
"""

import numpy as np

from geodetect.core.arrays import Floats
from geodetect.match.sampler.evidence import Evidence, Labels
from geodetect.match.sampler.metropolis import random_walk
from geodetect.match.sampler.state import State

_NODES = np.linspace(-6, 6, 49)
_LOG_WEIGHTS = -(_NODES**2) / 2 - np.log(np.exp(-(_NODES**2) / 2).sum())
_OBSERVER_SD, _NEST_SD_SCALE, _LARGEST_NEST_SD = 0.7, 1.5, 4.0
_OBSERVERS_A_TURN = 3


class Detection:
    def __init__(self, evidence: Evidence, state: State, start_logit: float) -> None:
        self._state = state
        self._patterns = state.teams.astype(float)
        self._observers = evidence.visited.shape[1]
        self._whole = ~np.isin(np.arange(len(evidence)), evidence.rim)
        # The observers' logits, then the sd of nests, whose sign does not matter.
        self._values = np.r_[np.full(self._observers, start_logit), 1.0]
        self._publish()

    def update(self, rng: np.random.Generator) -> None:
        records, team = self._state.records, self._observers
        # A nest that a tile's edge cuts through would pass for one that few found.
        counted = (self._state.nests["size"] > 0) & self._whole[self._state.nests["head"]]
        nests = self._state.nests[counted]
        counts = np.bincount(nests["team"] * (team + 1) + nests["finders"])
        groups = np.flatnonzero(counts)
        searched = (
            counted[records["nest"]]
            & self._state.teams[self._state.nests["team"][records["nest"]], records["observer"]]
        )
        cells = np.unique((records["nest"].astype(np.intp) * team + records["observer"])[searched])
        finds = np.bincount(cells % team, minlength=team)

        def density(values: Floats) -> float:
            logits, sd = values[:-1], values[-1]
            if abs(sd) > _LARGEST_NEST_SD:
                return -np.inf
            mean = logits.sum() / team
            prior = -mean - 2 * np.logaddexp(0, -mean) - (sd / _NEST_SD_SCALE) ** 2 / 2
            prior -= ((logits - mean) ** 2).sum() / (2 * _OBSERVER_SD**2)
            return prior + logits @ finds + self._log_chances(values, groups) @ counts[groups]

        axes = np.eye(team + 1)
        # A wider spread of nests and a lower mean explain the nests seen almost equally well.
        everyone = axes[:-1].sum(axis=0)
        directions = [everyone, axes[-1], 2 * (axes[-1] - rng.uniform(-1.5, 1.5) * everyone)]
        directions += list(2 * axes[rng.integers(team, size=_OBSERVERS_A_TURN)])
        step = 2 / np.sqrt(len(nests) + 4)
        self._values = random_walk(self._values, density, step * np.array(directions), rng)
        self._publish()

    def parameters(self) -> Floats:
        return self._values

    def follow(self, parameters: Floats, rng: np.random.Generator) -> None:
        self._values = parameters
        self._publish()

    def _log_chances(self, values: Floats, groups: Labels) -> Floats:
        """Return the log chance of a history by pattern of visitors and number of finders, given
        that the nest was seen.
        """
        pattern, finders = np.divmod(groups, self._observers + 1)
        effects = values[-1] * _NODES
        log_none = -self._patterns @ np.logaddexp(0, values[:-1, None] + effects)
        seen = -np.expm1(log_none) @ np.exp(_LOG_WEIGHTS) + 1e-300  # A plot may have no visit.
        terms = log_none[pattern] + finders[:, None] * effects + _LOG_WEIGHTS
        peak = terms.max(axis=1)
        return peak + np.log(np.exp(terms - peak[:, None]).sum(axis=1) / seen[pattern])

    def _publish(self) -> None:
        groups = np.arange(len(self._patterns) * (self._observers + 1))
        table = self._log_chances(self._values, groups).reshape(len(self._patterns), -1)
        self._state.history_weights[:] = table
        self._state.logits[:] = self._values[:-1]
