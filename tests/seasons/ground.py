"""Seasons laid out by hand: nests on a lattice, far enough apart that their links are plain."""

import re
from html import unescape

import numpy as np
import pandas as pd
import shapely

import geodetect
from tests.field import Field, lanes

NESTS = {f"a{i}{j}": (8 + 14 * i, 8 + 14 * j) for i in range(4) for j in range(4)}
NESTS |= {f"b{i}{j}": (208 + 20 * i, 8 + 20 * j) for i in range(3) for j in range(3)}
GONE, MISSED, BORN = ["a00", "a11", "b22"], ["a33"], ["a22", "b00"]


def season(folder, year, without=(), plots="AB", tags=None, settings="", strips=False):
    """Four people search, and each misses about a fifth of the nests that are not `without`.

    With `strips` each plot is cut into three, whose `mowing` is that plot's name, the sheet has
    a height and a species, and the tracks are kept.
    """
    field, rng, rows = Field(folder / str(year)), np.random.default_rng(year), []
    field.plots = {name: field.plots[name] for name in plots}
    for number, person in enumerate(("anna", "ben", "cleo", "dora")):
        field[person].walk([(-5, 5)]).wait(200 * number)
        start = field[person].now
        for plot in plots:
            field[person].walk(lanes(0 if plot == "A" else 200), 15)
        for at, (nest, place) in enumerate(NESTS.items()):
            is_found = at % 4 == number or rng.random() < 0.75
            if nest not in without and nest[0].upper() in plots and is_found:
                when = passing(field[person], place) if strips else start + 100 * at + 60
                field[person].mark(*rng.normal(place, 0.7), nest, when)
                traits = f"{20 + at * 37 % 60},{['rufa', 'polyctena'][at % 2]}"
                rows.append(f"{person},{nest},{traits if strips else (tags or {}).get(nest, '')}")
        if not strips:
            field[person].knots = []
    field.write()
    if strips:
        field.plots = {
            f"{name}{at}": shapely.box(own.bounds[0], south, own.bounds[2], north)
            for name, own in field.plots.items()
            for at, (south, north) in enumerate([(0, 15), (15, 42), (42, 60)])
        }
        layer = field.layer()
        layer.assign(mowing=layer["plot"].str[0]).to_file(field.folder / "plots.geojson")
        field.put("sheet.csv", "\n".join(["observer,waypoint,height,species", *rows]))
    for path in field.folder.glob("gps/*/*.gpx"):
        path.write_text(path.read_text().replace("2015-04", f"{year}-04"))
    if tags:
        field.put("sheet.csv", "\n".join(["observer,waypoint,nest", *rows]))
    field.put("survey.toml", "gps_precision_m = 3\n" + settings)
    return field.folder


def passing(walker, place):
    """Return when a walker came nearest to a place."""
    times, *axes = np.array(walker.knots).T
    moments = np.arange(walker.now)
    gaps = [np.interp(moments, times, axis) - at for axis, at in zip(axes, place, strict=True)]
    return float(moments[np.hypot(*gaps).argmin()])


def own_ids(folder):
    """Return each true nest's ID in a season's own results."""
    rows = (folder / "results" / "records.csv").read_text("utf-8-sig").splitlines()[1:]
    return {row.split(",")[1]: row.split(",")[6] for row in rows}


def figures(draws):
    return list(np.quantile(draws.dropna(), [0.5, 0.025, 0.975], method="nearest").round(3))


def check_rows(draws, table, column, labels):
    """Each row of a table is the median and limits of sums over the plots with its label."""
    draws = draws.astype({"survivors": float, "births": float}).assign(label=labels)
    sums = draws.groupby(["season", "label", "draw"])[["nests", "survivors", "births"]].sum()
    for row in table.rename(columns={"from": "first", column: "label"}).itertuples():
        before, after = sums.loc[row.first, row.label], sums.loc[row.to, row.label]
        quantities = {
            "earlier": before["nests"],
            "later": after["nests"],
            "births": after["births"],
        }
        quantities["ratio"] = after["nests"] / before["nests"]
        quantities["survival"] = after["survivors"] / before["nests"]
        if row.quantity in quantities:
            assert [row.estimate, row.low, row.high] == figures(quantities[row.quantity]), row


def check_one_answer(folders, found):
    """For seasons that all searched the same plots."""
    draws = found.draws
    assert draws["draw"].nunique() >= 1000
    earlier = draws.groupby(["draw", "plot"])["nests"].shift()
    later = draws[earlier.notna()]
    assert (later["survivors"] + later["births"] == later["nests"]).all()
    assert later["survivors"].between(0, earlier.dropna()).all() and (later["births"] >= 0).all()
    whole = found.change["plot"] == "all"
    check_rows(draws, found.change[whole], "plot", "all")
    check_rows(draws, found.change[~whole], "plot", draws["plot"])

    pages = [(found.folder / name).read_text("utf-8") for name in ("report.html", "map.html")]
    report, the_map = (" ".join(unescape(re.sub("<[^>]+>", " ", x)).split()) for x in pages)
    totals, alone = (table.set_index("season") for table in (found.totals, found.seasons))
    for folder in folders:
        joint = figures(draws[draws["season"] == folder.name].groupby("draw")["nests"].sum())
        own = geodetect.load(folder / "results").estimate
        headline = [own.estimate, own.low, own.high]
        for numbers, table in ((joint, totals), (headline, alone)):
            assert list(table.loc[folder.name, ["estimate", "low", "high"]]) == numbers
            text = "{:,.0f} ({:,.0f} to {:,.0f})".format(*numbers)
            assert text in found.summary and text in report
        for warning in own.warnings:
            # A later season may call the nests something else.
            said = max(re.split("nest|orchid", warning), key=len)
            for place in (found.summary, report, the_map, " ".join(found.to_dict()["warnings"])):
                assert said in place
    verdict = found.summary.splitlines()[2]
    assert verdict in report and not re.search(r"\b(nan|None)\b", report + found.summary)
    pd.testing.assert_frame_equal(
        pd.read_csv(found.folder / "change.csv", dtype={"from": str, "to": str}),
        found.change,
        check_dtype=False,
    )
