import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geodetect
from geodetect import InputError
from geodetect.models.inference.density import NUMPY
from geodetect.models.inference.priors import POOLED, Prior
from geodetect.models.survey.kinds import _draw_kinds
from tests.field import HOSTILE, Field

SHARES = {"easy": (60, 0.8), "hard": (80, 0.22), HOSTILE: (3, 0.6)}


def test_the_pooled_prior_is_a_multivariate_t():
    contrasts = np.random.default_rng(1).normal(size=(3, 5))
    own = Prior(POOLED, (3, 0.7)).log_pdf(contrasts, NUMPY).sum(axis=0)
    reference = stats.multivariate_t(shape=0.49 * (np.eye(3) + 1), df=3).logpdf(contrasts.T)
    assert np.ptp(own - reference) < 1e-9


def test_a_tie_goes_either_way_and_a_majority_stands():
    tally = np.array([[1, 1]] * 400 + [[3, 0]] * 900 + [[0, 3]] * 900 + [[3, 1]] * 100, float)
    kinds = _draw_kinds(tally, np.ones(len(tally), bool), np.random.default_rng(1))
    assert kinds[:400].mean() == pytest.approx(0.5, abs=0.08)
    assert kinds[400:1300].mean() < 0.02 and kinds[-100:].mean() < 0.1


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    """Nests 4.5 m apart under precise receivers, of an easy, a hard and a rare kind."""
    field, rng = Field(tmp_path_factory.mktemp("kinds") / "survey"), np.random.default_rng(4)
    kinds = rng.permutation([kind for kind, (number, _) in SHARES.items() for _ in range(number)])
    del field.plots["B"]
    rows = []
    for shift, person in enumerate(("anna", "ben", "cleo", "dora")):
        for at, kind in enumerate(kinds):
            if at < 2 or rng.random() < SHARES[kind][1]:
                place = rng.normal(4 + 4.5 * np.array(divmod(at, 12)), 0.2)
                field[person].mark(*place, f"w{at}", 20_000 * shift + 100 * at)
                other = "hard" if kind == "easy" else "easy"
                noted = "" if at == 1 else other if (at, person) == (0, "ben") else kind
                rows.append((person, f"w{at}", noted))
    field.put(
        "sheet.csv",
        pd.DataFrame(rows, columns=["observer", "waypoint", "Species"]).to_csv(index=False),
    )
    field.put("survey.toml", "gps_precision_m = 1")
    return geodetect.run(field.write())


def test_each_kind_gets_its_total_and_its_own_detection(mixed):
    kinds = mixed.kinds.set_index("kind")
    assert list(kinds) == ["seen", "estimate", "low", "high"]
    for kind, (true, _) in SHARES.items():
        assert kinds["low"][kind] <= true <= kinds["high"][kind]
    shares = kinds["seen"] / kinds["estimate"]
    assert shares["easy"] > 0.9 and shares["hard"] < 0.8
    assert kinds["seen"].sum() == mixed.estimate.seen and kinds["seen"]["(not noted)"] == 1
    assert kinds["estimate"].sum() == pytest.approx(mixed.estimate.estimate, rel=0.05)
    loaded = geodetect.load(mixed.folder)
    pd.testing.assert_frame_equal(loaded.kinds, mixed.kinds, check_dtype=False)
    assert len(geodetect.figures.kinds(loaded).axes[0].get_yticklabels()) == 3


def test_records_that_disagree_come_first_in_the_review(mixed, open_page):
    assert "The records of 1 nest disagree on Species" in mixed.summary
    page = open_page(mixed.folder / "review.html")
    assert "They disagree on Species" in page.inner_text("#stakes")
    assert "ben w0" in page.inner_text("#record-b")


def test_the_map_colours_and_filters_by_kind(mixed, open_page):
    page = open_page(mixed.folder / "map.html")
    fills = {path.get_attribute("fill") for path in page.locator("path.nest").all()}
    assert len(fills) == 4 and HOSTILE in page.inner_text("#kinds")
    page.locator("#kinds").get_by_label("easy").uncheck()
    seen = mixed.kinds.set_index("kind")["seen"]
    assert page.locator("path.nest").count() == seen.sum() - seen["easy"]
    page.select_option("#colour", "foundBy")
    assert page.is_visible("#nest-key")


def test_estimate_by_takes_numbered_classes_can_be_off_and_is_checked(field):
    field.pair().put(
        "sheet.csv", "observer,waypoint,stage,species\nanna,1,1,a\nanna,2,2,b\nben,1,1,a\nben,2,2,a"
    )
    field.put("survey.toml", 'estimate_by = "Stage"\nmodel = "chao"')
    results = geodetect.run(field.write())
    assert results.kinds.set_index("kind")["seen"].to_dict() == {"2": 2, "1": 1}
    assert list(geodetect.load(results.folder).kinds["kind"]) == ["2", "1"]
    field.put("survey.toml", 'estimate_by = ""')
    assert geodetect.run(field.folder).kinds.empty
    assert not (results.folder / "kinds.csv").exists()
    field.put("survey.toml", 'estimate_by = "stag"')
    with pytest.raises(
        InputError, match=r"estimate_by: there is no column 'stag'. Did you mean stage"
    ):
        geodetect.check(field.folder)
