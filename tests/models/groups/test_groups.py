from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from geodetect.effort.exposure import Exposure
from geodetect.models.closed.design import lay_out
from geodetect.models.closed.missed import CovariateClasses
from geodetect.models.closed.parameters import Parameters
from geodetect.models.route.fitted import RouteClasses
from geodetect.models.route.hazard import RouteParameters
from geodetect.models.survey.land import draw_patchiness
from geodetect.pages.groups import group_sentences
from geodetect.plotting.estimates import groups_figure
from tests.models.groups.habitats import comparison, habitat, surveyed
from tests.models.tables import model_input, population, rematched, survey

EVEN = {"plots": 40, "cv": 0.1}


def compared(observers=6, seed=1, **habitats):
    data, groups = surveyed(np.random.default_rng(seed), observers, **habitats)
    return comparison(data, groups, 1)


def width(pair):
    return np.log(pair["ratio_high"] / pair["ratio_low"])


def test_a_gap_in_detection_is_seldom_taken_for_a_difference():
    habitats = {"a": habitat(**EVEN), "b": habitat(**EVEN, logit=-1.5)}
    tables = [compared(seed=seed, **habitats).table for seed in range(6)]
    easy, hard = (pd.DataFrame([table.iloc[row] for table in tables]) for row in (0, 1))
    # At the intended 5%, two or more of six would happen one time in thirty.
    assert hard["differs"].sum() <= 1 and (hard["raw_p_value"] < 0.05).all()
    for group in (easy, hard):
        assert group["estimate_per_ha"].mean() == pytest.approx(30, rel=0.1)
    assert hard["detection"].mean() < easy["detection"].mean() - 0.2
    shares, seen = tables[0]["share_seen"], tables[0]["seen"].sum()
    shift = np.ptp(shares) / shares.sum() * np.sqrt(seen)
    normal = norm.sf([1.96 - shift, 1.96 + shift]).sum()
    assert tables[0]["raw_risk"][1] == pytest.approx(normal, abs=0.01)


def test_a_difference_that_detection_hides_is_found_with_unequal_areas():
    dense = habitat(**EVEN, per_ha=45, logit=-1.5, areas_ha=(0.2, 1.0))
    pair = compared(a=habitat(**EVEN), b=dense).pairs.iloc[0]
    assert pair["differs"] and pair["ratio_low"] < 1.5 < pair["ratio_high"]
    assert pair["raw_ratio"] < pair["ratio_low"]


def test_two_observers_do_not_take_a_gap_in_detection_for_a_difference():
    large = {"plots": 300, "cv": 0.1}
    result = compared(2, a=habitat(**large), b=habitat(**large, logit=-1.5))
    pair = result.pairs.iloc[0]
    assert pair["ratio_low"] < 1 < pair["ratio_high"] and not pair["differs"]
    (warning,) = (text for text in result.warnings if "four or more visits" in text)
    assert warning.startswith("In a and b,")


def test_groups_with_teams_of_unlike_size_are_compared():
    result = compared(a=habitat(), b=habitat(visits=2, per_ha=200))
    pair = result.pairs.iloc[0]
    assert pair["differs"] and pair["ratio_low"] < 200 / 30 < pair["ratio_high"]
    assert result.warnings[-1].startswith("In b, too few nests")


@pytest.mark.parametrize("cv", [0.3, 1.0])
def test_patchiness_is_recovered_and_lent_to_a_single_plot(cv):
    rng = np.random.default_rng(0)
    area = rng.uniform(0.5, 3, 600)
    counts = rng.poisson(10 * area * rng.gamma(1 / cv**2, cv**2, 600))
    many, one = draw_patchiness([(counts, area), (counts[:1], area[:1])], 4000, rng)
    assert many.mean() == pytest.approx(cv**2 * (area**2).sum() / area.sum() ** 2, rel=0.2)
    assert 0.5 < np.median(one) / cv**2 < 2


def test_patchy_plots_and_doubtful_matching_widen_the_interval():
    even, patchy = (
        compared(3, a=habitat(cv=cv, per_ha=100), b=habitat(cv=cv, per_ha=100)).pairs.iloc[0]
        for cv in (0.05, 1)
    )
    assert width(patchy) > 2 * width(even)
    assert patchy["raw_risk_patchy"] > 0.5 > even["raw_risk_patchy"]
    rng = np.random.default_rng(3)
    nests, visited = population(rng, nests=600, observers=3, plots=40, mean=1, slope=0, nest_sd=0)
    nests = nests[[*visited, "plot"]].assign(plot=np.arange(600) % 40)
    best, groups = survey(nests, visited), pd.Series(np.arange(40) % 2)
    doubtful = [rematched(nests, visited, rng, splits) for splits in (0, 100, 200)]
    sure, unsure = (comparison(best, groups, 1, m).table.iloc[1] for m in ([best], doubtful))
    # Both groups share each matching, so its doubt widens their densities more than their ratio.
    sure_density, unsure_density = (np.log(x.high_per_ha / x.low_per_ha) for x in (sure, unsure))
    assert unsure_density / sure_density > max(1.5, width(unsure) / width(sure))
    assert width(unsure) > width(sure)


def test_many_groups_some_lone_empty_or_unnamed():
    data, groups = surveyed(
        np.random.default_rng(1),
        a=habitat(plots=3, per_ha=0),
        b=habitat(plots=1),
        c=habitat(),
        d=habitat(plots=3),
    )
    groups = groups.replace({"c": "Control", "b": "$b^$"}).drop("d0")
    groups[["d1", "d2"]], groups["unsearched"] = [None, " "], "e"
    result = comparison(data, groups, 1)
    table = result.table.set_index("group")
    assert list(table.index) == ["Control", "$b^$", "a"] and len(result.pairs) == 3
    assert list(table["plots"]) == [8, 1, 3]
    assert table["seen"].sum() == data.units["plot"][data.unit].str[0].ne("d").sum()
    assert table.loc["$b^$", "ratio_low"] < 1 < table.loc["$b^$", "ratio_high"]
    assert table.loc["a", ["estimate", "ratio", "differs", "raw_risk"]].isna().all()
    text = " ".join((*group_sentences(result), *result.warnings))
    assert "3 plots (d0, d1 and d2)" in text and "only one plot in $b^$" in text
    assert "nan" not in text
    assert groups_figure(result.table)._repr_png_()


def test_without_replicates_or_an_estimate_there_is_no_interval():
    for result in (
        compared(a=habitat(plots=1), b=habitat(plots=1, per_ha=300)),
        compared(1, a=habitat(), b=habitat()),
        compared(a=habitat(per_ha=0), b=habitat(per_ha=0)),
    ):
        assert result.table[["low_per_ha", "ratio_low", "differs"]].isna().all(axis=None)
        assert result.warnings and "nan" not in " ".join(group_sentences(result))
        assert groups_figure(result.table).axes
    assert compared(a=habitat()) is None


def test_a_sheet_column_that_is_the_group_itself_does_no_harm():
    data, groups = surveyed(np.random.default_rng(1), 3, a=habitat(), b=habitat(logit=-2, plots=16))
    sheet = pd.DataFrame({"forest": groups.to_numpy()[data.unit]})
    noted = replace(data, covariates=sheet)
    with_sheet, without = (comparison(d, groups, 1) for d in (noted, data))
    pd.testing.assert_frame_equal(with_sheet.table, without.table)


def test_nests_that_vary_more_in_one_group_are_not_taken_for_fewer():
    large = {"plots": 150, "cv": 0.1}
    pair = compared(a=habitat(**large), b=habitat(**large, nest_sd=2.5)).pairs.iloc[0]
    assert pair["raw_p_value"] < 0.05 and pair["ratio_low"] < 1 < pair["ratio_high"]


@pytest.mark.parametrize("name", ["auto", "route"])
def test_each_group_has_its_own_spread_as_plain_integration_has_it(name):
    rng = np.random.default_rng(5)
    data, groups = surveyed(rng, 3, a=habitat(plots=1), b=habitat(plots=1))
    given = model_input(data, groups=groups)
    passes = Exposure.of_distances(np.zeros(data.seen), 10, 2, 3)
    data = replace(given.model.prepared(data), exposure=passes if name == "route" else None)
    design = lay_out(replace(given.model.model, name=name), [data], rng)
    parameters = (RouteParameters if name == "route" else Parameters)(design)
    classes = RouteClasses(parameters, 0) if name == "route" else CovariateClasses(design, 0)
    values = parameters(rng.normal(0, 0.7, (parameters.size, 1)))
    alike = replace(values, of={k: x for k, x in values.of.items() if k != "spread"})
    nodes = np.linspace(-7, 7, 281)
    for plot, factor in enumerate(values.of["spread"][:, 0]):
        spots = passes.ground[plot]
        unit, codes = np.full(len(spots), plot), np.full((len(spots), 1), float(plot))
        missed = np.exp(
            parameters.log_miss(alike, unit, codes, spots, factor * nodes, 0).sum(axis=1)
        )
        chance = np.average(missed.mean(axis=0), weights=norm.pdf(nodes))
        odds = classes.odds_missed(values)[0][classes.unit == plot].item()
        assert abs(factor - 1) > 0.02 and odds == pytest.approx(chance / (1 - chance), rel=0.005)
