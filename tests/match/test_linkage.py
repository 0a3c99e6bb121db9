from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodetect.match.linkage import learn_limit, link, stability


def slow_linkage(xy, observers, limit_m):
    groups = [frozenset([i]) for i in range(len(xy))]
    while True:
        options = [
            (np.mean([np.hypot(*(xy[i] - xy[j])) for i, j in product(a, b)]), a, b)
            for a, b in combinations(groups, 2)
            if not {observers[i] for i in a} & {observers[j] for j in b}
        ]
        if not options or min(options)[0] > limit_m:
            return set(groups)
        _, a, b = min(options)
        groups = [group for group in groups if group not in (a, b)] + [a | b]


@given(st.integers(0, 10**6), st.integers(0, 25), st.integers(1, 6))
def test_linkage_agrees_with_brute_force(seed, size, team):
    rng = np.random.default_rng(seed)
    xy, observers = rng.uniform(0, 40, (size, 2)), rng.integers(team, size=size)
    labels = link(xy, observers, 10)
    groups = {frozenset(np.flatnonzero(labels == label)) for label in labels}
    assert groups == slow_linkage(xy, observers, 10)


@pytest.mark.parametrize("error_m", [1.5, 3, 5])
def test_the_limit_follows_the_receivers(error_m):
    nest, observer = np.divmod(np.arange(600), 6)
    xy = np.outer(nest, [100, 0]) + np.random.default_rng(1).normal(0, error_m, (600, 2))
    limit_m, learned_m = learn_limit(xy, observer, 10)
    assert learned_m == pytest.approx(error_m, rel=0.07)
    assert link(xy, observer, limit_m).max() + 1 == pytest.approx(100, abs=2)


def test_crowded_records_are_less_stable_than_lone_ones():
    xy = np.array([[0, 0], [1, 0], [100, 0], [101, 0], [100, 1], [101, 1.1]])
    observers = np.array([0, 1, 0, 1, 0, 1])
    scores = stability(xy, observers, link(xy, observers, 10), 10, 1.5, np.random.default_rng(0))
    assert scores[:2].min() == 1 and scores[2:].max() < 0.9
