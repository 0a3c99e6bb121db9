import json
import shutil

import numpy as np
import pandas as pd
import pytest
from lxml import etree
from typer.testing import CliRunner

import geodetect
from geodetect import InputError
from geodetect.cli.main import app
from tests.seasons.ground import GONE, MISSED, NESTS, check_one_answer, own_ids, season

LINKS = "action,earlier_season,earlier_nest,season_nest\n"


def files(folder):
    return {p: (p.stat().st_mtime_ns, p.read_bytes()) for p in folder.rglob("*") if p.is_file()}


def test_ids_hold_through_a_miss_and_newcomers_get_their_own(series):
    folders, found = series
    lasting = found.fates.dropna(subset="season_nest").set_index(["season", "season_nest"])["nest"]
    first = own_ids(folders[0])
    for folder in folders:
        for nest, own in own_ids(folder).items():
            expected = first.get(nest) or f"{own_ids(folders[1])[nest]}-2016"
            assert lasting[folder.name, own] == expected
    fates = found.fates.set_index(["nest", "season"])
    assert len(fates) == 3 * len(NESTS)
    assert not fates["seen"][first[MISSED[0]], "2016"]
    assert fates["p_present"][first[MISSED[0]], "2016"] > 0.8
    assert all(fates["p_present"][first[nest], "2017"] < 0.1 for nest in GONE)
    assert (fates["p_present"][fates["seen"]] == 1).all()
    assert len(found.handovers) == fates["seen"].sum() - len(NESTS)
    assert found.handovers["chance"].min() > 0.8 and set(found.handovers["basis"]) == {"position"}


def test_the_change_holds_the_truth_overall_and_by_plot(series):
    change = series[1].change.set_index(["from", "to", "plot", "quantity"]).sort_index()
    for key, true in {
        ("2015", "2016", "A", "survival"): 13 / 15,
        ("2015", "2016", "B", "births"): 1,
        ("2015", "2016", "all", "births"): 2,
        ("2016", "2017", "all", "survival"): 1,
        ("2015", "2017", "all", "ratio"): 22 / 23,
    }.items():
        assert change.loc[key, "low"] <= round(true, 3) <= change.loc[key, "high"], key
    assert list(change.columns) == ["estimate", "low", "high"]
    # Next to nothing is missed here, so the loss of one nest is certain, though no trend.
    assert "A clear decline from 2015 to 2017: by 4%" in series[1].summary
    assert "also happens by chance" in series[1].summary
    assert "from 23 to 22 orchids seen" in series[1].summary and "nest" not in series[1].summary


def test_every_number_is_a_summary_of_one_set_of_draws(series):
    check_one_answer(*series)


def test_current_results_are_not_touched_and_the_answer_repeats(pair, series, tmp_path):
    before = [files(folder) for folder in pair]
    done = CliRunner().invoke(app, ["change", *map(str, pair), "-o", str(tmp_path / "x"), "--json"])
    assert [files(folder) for folder in pair] == before
    printed = json.loads(done.stdout)
    assert [row["quantity"] for row in printed["change"]] == ["ratio", "survival", "births"]
    assert geodetect.change(pair, out=tmp_path / "x").to_dict() == printed
    for name in ("change", "fates", "handovers", "totals", "seasons"):
        written = pd.read_csv(series[1].folder / f"{name}.csv")
        assert written.shape == getattr(series[1], name).shape


@pytest.mark.slow
def test_results_of_another_version_are_run_again(pair):
    manifest = pair[0] / "results" / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"package_version": "0.1.0"}))
    before = own_ids(pair[0])
    geodetect.change(pair)
    assert json.loads(manifest.read_text())["package_version"] == geodetect.__version__
    assert own_ids(pair[0]) == before


def test_seasons_that_are_no_series_get_one_message_before_any_run(tmp_path):
    one, two = season(tmp_path, 2015), season(tmp_path, 2016)
    twin, other = season(tmp_path / "twin", 2015), season(tmp_path, 2017, plots="B")
    alone = season(tmp_path, 2014, plots="A")
    for folders, message in (
        ([two, one], r"out of order: 2016 \(2016-04-20\).*earliest first: 2015, 2016"),
        ([one, twin], "overlap in time"),
        ([alone, other], "2014 and 2017 are of other ground.*140 m apart"),
        ([one, one], "is given twice"),
        ([one], "two or more"),
        ([one, tmp_path / "none"], "no such folder"),
    ):
        with pytest.raises(InputError, match=message):
            geodetect.change(*folders)
    with pytest.raises(InputError, match="that survey's own results"):
        geodetect.change(one, two, out=one / "results")
    assert not [*tmp_path.rglob("results"), *tmp_path.rglob("change")]


@pytest.mark.slow
def test_only_shared_plots_are_compared_whatever_their_names_and_crs(pair, tmp_path):
    later = season(tmp_path, 2018, plots="A")
    plots = geodetect.load(pair[0] / "results").layers["plots"][:1][["geometry"]]
    plots.assign(plot="North").to_crs(25833).to_file(later / "plots.geojson")
    found = geodetect.change(pair[0], later)
    assert set(found.change["plot"]) == {"all", "A"}
    assert list(found.totals["seen"]) == [15, 16] and list(found.seasons["plots"]) == [2, 1]
    assert "leaves out 1 plot searched in only one of them: B" in found.summary
    unknown = found.fates.query("plot == 'B' and season == '2018'")["p_present"]
    assert len(unknown) == 8 and (unknown > 0.5).all()


@pytest.mark.slow
def test_decisions_across_seasons_are_obeyed(pair):
    old, new = map(own_ids, pair)
    rows = [
        f"same,2015,{old['a11']},{new['a22']}",
        f"different,2015,{old['a01']},{new['a01']}",
        f"present,2015,{old['a00']},",
        f"gone,2015,{old['a33']},",
        "same,2009,A-N01,A-N01",
    ]
    (pair[1] / "links.csv").write_text(LINKS + "\n".join(rows))
    before = files(pair[1] / "results")
    found = geodetect.change(*pair)
    assert files(pair[1] / "results") == before
    later = found.fates.query("season == '2016'").set_index("nest")
    assert later["season_nest"][old["a11"]] == new["a22"]
    assert later["season_nest"][f"{new['a01']}-2016"] == new["a01"]
    assert (later["p_present"][old["a00"]], later["p_present"][old["a33"]]) == (1, 0)
    assert found.handovers.set_index("nest")["basis"][old["a11"]] == "decision"
    assert "2016/links.csv row 6: The season '2009'" in found.summary


@pytest.mark.slow
def test_faulty_links_are_refused_by_row(pair):
    for rows, message in (
        ("sam,2015,A-N01,A-N01", "row 2: the action is 'sam'. Did you mean same"),
        ("same,2015,A-N01,", "row 2: 'same' needs"),
        ("same,2015,A-N99,A-N01", "row 2: 2015 has no nest 'A-N99'"),
        ("gone,2015,A-N01,\nsame,2015,A-N01,A-N01", "row 3.*contradicts 2016/links.csv row 2"),
    ):
        (pair[1] / "links.csv").write_text(LINKS + rows)
        with pytest.raises(InputError, match=message):
            geodetect.change(*pair)


@pytest.mark.slow
def test_tags_overrule_positions_unless_they_are_labels_of_one_season(tmp_path):
    tags = {nest: f"T{number}" for number, nest in enumerate(NESTS)}
    first = season(tmp_path, 2015, tags=tags)
    second = season(tmp_path, 2016, tags=tags | {"a00": "T1", "a01": "T0", "a02": "new"})
    found = geodetect.change(first, second)
    old, new = own_ids(first), own_ids(second)
    earlier = found.handovers.set_index("season_nest")["earlier_nest"]
    assert (earlier[new["a00"]], earlier[new["a01"]]) == (old["a01"], old["a00"])
    assert new["a02"] not in earlier and set(found.handovers["basis"]) == {"tag"}

    third = season(tmp_path, 2017, tags=dict(zip(NESTS, np.roll([*tags.values()], 3), strict=True)))
    found = geodetect.change(first, third)
    assert "labels of that season alone" in found.summary
    earlier = found.handovers.set_index("season_nest")["earlier_nest"]
    assert {nest: earlier[own] for nest, own in own_ids(third).items()} == old


def test_the_report_leads_with_the_verdict_and_fits_a_phone(series, open_page):
    page = open_page(series[1].folder / "report.html")
    assert page.inner_text("h1").startswith("A clear decline from 2015 to 2017")
    assert "Raw counts went from 23 to 22 orchids" in page.inner_text("#raw")
    assert page.locator("#steps tr").count() == 4 and "nest" not in page.inner_text("body").lower()
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.click("#seasons a")
    assert page.inner_text("h1").startswith("23 nests seen")


def test_the_map_shows_who_stayed_went_and_came(series, open_page):
    page = open_page(series[1].folder / "map.html")
    page.select_option("#step", "0")
    drawn = {fate: page.locator(f"path.{fate}").count() for fate in ("stayed", "went", "came")}
    assert drawn == {"stayed": 20, "went": 3, "came": 2}
    page.get_by_label("Stayed").uncheck()
    assert page.locator("path.nest").count() == 5
    page.fill("#nest-id", own_ids(series[0][0])[MISSED[0]])
    page.press("#nest-id", "Enter")
    assert ": stayed" in page.inner_text(".facts") and "not seen" in page.inner_text(".facts")
    assert page.get_attribute("#nest-id", "placeholder") == "Find an orchid"


@pytest.mark.slow
def test_a_weaker_team_is_no_decline_and_the_gpx_leads_to_unsure_fates(data, tmp_path):
    steady = data / "simulated" / "steady"
    folders = [
        shutil.copytree(steady / y / "survey", tmp_path / y / "survey") for y in ("2021", "2022")
    ]
    found = geodetect.change(*folders)
    assert "No clear change from 2021 to 2022" in found.summary
    ratio = found.change.iloc[0]
    assert ratio["low"] < 148 / 146 < ratio["high"]
    assert found.totals["seen"][1] / found.totals["seen"][0] < min(0.85, ratio["estimate"])
    unsure = found.fates.query("season == '2022' and 0.101 < p_present < 0.899")["nest"]
    comments = etree.parse(found.folder / "receiver.gpx").findall("{*}wpt/{*}cmt")
    assert len(unsure) and set(unsure) <= {comment.text.split()[1] for comment in comments}
