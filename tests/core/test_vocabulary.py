import re

import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import geodetect
from geodetect import InputError
from geodetect.core.vocabulary import Vocabulary

NAMES = st.sampled_from(
    [("orchid", "orchids"), ("ant nest", "ant nests"), ("nest hole", "nest holes")]
)
WORDS = st.lists(
    st.sampled_from(["a", "A", "nest", "Nests", "nest.", "nests.csv", "Nest 5", "honest"])
)


@given(NAMES, WORDS)
def test_rewording_twice_changes_nothing_more_and_spares_names(names, words):
    vocabulary, text = Vocabulary.of(names, ["Nest 5"]), " ".join(words)
    once = vocabulary(text)
    assert vocabulary(once) == once
    assert all(once.count(kept) == text.count(kept) for kept in ("nests.csv", "Nest 5", "honest"))


@pytest.mark.slow
@pytest.mark.figures
def test_an_orchid_survey_says_orchids_everywhere_but_in_its_own_names(field, open_page):
    field.pair().plots = {"Old nest": shapely.box(0, 0, 60, 60)}
    field.put("survey.toml", 'object_name = "orchid"')
    results = geodetect.run(field.write())
    assert "3 orchids seen" in results.summary and "nest" in results.nests
    texts = [results.summary, *results.notices["message"], *results.estimate.warnings]
    texts += [geodetect.check(field.folder).summary, (results.folder / "receiver.gpx").read_text()]
    for svg in results.folder.glob("figures/*.svg"):
        texts += re.findall(r"<text[^>]*>([^<]*)", svg.read_text("utf-8"))
    texts.append(geodetect.figures.estimates_by_model(results.folder).axes[0].get_xlabel())
    public = geodetect.export(results, "public").files
    for path in [*results.folder.glob("*.html"), *public]:
        page = open_page(path)
        texts += [page.inner_text("body"), *page.locator("option, summary").all_text_contents()]
        assert "orchid" in page.inner_text("body").lower()
    assert "Old nest" in open_page(results.folder / "report.html").inner_text("#plots")
    for text in texts:
        assert not re.search(r"(?i)(?<!old )\bnests?\b(?![._])", text), text


def test_errors_use_the_word_and_a_name_that_could_be_markup_is_refused(field):
    field.pair().put("decisions.csv", "action,observer,waypoint\nkeep,anna,1\nreject,anna,1")
    field.put("survey.toml", 'object_name = ["cactus", "cacti"]')
    with pytest.raises(InputError, match="counts as a cactus here"):
        geodetect.run(field.write())
    field.put("survey.toml", 'object_name = "<b>"')
    with pytest.raises(InputError, match="object_name is '<b>', but must be a word"):
        geodetect.run(field.folder)
