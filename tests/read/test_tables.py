import csv
import io

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geodetect import InputError
from geodetect.notices import Notices
from geodetect.read.sheet import read_sheet
from geodetect.read.table import read_table
from tests.field import message

CLEAN = "observer,waypoint,height,valid\nJörg,001,1.5,yes\nJörg,002,,no\n"
GERMAN = "Observer;WAYPOINT ;height;Valid;\r\nJörg;001;1,5;ja;\r\n;;;;\r\nJörg;002;NA;nein;\r\n"


def workbook():
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in (["Ants"], CLEAN.split()[0].split(","), ["Jörg", "001", 1.5, True]):
        book.active.append(row)
    book.active.append(["Jörg", "002", None, False])
    book.save(stream)
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", "\t").encode("utf-16"),
        GERMAN.encode("cp1252"),
        ("Ants, 2015\n\n" + GERMAN).encode("utf-8-sig"),
        workbook(),
    ],
    ids=range(5),
)
def test_a_sheet_reads_the_same_however_it_was_saved(field, content):
    sheet = read_sheet(field.put("sheet.csv", content), Notices())
    assert sheet.keys[["observer", "waypoint", "rejected"]].to_numpy().tolist() == [
        ["Jörg", "001", False],
        ["Jörg", "002", True],
    ]
    assert sheet.attributes["height"].fillna(-1).tolist() == [1.5, -1]


@given(
    st.lists(st.lists(st.text('ab ,;"\nü', min_size=1).map("x{}x".format), min_size=2, max_size=2)),
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-16", "cp1252"]),
)
def test_cells_survive_any_separator_and_encoding(tmp_path_factory, rows, separator, encoding):
    path = tmp_path_factory.getbasetemp() / "cells.csv"
    with path.open("w", encoding=encoding, newline="") as stream:
        csv.writer(stream, delimiter=separator).writerows([["one", "two"], *rows])
    table = read_table(path, "cells.csv", lambda keys: "two" in keys, "", Notices())
    assert table.to_numpy().tolist() == rows


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("who,waypoint\nanna,1\n", "who, waypoint.*observer and waypoint"),
        ("", "empty"),
        (CLEAN + "Jörg,003,1,5,yes\n", "row 4: has 5 cells"),
        (CLEAN + "Jörg,003,1,perhaps\n", "row 4: valid is 'perhaps'"),
        ("observer,waypoint,h,H\n", "'H' appears twice"),
    ],
)
def test_a_bad_sheet_is_refused_by_place(field, content, cause):
    with pytest.raises(InputError, match=f"sheet.csv.*{cause}"):
        read_sheet(field.put("sheet.csv", content), Notices())


def test_a_word_among_numbers_is_pointed_out(field):
    notices = Notices()
    text = "observer,waypoint,height\n" + "a,1,50\n" * 4 + "a,5,5O\n"
    read_sheet(field.put("sheet.csv", text), notices)
    assert "row 6: height is '5O'" in message(notices, "sheet-text")
