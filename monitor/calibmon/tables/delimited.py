"""Reads CSV, TSV and space-separated text. Each row keeps its line."""

import csv
import io
import re
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv as arrow_csv

from calibmon.support.text import show
from calibmon.tables.body import Body, find_body
from calibmon.tables.content import Lines, for_arrow
from calibmon.tables.layout import Layout, find_layout, split
from calibmon.tables.names import Wanted
from calibmon.tables.numbers import decimal_mark
from calibmon.tables.options import EmptyTableError, ReadOptions, TableError, count
from calibmon.tables.table import Table, numbered, unreadable

_BYTES_AT_ONCE = 2**26
_FEED = re.compile(rb"\n")
_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|summe|gesamt\w*|totale|totaal|mean|average|avg|mittel\w*", re.I
)


def read_delimited(data: Lines, wanted: Wanted, options: ReadOptions, unit: str = "line") -> Table:
    layout = find_layout(data, wanted, options)
    body = find_body(data, layout, options)
    if not len(lines := body.lines):
        raise EmptyTableError("the file has no rows below its header")
    keep = [place for place, name in enumerate(layout.names) if name in wanted] or [0]
    # Only where semicolons hint at a decimal comma is 1.234 in doubt.
    mark = decimal_mark(cell for row in layout.sample for cell in row)
    mark = mark or (None if layout.delimiter == ";" else "")
    plain = (options.decimal or mark) in (".", "")
    numbers = [place for place in keep if plain and not wanted.as_text(layout.names[place])]
    quick = _parse_quickly(body, layout, keep, numbers, options)
    columns, ragged = (quick, []) if quick else _parse(body, layout, keep, options)
    if len(columns[0]) + len(ragged) != len(lines) or _ends_in_quotes(body, layout.delimiter):
        lines = _lines_of_long_rows(body, layout)
    faulty = list(ragged)
    while faulty and _is_footnote(row := faulty[-1], len(lines) - len(ragged) + len(faulty)):
        options.note(f"line {lines[row.number - 1]} was skipped as a footnote: {show(row.text)}")
        faulty.pop()
    if faulty:
        row = faulty[0]
        cause = (
            f"line {lines[row.number - 1]} has {count(row.actual_columns, 'field')} where "
            f"the header has {len(layout.names)}: {show(row.text)}"
        )
        # Rows with too many fields may be just those whose numbers are large or not whole.
        too_many = row.actual_columns > len(layout.names)
        mend = "Put quotes around the cells that hold the delimiter" * too_many
        unreadable(cause, len(faulty), "row", options, mend, biases=too_many)
    if ragged:
        lines = np.delete(lines, [row.number - 1 for row in ragged])
    kept = dict(zip(keep, columns, strict=True))
    table = Table(layout.names, kept, numbered(unit, lines), len(lines), options, mark)
    table.remark = layout.remark
    table.selected[len(lines) - _summary_rows(body, layout, lines, options) :] = False
    return table


def _arrow_options(
    body: Body, layout: Layout, keep: list[int], numbers: list[int]
) -> tuple[Any, Any, Any]:
    names = [str(place) for place in range(len(layout.names))]
    types = {names[place]: pa.float64() if place in numbers else pa.string() for place in keep}
    return (
        arrow_csv.ReadOptions(column_names=names, block_size=2**22),
        arrow_csv.ParseOptions(delimiter=layout.delimiter, newlines_in_values=body.quoted),
        arrow_csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            null_values=["", "NA"],  # in numbers only
            check_utf8=False,
        ),
    )


def _parse_quickly(
    body: Body, layout: Layout, keep: list[int], numbers: list[int], options: ReadOptions
) -> list[Any] | None:
    """The kept columns, read on every core; None unless all rows are whole and `numbers` plain."""
    arrow, parts, start = _arrow_options(body, layout, keep, numbers), [], 0
    while start < len(body.text) - 1:
        # A line feed between quotes is no place to cut.
        feed = None if body.quoted else _FEED.search(body.text, start + _BYTES_AT_ONCE)
        end = feed.start() if feed else len(body.text)
        try:
            parts.append(arrow_csv.read_csv(for_arrow(body.text[start:end]), *arrow))
        except pa.ArrowInvalid:
            return None
        options.progress("Reading", start := end, len(body.text))
    return list(pa.concat_tables(parts).columns)


def _parse(
    body: Body, layout: Layout, keep: list[int], options: ReadOptions
) -> tuple[list[Any], list[Any]]:
    """The kept columns as text, and the rows that have too many or too few fields."""
    ragged: list[Any] = []

    def set_aside(row: Any) -> str:
        ragged.append(row)
        return "skip"

    reading, parsing, converting = _arrow_options(body, layout, keep, [])
    # Arrow numbers the rows that it sets aside only when it reads in one thread.
    reading.use_threads, parsing.invalid_row_handler = False, set_aside
    try:
        read = arrow_csv.read_csv(for_arrow(body.text), reading, parsing, converting)
        return read.columns, ragged
    except pa.ArrowInvalid as error:
        _lines_of_long_rows(body, layout)  # an open quote is the likely cause, and has a line
        raise TableError(f"the file cannot be read as a table: {error}") from None


def _is_footnote(row: Any, last: int) -> bool:
    """Whether a ragged row is words below the table, as in `Source: DWD`."""
    return bool(
        row.number == last and row.actual_columns == 1 and re.search(r"[^\W\d]\S* ", row.text)
    )


def _ends_in_quotes(body: Body, delimiter: str) -> bool:
    last = bytes(body.text[-(2**16) :]).rstrip(b"\n").rpartition(b"\n")[2].decode(errors="ignore")
    return (
        last.count('"') % 2 == 1
        and "\n" in next(csv.reader([last + "\n"], delimiter=delimiter))[-1]
    )


def _lines_of_long_rows(body: Body, layout: Layout) -> NDArray[np.int64]:
    """The line on which each row starts, where a quoted field runs over several.

    A stray quote does that too, and would swallow the rows after it.
    """
    reader = csv.reader(
        io.StringIO(str(body.text, "utf-8")), delimiter=layout.delimiter, strict=True
    )
    lines, start = [], layout.skipped
    swallowed = len(layout.names) - 1
    try:
        for row in reader:
            end = layout.skipped + reader.line_num
            if end - start > 1 and _holds_a_row(row, layout.delimiter, swallowed):
                raise csv.Error
            if row:
                lines.append(start)
            start = end
    except csv.Error:
        raise TableError(f"line {start} opens a quote that is not closed in its place") from None
    return np.array(lines, np.int64)


def _holds_a_row(row: list[str], delimiter: str, delimiters: int) -> bool:
    return any(
        "\n" in cell
        and cell.count(delimiter) == delimiters * cell.count("\n") > 0
        and re.search(rf"{re.escape(delimiter)}-?\d", cell)
        for cell in row
    )


def _summary_rows(
    body: Body, layout: Layout, lines: NDArray[np.int64], options: ReadOptions
) -> int:
    """How many rows at the end are totals or averages of those above."""
    tail = [
        line for line in bytes(body.text[-(2**16) :]).decode(errors="ignore").split("\n") if line
    ]
    found = 0
    for line in reversed(tail[2:]):
        cells = split(line, layout.delimiter)
        label = next(filter(None, cells), "")
        if len(cells) != len(layout.names) or not _SUMMARY.fullmatch(label.rstrip(": ")):
            break
        # A word that other rows have too is a value, such as a region named Total.
        if len(re.findall(rb"%s(?!\w)" % re.escape(label.encode()), body.text)) > 1:
            break
        found += 1
        options.note(f"line {lines[-found]} was skipped as a summary: {show(line)}")
    return found
