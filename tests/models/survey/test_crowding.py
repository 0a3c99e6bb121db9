import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

import geodetect
from geodetect.models.data import Detections
from geodetect.models.survey.crowding import check_crowding


def survey(rng, slope, plots=16):
    """Nests and plots differ in ease, and `slope` is the logit's gain from twice the nests."""
    sizes = 2 + rng.negative_binomial(2, 0.15, plots)
    plot = np.repeat(np.arange(plots), sizes)
    ease = (slope * np.log2(sizes / 12) + rng.normal(0, 0.3, plots))[plot] + rng.normal(
        0, 1.2, len(plot)
    )
    found = rng.random((len(plot), 5)) < expit(ease)[:, None]
    seen, names = found.any(axis=1), [f"obs{n}" for n in range(5)]
    cells, visited = (
        pd.DataFrame(found[seen] * 1.0, columns=names),
        pd.DataFrame(True, range(plots), names),
    )
    return Detections.of_plots(
        cells, pd.Series(plot[seen]), visited, pd.Series(3600.0, range(plots))
    )


def test_the_test_is_statsmodels_quasi_binomial():
    own = check_crowding(survey(np.random.default_rng(1), -0.5))
    plots = own.plots
    model = sm.GLM(
        plots["share"],
        sm.add_constant(np.log2(plots["seen"])),
        sm.families.Binomial(),
        var_weights=plots["searches"],
    )
    fit = model.fit(scale="X2", use_t=True)
    assert np.log([own.odds_ratio, own.low, own.high]) == pytest.approx(
        [fit.params["seen"], *fit.conf_int().loc["seen"]], abs=1e-4
    )


def test_it_finds_hurried_searches_of_full_plots_and_seldom_cries_wolf():
    rng = np.random.default_rng(2)
    assert sum(check_crowding(survey(rng, 0)).is_clear for _ in range(100)) <= 4
    hurried = [check_crowding(survey(rng, -1.2, 30)) for _ in range(20)]
    assert sum(one.is_clear and "harder to find in full plots" in str(one) for one in hurried) >= 14
    assert check_crowding(survey(rng, 0, plots=4)) is None


def test_the_samples_report_has_the_test_and_its_figure(sample):
    assert "Crowding has no clear effect" in (sample.folder / "report.html").read_text("utf-8")
    axes = geodetect.figures.crowding(sample.folder).axes[0]
    assert axes.get_xlabel() == "Nests seen in the plot"
    assert axes.collections[0].get_offsets()[:, 0].sum() == sample.estimate.seen
