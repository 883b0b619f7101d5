"""Reads workbooks through calamine. A sheet becomes text, with its titles, units and totals."""

import csv
import io
import zipfile
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time, timedelta
from typing import Any

from calibmon.support import extras
from calibmon.support.text import show
from calibmon.tables.content import as_lines
from calibmon.tables.delimited import read_delimited
from calibmon.tables.names import Wanted, fitting
from calibmon.tables.options import ReadOptions, TableError
from calibmon.tables.table import Table

_ROWS_SEARCHED = 200


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"PK\x03\x04"):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as packed:
            return not {"[Content_Types].xml", "content.xml"}.isdisjoint(packed.namelist())
    return data.startswith(b"\xd0\xcf\x11\xe0")


def sheets(data: bytes, wanted: Wanted, options: ReadOptions) -> dict[str, list[list[str]]]:
    """Those that `options` names, or else the one that has the wanted columns."""
    calamine = extras.load("python_calamine")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = fitting(book.sheet_names, options.sheet or "*")
        found = {name: _rows(book.get_sheet_by_name(name)) for name in names}
    except calamine.CalamineError as error:
        raise TableError(f"the workbook is damaged, or has a password: {error}") from None
    if not found:
        known = ", ".join(map(show, book.sheet_names))
        raise TableError(f"there is no sheet {show(options.sheet)}. The sheets are {known}")
    if options.sheet:
        return found
    fit = {
        name: max(map(wanted.found_in, rows[:_ROWS_SEARCHED]), default=-1)
        for name, rows in found.items()
    }
    best = [name for name in found if fit[name] == max(fit.values())]
    if len(best) > 1 and fit[best[0]] > 0:
        raise TableError(
            f"the sheets {', '.join(map(show, best))} have these columns: choose one with "
            "--sheet NAME, or take all with --sheet '*'"
        )
    return {best[0]: found[best[0]]}


def read_sheet(rows: list[list[str]], wanted: Wanted, options: ReadOptions) -> Table:
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    options = replace(options, delimiter="\t", encoding=None)
    return read_delimited(as_lines(text.getvalue().encode(), options), wanted, options, "row")


def _rows(sheet: Any) -> list[list[str]]:
    rows = [list(map(_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    # A cell that is merged down several rows has its value in the first only.
    for (top, left), (bottom, right) in getattr(sheet, "merged_cell_ranges", None) or ():
        for row in rows[top + 1 : bottom + 1] if left == right else ():
            row[left : left + 1] = rows[top][left : left + 1]
    return rows


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, datetime):
        # A fraction of a day is not exact, and the instant must still join.
        cell = (cell + timedelta(milliseconds=500)).replace(microsecond=0)
        return str(cell.date() if cell.time() == time() else cell)
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds():.0f}s"
    return " ".join(str(cell).replace("\t", " ").splitlines())
