import numpy as np
import pytest

import geodetect
from geodetect import InputError
from geodetect.simulation.scenario import Scenario
from geodetect.simulation.survey import make_landscape
from geodetect.simulation.turnover import next_season


def test_nests_last_and_are_born_as_asked():
    scenario = Scenario(plots=200, seasons=2, survival=0.6, births=0.3, size_turnover=1)
    plots, before, _ = make_landscape(scenario, 1)
    after = next_season(before, plots, scenario, 1, np.random.default_rng(1))
    lasted, old = before["nest"].isin(after["nest"]), after["nest"].isin(before["nest"])
    assert (lasted.mean(), (~old).sum() / len(before)) == pytest.approx((0.6, 0.3), abs=0.04)
    assert (before[lasted][["x", "y"]].values == after[old][["x", "y"]].values).all()
    assert before["height"][~lasted].median() < before["height"][lasted].median()
    assert np.corrcoef(before["ease"][lasted], after["ease"][old])[0, 1] > 0.7
    assert after["nest"].is_unique


def test_the_first_season_is_the_plain_survey_and_the_next_is_a_year_on(tmp_path):
    small = {"plots": 2, "observers": 2, "minutes": 10}
    plain = geodetect.simulate(tmp_path / "one", **small)
    series = geodetect.simulate(tmp_path / "two", seasons=2, later_observers=3, **small)
    assert series.records.query("season == '2015'").drop(columns="season").equals(plain.records)
    later = geodetect.read(series.folder / "2016" / "gps").waypoints
    assert set(later["time"].dt.year) == {2016} and series.records["observer"].nunique() == 3


def test_the_plots_are_a_fair_sample_of_each_stratum():
    scenario, scaled, true = Scenario(plots=10, region_ha=150, strata=2, colony_m=99), 0, 0
    for seed in range(60):
        plots, nests, strata = make_landscape(scenario, seed)
        for stratum in strata.itertuples():
            own = plots[plots.within(stratum.geometry)]
            scaled += nests["plot"].isin(own["plot"]).sum() * stratum.geometry.area / own.area.sum()
        true += strata["nests"].sum()
    assert scaled == pytest.approx(true, rel=0.08)


def test_options_without_their_subject_are_refused():
    with pytest.raises(InputError, match="survival plays no part without seasons"):
        Scenario(survival=0.5)
    with pytest.raises(InputError, match="no room for 16 plots"):
        make_landscape(Scenario(region_ha=6), 1)
