"""All result tables as one Excel workbook."""

import io
from datetime import datetime
from typing import Any

import pandas as pd
import xlsxwriter

from geodetect.core.notices import Notices
from geodetect.store.saved import Saved
from geodetect.writers.programs.r_files import Files

_FIRST = ["estimates", "nests", "detections", "counts", "visits", "records"]
_WIDEST = 60


def workbook_files(saved: Saved, notices: Notices) -> Files:
    names = [name.removesuffix(".csv") for name in saved.files if name.endswith(".csv")]
    names = [name for name in dict.fromkeys([*_FIRST, *names]) if "/" not in name]
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        # A fixed date, so that the same results give the same file.
        book.set_properties({"comments": f"From {saved.title}", "created": datetime(2000, 1, 1)})
        for name in names:
            _add_sheet(book, name[:31], saved.table_for_export(name))
    return {"results.xlsx": buffer.getvalue()}


def _add_sheet(book: Any, name: str, table: pd.DataFrame) -> None:
    """Add a worksheet.

    Each cell is written by its type, so text never becomes a formula, a link or a number.
    """
    sheet = book.add_worksheet(name)
    heading = book.add_format({"bold": True, "bottom": 1})
    text = book.add_format({"num_format": "@"})
    for column, (title, cells) in enumerate(table.items()):
        sheet.write_string(0, column, title, heading)
        filled = cells.dropna()
        for row, cell in filled.items():
            if (name, title) == ("estimates", "headline"):
                sheet.write_boolean(row + 1, column, cell == "True")
            elif isinstance(cell, str):
                sheet.write_string(row + 1, column, cell, text)
            else:
                sheet.write_number(row + 1, column, cell)
        width = max([len(title) + 2, *(len(str(cell)) for cell in filled)])
        sheet.set_column(column, column, min(width + 2, _WIDEST))
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
