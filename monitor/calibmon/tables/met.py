"""Reads the matched pairs (MPR lines) that the Model Evaluation Tools write.

The header of a `.stat` file names only the fields that all types of line share.
"""

import re

import pyarrow as pa

from calibmon.tables.content import Lines
from calibmon.tables.names import Wanted
from calibmon.tables.options import EmptyTableError, ReadOptions
from calibmon.tables.table import Table, numbered, unreadable

_HEADER = re.compile(rb"VERSION +MODEL .*\bFCST_LEAD .*\bFCST_VALID_END .* LINE_TYPE\s")
# Those after them have changed between releases.
_PAIR_FIELDS = (
    *("TOTAL", "INDEX", "OBS_SID", "OBS_LAT", "OBS_LON"),
    *("OBS_LVL", "OBS_ELV", "FCST", "OBS", "OBS_QC"),
)
_LEAD = re.compile(r"(-?\d+)(\d\d)(\d\d)")


def is_met(data: Lines) -> bool:
    return bool(_HEADER.match(data[:4096]))


def read_matched_pairs(data: Lines, wanted: Wanted, options: ReadOptions) -> Table:
    header, *lines = data[:].decode().split("\n")
    names = header.split()
    kind = names.index("LINE_TYPE")
    if len(names) == kind + 1:
        names += _PAIR_FIELDS
    rows, numbers, short = [], [], []
    for number, line in enumerate(lines, 2):
        if " MPR " in line and "MPR" in (row := line.split())[: kind + 1]:
            if len(row) < len(names) or row[kind] != "MPR":
                short.append(number)
            else:
                rows.append(row)
                numbers.append(number)
    if short:
        cause = f"line {short[0]} lacks some of the {len(names)} fields of a matched pair"
        unreadable(cause, len(short), "row", options)
    if not rows:
        raise EmptyTableError("this output of MET has no matched pairs; its flag `mpr` writes them")
    columns = {
        at: pa.chunked_array([_cells(name, [row[at] for row in rows])])
        for at, name in enumerate(names)
        if name in wanted
    }
    return Table(names, columns, numbered("line", numbers), len(rows), options, decimal=".")


def _cells(name: str, cells: list[str]) -> list[str]:
    """Leads are written HHMMSS, and times YYYYMMDD_HHMMSS."""
    if name.endswith("_LEAD"):
        leads = {cell: _duration(cell) for cell in set(cells)}
        return [leads[cell] for cell in cells]
    return [cell.replace("_", "T") for cell in cells] if "_VALID_" in name else cells


def _duration(cell: str) -> str:
    if not (match := _LEAD.fullmatch(cell)):
        return cell
    hours, minutes, seconds = map(int, match.groups())
    return f"{hours}h" + f"{minutes}m" * bool(minutes) + f"{seconds}s" * bool(seconds)
