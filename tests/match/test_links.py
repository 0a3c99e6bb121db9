from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from geodetect.match.links import NO_LINK, Ground, Linker, _relink


def test_the_links_have_the_law_that_enumeration_gives():
    rng = np.random.default_rng(1)
    earlier, later = np.array([[0, 0, 1, 1, 1, 2, 2], [0, 1, 0, 1, 2, 1, 2]])
    weights, exact = rng.normal(0.5, 1, 7), {}
    for size in range(4):
        for pairs in map(list, combinations(range(7), size)):
            if len(set(earlier[pairs])) == len(set(later[pairs])) == size:
                exact[frozenset(pairs)] = np.exp(weights[pairs].sum())
    state, tally = np.full((2, 3), NO_LINK), Counter()
    for _ in range(20_000):
        picks, luck = rng.integers(7, size=15), -rng.standard_exponential(15)
        _relink(earlier, later, np.array([0, 2, 5, 7]), weights, *state, picks, luck)
        tally[frozenset(state[0]) - {NO_LINK}] += 1
    assert set(tally) <= set(exact)
    for pairs, weight in exact.items():
        assert tally[pairs] / 20_000 == pytest.approx(weight / sum(exact.values()), abs=0.012)


def test_a_shift_between_the_seasons_receivers_is_learned():
    rng = np.random.default_rng(2)
    nests = rng.uniform(0, 100, (120, 2))
    earlier = np.column_stack([rng.normal(nests[:100], 0.8), np.full(100, 0.8)])
    later = np.column_stack([rng.normal(nests[20:] + np.array([5, -4]), 0.8), np.full(100, 0.8)])
    linker = Linker(Ground(np.array([1e4]), np.array([400.0])), 10)
    linker.start(earlier, later, np.zeros(100, int))
    for _ in range(40):
        linker.advance(np.full(len(linker.earlier), np.log(4)), rng)
    right = linker.earlier[linker.linked] == linker.later[linker.linked] + 20
    assert right.sum() >= 65 and right.mean() > 0.8
