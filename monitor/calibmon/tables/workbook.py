"""Reads workbooks through calamine. A sheet becomes text, with its titles, units and totals."""

import csv
import io
import json
import re
import subprocess
import sys
import zipfile
from contextlib import suppress
from dataclasses import replace
from typing import TypeAlias

from calibmon.support import extras
from calibmon.support.text import show
from calibmon.tables.content import as_lines
from calibmon.tables.delimited import read_delimited
from calibmon.tables.names import Wanted, fitting
from calibmon.tables.options import ReadOptions, TableError
from calibmon.tables.table import Table

_ROWS_SEARCHED = 200
# The reading process needs about 200 bytes for a cell, which takes at least half a byte on disk.
_LEAST_MEMORY, _MEMORY_PER_BYTE = 170 * 2**20, 500
_OUT_OF_MEMORY = re.compile("memory allocation|MemoryError|pointer is null|[Cc]ell limit exceeded")

_Rows: TypeAlias = list[tuple[int, list[str]]]  # each with its number, from 0


def is_workbook(data: bytes) -> bool:
    if data.startswith(b"PK\x03\x04"):
        with (
            suppress(zipfile.BadZipFile, ValueError, RuntimeError),
            zipfile.ZipFile(io.BytesIO(data)) as packed,
        ):
            return not {"[Content_Types].xml", "content.xml"}.isdisjoint(packed.namelist())
    return data.startswith(b"\xd0\xcf\x11\xe0")


def sheets(data: bytes, wanted: Wanted, options: ReadOptions) -> dict[str, _Rows]:
    """Those that `options` names, or else the one that has the wanted columns."""
    if options.sheet:
        known = list(_load(data, []))
        if not (names := fitting(known, options.sheet)):
            listed = ", ".join(map(show, known))
            raise TableError(f"there is no sheet {show(options.sheet)}. The sheets are {listed}")
        return {name: rows for name, rows in _load(data, names).items() if name in names}
    if not (found := _load(data, None)):
        raise TableError("the workbook has no sheets")
    fit = {
        name: max((wanted.found_in(row) for _, row in rows[:_ROWS_SEARCHED]), default=-1)
        for name, rows in found.items()
    }
    best = [name for name in found if fit[name] == max(fit.values())]
    if len(best) > 1 and fit[best[0]] > 0:
        raise TableError(
            f"the sheets {', '.join(map(show, best))} have these columns: choose one with "
            "--sheet NAME, or take all with --sheet '*'"
        )
    return {best[0]: found[best[0]]}


def read_sheet(rows: _Rows, wanted: Wanted, options: ReadOptions) -> Table:
    text, written = io.StringIO(), 0
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    for number, row in rows:
        text.write("\n" * (number - written))  # so that a line has the number of its row
        writer.writerow(row)
        written = number + 1
    options = replace(options, delimiter="\t", encoding=None)
    return read_delimited(as_lines(text.getvalue().encode(), options), wanted, options, "row")


def _load(data: bytes, chosen: list[str] | None) -> dict[str, _Rows]:
    """Every sheet's name, with the rows of the chosen ones; None chooses all."""
    extras.load("python_calamine")
    memory = _LEAST_MEMORY + _MEMORY_PER_BYTE * len(data)
    module = "calibmon.tables.workbook_process"
    command = [sys.executable, "-P", "-m", module, str(memory), json.dumps(chosen)]
    done = subprocess.run(command, input=data, capture_output=True, check=False)
    lines, cause = done.stdout.splitlines(), done.stderr.decode(errors="replace").strip()
    if not done.returncode:
        return dict(zip(map(json.loads, lines[::2]), map(json.loads, lines[1::2]), strict=True))
    if not _OUT_OF_MEMORY.search(cause):
        cause = cause.rpartition("\n")[2].rpartition("Error: ")[2]
        raise TableError(f"the workbook is damaged, or has a password: {cause}")
    sheet = f"the sheet {show(json.loads(lines[-1]))}" if len(lines) % 2 else "a sheet"
    raise TableError(
        f"{sheet} spans far more cells than it fills, probably because of a stray cell far from "
        "the table, which Ctrl+End finds: delete that cell's row and column, choose another sheet "
        "with --sheet, or save the table as CSV"
    )
