from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from geodetect.core.notices import Notices
from geodetect.match.diagnostics import check_matching, summarise
from geodetect.match.sampler.posterior import Posterior, convergence
from geodetect.match.sampling import _joined
from tests.field import message


def batch(rng, sd, apart):
    """One record, whose two chains count nests with this spread and this far apart."""
    traces = rng.normal(0, sd, (2, 200, 2)) + np.array([0, apart])[:, None, None]
    return Posterior(
        nest=np.zeros((4, 1), np.int32),
        places=np.zeros((1, 1, 3)),
        fixes=np.zeros((1, 2)),
        observers=np.ones((1, 3)),
        agreement=np.empty(0),
        parameters=np.empty((4, 0)),
        traces=traces,
        steps=1,
        converged=convergence(traces).converged,
    )


@pytest.mark.parametrize(
    ("batches", "apart", "by_chance"), [(3, 9, False), (30, 9, False), (30, 1.1, True)]
)
def test_a_batch_that_did_not_settle_is_named_though_the_sum_hides_it(batches, apart, by_chance):
    rng = np.random.default_rng(0)
    parts = [batch(rng, 3, apart), *(batch(rng, 50, 0) for _ in range(batches - 1))]
    parts[0] = Posterior(**vars(parts[0]) | {"converged": False})
    one = np.zeros(batches, int)
    evidence = SimpleNamespace(
        visited=np.ones((1, 1)), observer=one, traits=[], searched_twice=True
    )
    layout = [
        SimpleNamespace(rows=np.array([n]), team=one[:1], owned=np.ones(1, bool))
        for n in reversed(range(batches))
    ]
    posterior = _joined(parts, layout, evidence, one == 0)
    assert convergence(posterior.traces)[2]
    plots = [f"P{n}" for n in range(batches)]
    counted = pd.DataFrame({"number": 0, "observer": "anna", "tracked": True, "plot": plots})
    learned = summarise(posterior, evidence, counted)
    assert not learned.converged and learned.unsettled_plots == (plots[-1],)
    assert learned.rhat == convergence(parts[0].traces)[0]
    check_matching(learned, pd.Series([1.0]), 10, notices := Notices())
    said = message(notices, "matching-convergence")
    assert f"1 of {batches} batches of plots, with 1 plot: {plots[-1]} " in said
    assert ("by chance" in said) == by_chance
