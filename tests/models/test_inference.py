"""The own diagnostics against ArviZ, and the readable PyMC model against the fitted density."""

import arviz
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import lfilter

import geodetect
from geodetect import InputError, Model
from geodetect.match.sampler.posterior import rhat_and_ess
from geodetect.models.closed.likelihood import Posterior
from geodetect.models.inference.density import NUMPY
from geodetect.models.inference.sample import Sample
from tests.field import ANTS

NESTS = pd.read_csv(ANTS / "detections_rebuilt.csv")
EXPERTS = {f"obs{n}": "expert" if n > 6 else "beginner" for n in range(1, 9)}


@pytest.mark.parametrize(("memory", "apart"), [(0, 0), (0.7, 0), (0.9, 0), (0.5, 1), (0, 3)])
def test_rhat_and_ess_are_those_of_arviz(memory, apart):
    """The counts are large here, so that the allowance for their rounding vanishes."""
    noise = np.random.default_rng(1).standard_normal((2, 2000))
    chains = 1000 * (lfilter([1], [1, -memory], noise) + np.array([[0], [apart]]))
    rhat, ess = rhat_and_ess(chains)
    assert rhat == approx(float(arviz.rhat(chains, method="split")), abs=0.002)
    assert ess == approx(float(arviz.ess(chains, method="mean")), rel=0.05)


@pytest.mark.parametrize("shape", [0.1, 0.4, 0.7, 1.0])
def test_pareto_k_is_that_of_arviz(shape):
    # The tail is 3 sqrt(n) draws, which ArviZ 0 rounds up and ArviZ 1 down. Here it is whole.
    log_weights = shape * np.random.default_rng(2).standard_exponential(150**2)
    if hasattr(arviz, "psislw"):
        theirs = arviz.psislw(log_weights.copy())[1]
    else:  # ArviZ 1 takes log likelihoods, whose negatives are the log weights.
        from arviz_stats.base import array_stats

        theirs = array_stats.psislw(-log_weights)[1]
    ours = Sample(np.zeros((1, len(log_weights))), log_weights[None]).pareto_k
    assert ours == approx(float(theirs), abs=0.01) and ours == approx(shape, abs=0.15)


@pytest.mark.slow
def test_the_pymc_model_names_its_priors_and_samples_the_same_posterior():
    import nutpie
    import pymc as pm

    model = Model("auto", covariates=["height>=70"], groups=EXPERTS)
    fit = geodetect.fit(NESTS, model=model)
    with fit.to_pymc() as readable:
        pm.Deterministic("nest_variance", readable["nest_sd"] ** 2)
    names = {variable.name for variable in readable.free_RVs}
    assert names == {*fit.priors, "observer_offset"} - {"N"}
    assert "nest_sd ~ HalfNormal(0, 2)" in " ".join(readable.str_repr().split())
    compiled = nutpie.compile_pymc_model(readable)
    draws = nutpie.sample(compiled, draws=1000, tune=400, chains=2, seed=1, progress_bar=False)
    draws = draws.posterior
    for name in ("nest_sd", "observer_sd", "mean_logit", "slope[height>=70]", "group[expert]"):
        ours = fit.parameters[name]
        assert float(draws[name].mean()) == approx(ours["mean"], abs=0.25 * ours["sd"]), name
        assert float(draws[name].std()) == approx(ours["sd"], rel=0.15), name
    assert float(draws["N_expected"].median()) == approx(fit.estimate, rel=0.03)
    assert float(draws["nest_variance"].min()) > 0


@pytest.mark.parametrize(
    "model",
    [
        Model("Mtb", max_size=300, covariates=["height>=70"], priors={"p": "Beta(2, 3)"}),
        Model("Mh2", priors={"class_gap": "Gamma(2, 1)"}),
        Model("nmixture-nb", max_size=60),
    ],
    ids=lambda model: model.name,
)
def test_the_pymc_model_has_the_fitted_density_up_to_a_constant(model):
    counts = model.name.startswith("nmixture")
    fitted = geodetect.fit(
        ANTS / "counts.csv" if counts else NESTS, model=model, method="bayes"
    )._fitted
    density = fitted.sites if counts else Posterior(fitted.design)
    listed = density.listed if counts else density.parameters.listed
    readable = fitted.to_pymc()
    from pymc.model.transform.conditioning import remove_value_transforms

    plain = remove_value_transforms(readable)
    log_density = plain.compile_logp(mode="FAST_COMPILE")
    gaps = []
    for free in fitted.sample.draws.T[:5, :, None]:
        point, log_slopes, at = {}, 0.0, 0
        for parameter in listed:
            value, log_slope = parameter.value(free[at : at + parameter.size], NUMPY)
            point[parameter.name] = value[:, 0] if parameter.labels else value[0, 0]
            log_slopes, at = log_slopes + log_slope.sum(), at + parameter.size
        gaps.append(log_density(point) + log_slopes - density(free)[0, 0])
    assert np.ptp(gaps) < 1e-4


def test_a_formula_has_no_pymc_model():
    with pytest.raises(InputError, match="no PyMC model"):
        geodetect.fit(NESTS, model="chao").to_pymc()
