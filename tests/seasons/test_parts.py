from dataclasses import fields
from itertools import combinations_with_replacement
from types import SimpleNamespace

import numpy as np
import pytest

from geodetect.seasons.lifespans import Lifespans, Timeline
from geodetect.seasons.persistence import AtRisk, Persistence
from geodetect.seasons.sightings import PRIOR, Nests


def test_survival_has_the_posterior_that_quadrature_gives():
    """One plot and one ease, so that the only unknown is a chance with a uniform prior."""
    size, rng = 40, np.random.default_rng(1)
    known = np.r_[np.full(36, np.nan), 1, 1, 1, 0]
    nests = AtRisk(np.ones(size), np.zeros(size), np.zeros(size, int), np.full(size, 0.7), known)
    chain, draws = Persistence(1), []
    for _ in range(3000):
        chain.update(nests, np.arange(size) < 15, Persistence(1), rng)
        draws.append(chain.lasting(np.zeros(1), np.zeros(1, int))[0])
    s = np.linspace(0, 1, 2001)
    density = s**15 * (1 - 0.7 * s) ** 21 * s**3 * (1 - s)
    mean = np.average(s, weights=density)
    assert np.mean(draws) == pytest.approx(mean, abs=0.01)
    assert np.var(draws) == pytest.approx(np.average((s - mean) ** 2, weights=density), rel=0.15)


class Team:
    """Stands in for a season whose team finds any nest with one chance."""

    def __init__(self, chance):
        self.chance = chance

    def chance_of_seeing(self, nests, added):
        return np.full((1, len(nests), len(PRIOR)), self.chance)

    def examples_of_missed(self, rng):
        return nests_numbered([0]), np.ones(1)


def nests_numbered(individuals):
    size = len(individuals)
    zeros, places = np.zeros(size, int), np.column_stack([50 * np.arange(size), np.ones((size, 2))])
    own = {"places": places, "ease": np.tile(PRIOR, (size, 1)), "individual": np.array(individuals)}
    return Nests(**{field.name: zeros for field in fields(Nests)} | own)


def timeline(chances, lasting):
    persistence = SimpleNamespace(lasting=lambda ease, plot: np.full(len(plot), lasting))
    step = SimpleNamespace(
        persistence={1: persistence, -1: persistence},
        resighting=SimpleNamespace(carry_over=0.5),
        gain=lambda way: 0.0,
        left_over=0.0,
    )
    return Timeline(list(map(Team, chances)), [step] * (len(chances) - 1))


def test_a_nest_that_was_not_seen_again_has_the_lifespan_that_bayes_rule_gives():
    """Nest 0 is seen in the first season only, and nest 1 in the last only."""
    found = [nests_numbered(own) for own in ([0, 2], [2], [1, 2])]
    there = np.full((3, 3), np.nan)
    spans = timeline([0.5, 0.6, 0.7], 0.8).lifespans(found, there)
    last = np.array([0.2, 0.8 * 0.4 * 0.2, 0.8 * 0.4 * 0.8 * 0.3])
    first = np.array([0.8 * 0.4 * 0.8 * 0.5, 0.8 * 0.4 * 0.2, 0.2])
    assert spans.last[0] == pytest.approx(last / last.sum())
    assert spans.first[1] == pytest.approx(first / first.sum())
    assert spans.present[2] == pytest.approx(1)
    there[0, 1:] = 1, 0
    spans = timeline([0.5, 0.6, 0.7], 0.8).lifespans(found, there)
    assert spans.present[0] == pytest.approx([1, 1, 0])


@pytest.mark.parametrize("order", [(0, 1, 2), (1, 2, 0), (2, 0, 1)])
def test_a_nest_that_no_team_found_is_counted_once_whichever_season_speaks_first(order):
    """A steady million, of which 80% last, so that 200,000 are born in each season."""
    misses, rng = np.array([0.5, 0.4, 0.3]), np.random.default_rng(1)
    missed = (1e6 * misses).astype(int).reshape(3, 1, 1)
    counts = timeline(1 - misses, 0.8).count_never_found(missed, np.ones((3, 1), bool), order, rng)
    expected = np.zeros((3, 3))
    for first, last in combinations_with_replacement(range(3), 2):
        lives = (0.2 if first else 1) * 0.8 ** (last - first) * (0.2 if last < 2 else 1)
        expected[first, last] = 1e6 * lives * misses[first : last + 1].prod()
    assert counts.ravel() == pytest.approx([*expected.sum(axis=1), *expected.sum(axis=0)], rel=0.02)


def test_a_nest_that_one_matching_of_three_splits_off_counts_as_a_third():
    whole_life = np.array([[1.0, 0, 0]]), np.array([[0, 0, 1.0]])
    spans = Lifespans(np.zeros(1, int), *whole_life, left_over=np.array([[1.0, 0, 1]]))
    begun, ended = spans.count(np.ones((3, 1), bool), 20_000, np.random.default_rng(1))
    assert (begun[0] == ended[2]).all() and begun[0].mean() == pytest.approx(1 / 3, abs=0.01)
