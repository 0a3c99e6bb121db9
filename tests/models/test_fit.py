"""Recovering a known truth, awkward data, and what every estimate can be asked."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import expit

import geodetect
from geodetect import InputError, Model
from geodetect.models.inference import posterior
from geodetect.models.inference.sample import Sample
from tests.models.tables import population, table


def said(fit, words):
    return any(words in warning for warning in fit.warnings)


def holds(fit, name, truth):
    """Within three sds, so that a correct model does not fail by luck."""
    return fit.parameters[name]["estimate"] == approx(truth, abs=3 * fit.parameters[name]["sd"])


def test_not_visited_is_not_missed():
    rng = np.random.default_rng(3)
    cells = (rng.random((3000, 6)) < expit(rng.normal(-0.5, 1, (3000, 1)))).astype(float)
    cells[:1500, :2] = cells[1500:, 4:] = np.nan
    fit = geodetect.fit(table(cells, plot=np.repeat(["west", "east"], 1500)))
    assert fit.low < 3000 < fit.high < 3400
    assert fit.parameters["nest_sd"]["estimate"] == approx(1, abs=0.2)
    assert fit.plots["estimate"].sum() == approx(fit.estimate)


@pytest.fixture(scope="module")
def everything():
    """2,000 nests under every term at once, with a fifth of the heights lost."""
    rng = np.random.default_rng(0)
    plot, minutes = rng.integers(4, size=2000), rng.uniform(20, 100, (4, 5))
    height, kind = rng.normal(50, 10, 2000), rng.choice(["open", "shade"], 2000, p=[0.6, 0.4])
    ease = 0.08 * (height - 50) - (kind == "shade") + 0.02 * (minutes[plot].T - 60)
    found = np.zeros((6, 2000))
    for j, skill in enumerate([-0.5, -0.5, -0.5, 0.5, 0.5]):
        found[j + 1] = rng.random(2000) < expit(skill + ease[j] + 0.7 * found[j])
    height[rng.random(2000) < 0.2] = np.nan
    nests = table(found[1:].T, plot=plot, height=height.round(), kind=kind)
    nests[[f"minutes{j}" for j in range(5)]] = minutes[plot]
    groups = {"obs3": "expert", "obs4": "expert"}
    return nests, Model(
        "Mtb", covariates=["height", "kind"], visit_covariates="minutes", groups=groups
    )


@pytest.mark.parametrize("method", ["bayes", "ml"])
def test_every_term_is_recovered_and_again_from_the_fits_own_simulation(everything, method):
    nests, model = everything
    truth = {"slope[height]": 0.08, "slope[kind=shade]": -1, "slope[minutes]": 0.02}
    truth |= {"behaviour": 0.7, "mean[height]": 50, "sd[height]": 10, "share[kind=shade]": 0.4}
    fit = geodetect.fit(nests, model=model, method=method)
    assert (
        fit.estimate == approx(2000, abs=3 * fit.sd) and fit.sd < 0.03 * 2000 and fit.check.passed
    )
    assert all(holds(fit, name, value) for name, value in truth.items())
    for name in ("height", "minutes"):
        assert fit.detection(name)["estimate"].is_monotonic_increasing
    if method == "ml":
        made = fit.simulate().round({"height": 0})
        again = geodetect.fit(made, model=model, method="ml")
        assert again.estimate == approx(len(made), abs=3 * again.sd)
        assert all(holds(again, name, fit.parameters[name]["estimate"]) for name in truth)


def test_a_mixture_is_recovered_and_ranked_first():
    rng = np.random.default_rng(0)
    nests = table(rng.random((1000, 8)) < np.where(rng.random((1000, 1)) < 0.6, 0.15, 0.7))
    for method, criterion in (("ml", "AIC"), ("bayes", "WAIC")):
        fits = [geodetect.fit(nests, model=name, method=method) for name in ("M0", "Mh", "Mh2")]
        ranking = geodetect.compare(*fits)
        assert ranking["model"].tolist() == ["Mh2", "Mh", "M0"] and criterion in ranking
        assert holds(fits[2], "hard_share", 0.6) and holds(fits[2], "p[obs0]", 0.37)
        assert fits[2].estimate == approx(1000, abs=3 * fits[2].sd)


def test_covariates_are_ranked_on_the_histories_alone(fitted):
    fits = [fitted("shells", "Mt", "ml"), fitted("shells", "Mt", "ml", covariates=["width"])]
    ranking = geodetect.compare(*fits, fitted("shells", "chao"))
    assert "width" in ranking["terms"][0] and ranking["weight"][0] > 0.95
    assert ranking["conditional AIC"].isna().tolist() == [False, False, True]
    with pytest.raises(InputError, match="different data"):
        geodetect.compare(fits[0], fitted("hares", "Mt", "ml"))


def test_auto_is_not_misled_by_a_skewed_covariate_as_a_normal_one_is():
    rng = np.random.default_rng(1)
    size = rng.exponential(size=6000)
    nests = table(rng.random((6000, 3)) < expit(-1.5 + 1.2 * size[:, None]), size=size.round(1))
    robust, normal = (geodetect.fit(nests, model=m, covariates="size") for m in ("auto", "Mt"))
    assert robust.low < 6000 < robust.high < 6500
    assert normal.low > 6000 and said(normal, "skewed")
    twins = nests[:300].assign(girth=nests["size"] + rng.normal(size=6000).round(1))
    assert said(
        geodetect.fit(twins, model="Mt", covariates=["size", "girth"], max_size=400), "correlated"
    )


@pytest.mark.slow
def test_the_negative_binomial_n_mixture_recovers_its_own_simulation(fitted):
    fit = fitted("mallards", "nmixture-nb", covariates=["elev"], max_size=40)
    made = pd.concat([fit.simulate(seed) for seed in range(3)]).drop(columns="plot")
    again = geodetect.fit(made, model="nmixture-nb", covariates=["elev"], max_size=40)
    assert holds(again, "slope[elev]", fit.parameters["slope[elev]"]["estimate"])
    assert again.estimate == approx(made["true"].sum(), abs=3 * again.sd) and fit.check.passed


@pytest.mark.parametrize(
    ("rows", "reason"),
    [
        ([[1], [1]], "only one observer"),
        ([[1, np.nan], [np.nan, 1]], "more than one observer"),
        ([[1, 0], [0, 1]], "no upper limit"),
        (np.empty((0, 3)), "No nest was found"),
    ],
)
@pytest.mark.parametrize("model", ["auto", "chao"])
def test_no_estimate_comes_with_its_reason(rows, reason, model):
    fit = geodetect.fit(table(rows), model=model)
    assert fit.estimate is None and reason in fit.warnings[0] and reason in fit.summary()


AWKWARD = {
    "no nests": np.zeros((2, 4)),
    "one nest": [[1, 1, 0, 0]],
    "all found all": np.ones((12, 4)),
    "one found nothing": [[1, 1, 0, 0]] * 8 + [[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 1, 0]] * 3,
    "hardly any overlap": [*np.tile(np.eye(4), (5, 1)), [1, 1, 0, 0]],
}


@pytest.mark.parametrize("rows", AWKWARD.values(), ids=list(AWKWARD))
@pytest.mark.parametrize(
    ("model", "method"),
    [
        *((name, "bayes") for name in ("auto", "Mt", "Mtbh2", "jack2", "boot")),
        *((name, "ml") for name in ("Mth", "Mb", "counts", "nmixture")),
    ],
)
def test_awkward_data_give_an_answer_or_a_reason(rows, model, method):
    fit = geodetect.fit(table(rows), model=model, method=method)
    json.dumps(fit.to_dict(), allow_nan=False)
    assert "nan" not in fit.summary().lower()
    if fit.estimate is None:
        assert fit.warnings
    else:
        assert fit.seen <= fit.low <= fit.estimate <= (fit.high or np.inf)
        assert fit.warnings or (model in ("counts", "nmixture") and fit.high <= 5 * fit.seen)


def test_when_everyone_finds_everything_nothing_is_missed():
    fit = geodetect.fit(table(np.ones((40, 5))))
    assert fit.estimate == 40 and said(fit, "independently")


def test_numbers_that_should_not_be_trusted_say_so(fitted):
    weak = geodetect.fit(table([[1, 0]] * 20 + [[0, 1]] * 20 + [[1, 1]]))
    assert said(weak, "floor") and said(weak, "so little overlap")
    alike = geodetect.fit(table([[1, 0]] * 20 + [[0, 1]] * 20 + [[1, 1]]), model="Mt")
    assert said(alike, "two visits cannot check") and said(alike, "five times")
    assert said(fitted("shells", "Mth", max_size=400), "cannot identify")
    assert said(fitted("tees", "Mth", max_size=230), "leans on the max size")
    assert said(fitted("tees", "Mh", priors={"nest_sd": "Uniform(0, 1)"}), "presses on a limit")
    assert said(
        fitted("hares", "Mb", priors={"behaviour": "Normal(0, 0.05)"}), "leans on the prior"
    )
    endless = fitted("hares", "Mb", behaviour="permanent")
    assert said(endless, "unbounded") and endless.mean is None
    assert said(
        geodetect.fit(table(AWKWARD["one found nothing"]), model="Mt"), "obs3 found nothing"
    )
    rising = table([[0, 0, 1]] * 20 + [[0, 1, 1]] * 10 + [[1, 1, 0]] * 5)
    removal = geodetect.fit(rising, model=Model("Mb", behaviour="permanent"), method="ml")
    assert removal.estimate is None and said(removal, "keeps rising")


@pytest.mark.slow
def test_bayes_goes_over_to_nuts_when_its_check_fails(monkeypatch):
    rng, nests = np.random.default_rng(0), table(AWKWARD["one found nothing"])
    heavy = Sample(np.zeros((1, 20_000)), rng.exponential(1.0, (1, 20_000)))
    light = Sample(np.zeros((1, 20_000)), rng.exponential(0.2, (1, 20_000)))
    assert (heavy.pareto_k, light.pareto_k) == approx((1, 0.2), abs=0.15) and not light.doubt()
    expected = geodetect.fit(nests, model="M0")
    monkeypatch.setattr(posterior, "importance_sample", lambda *_: heavy)
    fit = geodetect.fit(nests, model="M0")
    assert fit.method == "nuts" and said(fit, "NUTS was used")
    assert fit.mean == approx(expected.mean, abs=4 * fit.sd / np.sqrt(fit.ess))


@pytest.mark.parametrize(
    ("model", "method"), [("auto", "bayes"), ("Mt", "ml"), ("chao", None), ("counts", "ml")]
)
def test_the_same_verbs_serve_every_model_and_text_stays_text(model, method, tmp_path):
    nests = population(np.random.default_rng(0), observers=4, plots=3)[0]
    name = r"<b>$\x$"
    nests = nests.rename(columns={"obs0": f"obs_{name}"}).assign(nest=nests.index, area_ha=0.5)
    fit = geodetect.fit(nests, model=model, method=method)
    assert fit.total()["missed"] == approx(fit.estimate - fit.seen)
    assert fit.per_plot()["estimate_per_ha"].tolist() == approx(
        2 * fit.plots["estimate"].to_numpy()
    )
    observers = fit.per_observer()
    assert observers["observer"][0] == name
    assert observers["estimate"].tolist() == approx(observers["found"] / fit.estimate, abs=0.04)
    assert "<b>" not in fit._repr_html_() and str(fit) in fit.summary()
    fit.plot().savefig(tmp_path / "fit.png")
    assert geodetect.fit(nests, model=model, method=method) == fit


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"name": "Mht"}, "no model 'Mht'"),
        ({"name": "chao", "covariates": ["x"]}, "takes no covariates"),
        ({"name": "Mt", "behaviour": "permanent"}, "a model with b"),
        ({"covariates": ["heigth"]}, "Did you mean height"),
        ({"covariates": ["log(forest)"]}, "holds text"),
        ({"covariates": ["year"]}, "only one value"),
        ({"covariates": ["words"]}, "different classes"),
        ({"covariates": ["__import__('os')"]}, "no covariate"),
        ({"visit_covariates": ["minutes"]}, "--visits"),
        ({"groups": {"zoe": "expert"}}, "groups name zoe"),
        ({"max_size": 20}, "nests were seen"),
        ({"priors": {"nest_sd": "Normal(0, 1)"}}, "cannot be negative"),
        ({"priors": {"nest_sd": "wide"}}, "not a prior"),
        ({"priors": {"p": "Beta(1, 1)"}}, "no parameter p"),
        (
            {"covariates": ["height"], "priors": {"slope[hight]": "Normal(0, 1)"}},
            r"mean slope\[height",
        ),
    ],
)
def test_a_model_that_cannot_be_fitted_is_refused_with_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        geodetect.fit(population(np.random.default_rng(0))[0], model=Model(**options))
