import numpy as np
import pandas as pd
import statsmodels.api as sm
from pytest import approx

from geodetect.models.effects.analysis import analyse_effects
from tests.models.tables import population, survey


def test_the_glm_and_the_anova_agree_with_statsmodels():
    data = survey(*population(np.random.default_rng(0), nests=300))
    effects = analyse_effects(data, ["height", "forest"], [], {})
    height = data.covariates[["height"]].assign(intercept=1.0)[["intercept", "height"]]
    forest = pd.get_dummies(data.covariates["forest"], drop_first=True, dtype=float)
    parts = [height, forest, forest.mul(height["height"], axis=0)]
    counts = np.column_stack([data.found_by, 8 - data.found_by])
    fits = [
        sm.GLM(counts, np.hstack(parts[:size]), family=sm.families.Binomial()).fit()
        for size in (1, 2, 3)
    ]
    dispersions = [fit.pearson_chi2 / fit.df_resid for fit in fits]
    assert effects.glm["estimate"].tolist() == approx(fits[1].params, rel=1e-6)
    assert effects.glm["sd"].tolist() == approx(fits[1].bse * np.sqrt(dispersions[1]), rel=1e-4)
    drops = -np.diff([fits[0].null_deviance, *(fit.deviance for fit in fits)])
    assert effects.anova["term"].tolist() == ["height", "forest", "height x forest"]
    assert effects.anova["F"].tolist() == approx(drops / [1, 2, 2] / dispersions[2], rel=1e-5)
    assert effects.tests["F"][1] == approx(drops[1] / 2 / dispersions[1], rel=1e-5)


def test_classes_count_finds_by_group_and_say_what_was_left_out():
    nests, visited = population(np.random.default_rng(0), observers=4)
    nests.loc[:9, "forest"] = None
    data = survey(nests, visited)
    effects = analyse_effects(data, ["forest"], [], {"obs0": "expert"})
    pines = data.found[data.covariates["forest"] == "pine"]
    shares = effects.classes.set_index(["class", "group"])["share"]
    assert shares["pine"].tolist() == approx([pines[:, 0].mean(), pines[:, 1:].mean()])
    assert f"Left out: {data.covariates['forest'].isna().sum()} nests" in effects.notes[1]
