from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import geodetect
from tests.models.tables import table

CELLS = np.random.default_rng(2).random((80, 5)) < 0.25


@pytest.mark.parametrize(
    ("model", "estimate", "sd"),
    [
        ("chao", 163.7244, 8.247339),
        ("jack1", 172.375, 11.809027),
        ("jack2", 179.9821, None),
        ("boot", 159.8692, 8.761663),
    ],
)
def test_published_values_and_vegans_errors(fitted, model, estimate, sd):
    fit = fitted("ants", model)
    assert fit.estimate == pytest.approx(estimate, abs=1e-4)
    assert sd is None or fit.sd == pytest.approx(sd, abs=1e-6)
    assert fit.seen < fit.low < fit.estimate < fit.high


def seen_by(teams):
    return np.array([CELLS[:, list(team)].any(axis=1).sum() for team in teams])


def test_the_jackknives_leave_out_one_observer_and_two():
    all5, four, three = (seen_by(combinations(range(5), size)).mean() for size in (5, 4, 3))
    assert geodetect.fit(table(CELLS), model="jack1").estimate == pytest.approx(5 * all5 - 4 * four)
    second = (25 * all5 - 2 * 16 * four + 9 * three) / 2
    assert geodetect.fit(table(CELLS), model="jack2").estimate == pytest.approx(second)


def test_the_bootstrap_and_the_accumulation_curve_are_exact():
    fit, resampled = geodetect.fit(table(CELLS), model="boot"), seen_by(product(range(5), repeat=5))
    assert (fit.estimate, fit.sd) == pytest.approx(
        (2 * fit.seen - resampled.mean(), resampled.std())
    )
    teams = [seen_by(combinations(range(5), size)) for size in range(1, 6)]
    curve = fit.accumulation()
    assert curve["seen"].tolist() == pytest.approx([team.mean() for team in teams])
    assert curve["sd"].tolist() == pytest.approx([team.std() for team in teams], abs=1e-6)


def test_each_plot_is_estimated_alone():
    plots = geodetect.fit(table(CELLS, plot=np.repeat(["a", "b"], 40)), model="chao").per_plot()
    alone = geodetect.fit(table(CELLS[40:]), model="chao")
    assert plots.loc[1, ["estimate", "high"]].tolist() == pytest.approx(
        [alone.estimate, alone.high]
    )


def test_vegans_error_of_jack1_is_flagged_where_it_is_too_large():
    rng = np.random.default_rng(0)
    fits = [
        geodetect.fit(pd.DataFrame(rng.random((200, 2)) < 0.5).add_prefix("obs"), model="jack1")
        for _ in range(30)
    ]
    assert fits[0].sd > 4 * np.std([fit.estimate for fit in fits])
    assert "too large" in fits[0].warnings[0]
