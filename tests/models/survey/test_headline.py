import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from geodetect.models.survey.fit import fit_survey
from geodetect.models.survey.selection import select_covariates
from geodetect.pages import explanation
from tests.field import ROOT
from tests.models.tables import (
    fit_headline,
    fit_with_alternatives,
    model_input,
    population,
    rematched,
    survey,
    table,
)


@pytest.fixture(scope="module")
def pooled():
    rng = np.random.default_rng(1)
    nests, visited = population(rng)
    nests = nests[nests["plot"] != 3]
    minutes = pd.DataFrame(rng.uniform(30, 90, visited.shape), columns=visited.columns)
    effort = {"minutes": minutes, "coverage": np.nan * minutes}
    best = survey(nests, visited, effort=effort, groups={"obs0": "expert", "absent": "expert"})
    matchings = [rematched(nests, visited, rng, splits) for splits in rng.integers(1, 14, 20)]
    return best, *fit_with_alternatives(best, matchings, 1)


def test_a_survey_gets_its_set_of_models_with_reasons(pooled):
    best, fit, others = pooled
    assert list(others.estimates) == ["auto", "Mt", "Mth", "Mth2", "chao", "jack1", "jack2"]
    assert {estimate.seen for estimate in others.estimates.values()} == {best.seen}
    (term,) = fit.model.model.covariates
    why, methods = explanation.why_headline(fit), explanation.methods(fit, others.estimates)
    remarks = explanation.remarks(others.estimates)
    assert term in why + methods
    assert "words (free text)" in why and "HalfNormal(2)" in methods
    assert "lower" in remarks["Mt"] and "fails its fit check" in remarks["Mt"]
    assert "minutes" in others.effects.mixed["term"].tolist() and fit.estimate.check.passed
    assert 0.1 < fit.matching_share < 0.6


def test_plots_add_up_and_an_empty_one_is_not_certain_to_be_empty(pooled):
    headline = pooled[1].estimate
    plots = headline.per_plot().set_index("plot")
    assert plots["estimate"].sum() == approx(headline.estimate)
    assert (plots["seen"] <= plots["estimate"]).all() and (plots["estimate"] <= plots["high"]).all()
    assert plots.loc[3, "seen"] == 0 < plots.loc[3, "estimate"]


def test_pooling_is_the_equal_mixture_of_separate_fits():
    rng = np.random.default_rng(2)
    nests, visited = population(rng)
    nests = nests.drop(columns=["height", "diameter"])
    matchings = [rematched(nests, visited, rng, splits) for splits in (1, 10, 30)]
    selection = select_covariates(matchings[2])
    apart = [fit_headline(data, [data], selection, 1).totals[:8000] for data in matchings]
    fit = fit_headline(matchings[2], matchings, selection, 1).estimate
    quantiles = np.quantile(apart, [0.025, 0.5, 0.975])
    assert [fit.low, fit.estimate] == approx(quantiles[:2], rel=0.02)
    # The far tail is flat, so its limit is compared by the share of the mixture that lies beyond.
    assert np.mean(np.array(apart) > fit.high) == approx(0.025, abs=0.005)
    assert fit.low < fit.seen == matchings[2].seen


def small_team_fits(observers, nest_sd, surveys):
    fits = []
    for seed in range(surveys):
        rng = np.random.default_rng(seed)
        data = survey(*population(rng, 300, observers, mean=0.3, nest_sd=nest_sd))
        fits.append(fit_headline(data, [data], select_covariates(data), seed).estimate)
    return fits


@pytest.mark.slow
@pytest.mark.parametrize("observers", [2, 3])
def test_the_floor_is_the_truth_when_a_covariate_explains_the_differences(observers):
    fits = small_team_fits(observers, nest_sd=0, surveys=9)
    assert np.median([fit.floor for fit in fits]) == approx(300, rel=0.04)
    assert all(fit.high >= 300 for fit in fits)


@pytest.mark.slow
@pytest.mark.parametrize("observers", [2, 3])
def test_intervals_hold_the_truth_when_a_covariate_explains_only_part(observers):
    fits = small_team_fits(observers, nest_sd=1, surveys=25)
    assert sum(fit.low <= 300 <= fit.high for fit in fits) >= 21  # Fails 1 time in 140 at 95%.


def test_junk_is_seldom_chosen():
    surveys = [survey(*population(np.random.default_rng(seed), slope=0)) for seed in range(40)]
    assert sum(bool(select_covariates(data).terms) for data in surveys) <= 5


def test_the_true_term_is_chosen_where_many_have_a_p_value_too_small_for_a_float():
    data = survey(*population(np.random.default_rng(5), 20_000))
    assert select_covariates(data).terms == ["log(height)"]


def test_a_value_that_hard_nests_lack_and_a_slip_of_the_pen_do_not_move_the_total():
    rng = np.random.default_rng(4)
    nests, visited = population(rng, 3000, 3, mean=0.3, nest_sd=0)
    nests = nests.drop(columns="diameter")
    nests.loc[rng.random(3000) < 0.4 ** nests[visited.columns].sum(axis=1), "height"] = np.nan
    nests.loc[nests["height"].dropna().index[:2], "height"] = 50_000, 0.001
    data = survey(nests, visited)
    fit = fit_headline(data, [data], select_covariates(data), 1).estimate
    assert fit.low < 3000 < fit.high < 3200


def test_matchings_that_allow_no_estimate_are_reported():
    visited = pd.DataFrame([[True, True]]).add_prefix("obs")
    joined, apart = (
        survey(table(rows, plot=0), visited)
        for rows in ([[1, 1], [1, 0], [0, 1]], [[1, 0], [1, 0], [0, 1], [0, 1]])
    )
    fit, others = fit_with_alternatives(joined, [joined, apart, joined], 1)
    assert (
        "1 plausible matching of 3" in fit.estimate.warnings[-1] and "Mth" not in others.estimates
    )
    assert fit.matching_share < 0.05
    _, nothing = fit_with_alternatives(apart, [apart], 1)
    assert all(estimate.estimate is None for estimate in nothing.estimates.values())


def test_a_nest_marked_across_the_edge_of_an_unsearched_plot_is_kept():
    visited = pd.DataFrame([[True, True], [False, False], [False, False]]).add_prefix("obs")
    rows = [[1, 1]] * 9 + [[1, 0], [0, 1], [1, np.nan]]
    data = survey(table(rows, plot=[0] * 11 + [1]), visited)
    assert fit_survey(model_input(data), 1).estimate.plots["seen"].tolist() == [11, 1]


def test_a_survey_loads_neither_pymc_nor_statsmodels():
    code = (
        "import sys, numpy as np\nfrom tests.models.tables import *\n"
        "data = survey(*population(np.random.default_rng(0), observers=3))\n"
        "fit_with_alternatives(data, [data], 1)\n"
        "print({'pymc', 'statsmodels'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT).strip() == b"set()"
