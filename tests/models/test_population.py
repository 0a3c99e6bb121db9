import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodetect.models.population import Population, apportion, median_and_limits
from geodetect.models.survey.land import Strata

SEEDS = st.integers(0, 10_000)


def skewed(rng, *shape):
    """Counts by draws, which share a factor as the nests missed in different plots do."""
    means = rng.lognormal(0, 1.5, (*shape, 1))
    return rng.poisson(means * rng.lognormal(0, 0.5, 400))


@given(SEEDS, st.integers(1, 30))
def test_the_parts_add_up_to_the_median_total_and_lie_within_their_limits(seed, plots):
    draws = skewed(np.random.default_rng(seed), plots)
    total, (_, low, high) = median_and_limits(draws.sum(axis=0))[0], median_and_limits(draws)
    parts = apportion(draws, total)
    assert parts.sum() == pytest.approx(total)
    assert ((low <= parts) & (parts <= high)).all()


def test_units_are_summed_into_plots_and_tabled_by_draw():
    nests = np.arange(12).reshape(3, 2, 2)
    table = Population.of_units(pd.Series(["b", "a", "b"]), ["x", "y"], nests, nests // 2).table()
    assert list(table) == ["draw", "plot", "kind", "nests", "missed"]
    by_cell = table.set_index(["draw", "plot", "kind"])
    assert list(by_cell.loc[1, "b", "y"]) == [3 + 11, 1 + 5] and len(table) == 8


@given(SEEDS, st.integers(1, 8), st.integers(1, 4), st.booleans())
def test_kinds_add_up_on_the_land_and_leave_its_total_as_it_is(seed, plots, kinds, paired):
    rng = np.random.default_rng(seed)
    seen = rng.poisson(rng.lognormal(0, 1.5, (kinds, plots)))
    nests = seen[:, :, None] + skewed(rng, kinds, plots)
    strata = Strata(["all"], np.array([40.0]), np.zeros(plots, np.intp), np.ones(plots))
    apart = strata.extrapolate(nests, seen, np.random.default_rng(1), paired).nests
    whole = strata.extrapolate(
        nests.sum(0)[None], seen.sum(0)[None], np.random.default_rng(1)
    ).nests
    assert np.allclose(apart.sum(axis=0), whole[0], rtol=1e-9)
    assert (apart[:, 0, :400] >= nests.sum(axis=1)).all()


def test_a_kind_that_lives_in_patches_of_its_own_is_held_on_the_land():
    rng, held = np.random.default_rng(2), 0
    strata = Strata(["all"], np.array([400.0]), np.zeros(12, np.intp), np.ones(12))
    for _ in range(60):
        counts = rng.poisson([[20], [3]] * rng.lognormal(0, [[0.3], [1.0]], (2, 400)))
        rare = strata.extrapolate(counts[:, :12, None], counts[:, :12], rng).summary(parts=1)
        held += rare["low"] <= counts[1].sum() <= rare["high"]
    assert held >= 51
