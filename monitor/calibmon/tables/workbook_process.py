"""Runs calamine in a process of its own, with bounded memory.

Calamine takes memory for the whole rectangle that a sheet's cells span, however few they are, and
aborts the process where it gets none. The workbook comes on standard input. Each sheet leaves on
standard output as two lines of JSON: its name, and then its rows if the arguments choose it.
"""

import io
import json
import sys
from contextlib import suppress
from datetime import datetime, time, timedelta
from typing import Any

from calibmon.support import extras


def main(memory: int, chosen: list[str] | None) -> None:
    calamine = extras.load("python_calamine")
    with suppress(ImportError, ValueError, OSError):  # not every system has such limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (memory, memory))
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
    for name in book.sheet_names:
        print(json.dumps(name), flush=True)
        is_chosen = chosen is None or name in chosen
        print(json.dumps(_rows(book.get_sheet_by_name(name)) if is_chosen else []))


def _rows(sheet: Any) -> list[tuple[int, list[str]]]:
    """The rows that hold anything, with their numbers from 0, and without the empty columns."""
    if not sheet.start:
        return []
    # calamine's rows count from the top of the sheet, but its columns from the first that is used.
    first = sheet.start[1]
    rows = {
        number: {at: _text(cell) for at, cell in enumerate(row, first) if cell != ""}
        for number, row in enumerate(sheet.iter_rows())
        if row.count("") < len(row)
    }
    # A cell that is merged down several rows has its value in the first only.
    for (top, left), (bottom, right) in _merged(sheet):
        if left == right and left in rows.get(top, ()):
            for number in filter(rows.__contains__, range(top + 1, bottom + 1)):
                rows[number][left] = rows[top][left]
    used = sorted(set().union(*rows.values()))
    return [(number, [row.get(at, "") for at in used]) for number, row in rows.items()]


def _merged(sheet: Any) -> Any:
    """For an ODS file, newer releases of calamine raise, and older ones give None."""
    with suppress(extras.load("python_calamine").CalamineError):
        return sheet.merged_cell_ranges or ()
    return ()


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


if __name__ == "__main__":
    main(int(sys.argv[1]), json.loads(sys.argv[2]))
