"""Reads CSV, TSV and space-separated text. Cells stay text here, and each row keeps its line."""

import csv
import io
import re
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv as arrow_csv

from calibmon.tables.layout import Layout, find_layout, split
from calibmon.tables.names import Wanted
from calibmon.tables.numbers import decimal_mark
from calibmon.tables.options import ReadOptions, TableError, count
from calibmon.tables.table import Table, unreadable
from calibmon.text import show

_SUMMARY = re.compile(
    r"(grand |sub)?totals?|sum|summe|gesamt\w*|totale|totaal|mean|average|avg|mittel\w*", re.I
)
_SPREADSHEET_ERROR = rb"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|##)"


def read_delimited(data: bytes, wanted: Wanted, options: ReadOptions) -> Table:
    layout = find_layout(data, wanted, options)
    body = _tidy(_without_top(data, layout.skipped), layout.delimiter)
    body, blank = _blank_non_rows(body, layout, options)
    first = layout.skipped + 1
    lines = np.delete(np.arange(first, first + body.count(b"\n") - 1), blank)
    keep = [place for place, name in enumerate(layout.names) if name in wanted] or [0]
    columns, ragged = _parse(body, layout, keep, len(lines), options)
    if len(columns[0]) + len(ragged) != len(lines) or _ends_in_quotes(body, layout.delimiter):
        lines = _lines_of_long_rows(body, layout)
    if ragged:
        row = ragged[0]
        cause = (
            f"line {lines[row.number - 1]} has {count(row.actual_columns, 'field')} where "
            f"the header has {len(layout.names)}: {show(row.text)}"
        )
        unreadable(cause, len(ragged), "row", options)
        lines = np.delete(lines, [row.number - 1 for row in ragged])
    mark = decimal_mark([cell for row in layout.sample for cell in row])
    table = Table(
        layout.names,
        dict(zip(keep, columns, strict=True)),
        lines,
        options,
        # Only where semicolons hint at a decimal comma is 1.234 in doubt.
        decimal=mark or (None if layout.delimiter == ";" else ""),
    )
    table.selected[len(lines) - _summary_rows(body, layout, lines, options) :] = False
    return table


def _without_top(data: bytes, lines: int) -> bytes:
    """From the line feed before the first row on, so that every row follows one."""
    end = -1
    for _ in range(lines):
        end = data.index(b"\n", end + 1)
    return data[end:] if lines else b"\n" + data


def _tidy(body: bytes, delimiter: str) -> bytes:
    """Removes the spaces that Arrow would take for fields, or that would hide a quote from it."""
    if delimiter == " ":
        body = body.replace(b"\t", b" ")
        while b"  " in body:
            body = body.replace(b"  ", b" ")
        return body.replace(b"\n ", b"\n").replace(b" \n", b"\n")
    mark = delimiter.encode()
    if b'"' in body and b' "' in body:
        return re.sub(rb"(?<=[\n%s]) +(?=\")" % re.escape(mark), b"", body)
    return body


def _blank_non_rows(body: bytes, layout: Layout, options: ReadOptions) -> tuple[bytes, list[int]]:
    """Empties the lines that are not rows, and says which they are, counted from 0."""
    forms = [rb'(?:[ \t\x00%s]|"")*+' % re.escape(layout.delimiter.encode()), rb"```\w*"]
    if layout.header:
        header = _tidy(b"\n%s\n" % layout.header.encode(), layout.delimiter)
        forms.append(re.escape(header.strip(b"\n")))
    if options.comment:
        mark = re.escape(options.comment.encode())
        forms.append(rb" *+(?!%s)(?P<comment>%s).*" % (_SPREADSHEET_ERROR, mark))
    pieces, blank, comments = [], [], []
    line = end = 0
    for match in re.finditer(rb"\n(?:%s)(?=\n)" % b"|".join(forms), body):
        line += body.count(b"\n", end, match.start())
        blank.append(line)
        if match.lastgroup:
            comments.append(line + layout.skipped + 1)
        pieces.append(memoryview(body)[end : match.start() + 1])
        line, end = line + 1, match.end()
    if comments:
        options.note(
            f"{count(len(comments), 'comment line')} among the rows skipped, from line "
            f"{comments[0]} on; --comment '' reads them as rows"
        )
    return b"".join([*pieces, memoryview(body)[end:]]) if pieces else body, blank


def _parse(
    body: bytes, layout: Layout, keep: list[int], rows: int, options: ReadOptions
) -> tuple[list[Any], list[Any]]:
    """The kept columns, and the rows that have too many or too few fields."""
    if not rows:
        raise TableError("the file has no rows below its header")
    ragged: list[Any] = []

    def set_aside(row: Any) -> str:
        ragged.append(row)
        return "skip"

    names = [str(place) for place in range(len(layout.names))]
    schema = pa.schema((names[place], pa.string()) for place in keep)
    batches, done = [], 0
    try:
        # Arrow numbers the rows that it sets aside only when it reads in one thread.
        for batch in arrow_csv.open_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**23),
            arrow_csv.ParseOptions(
                delimiter=layout.delimiter,
                newlines_in_values=b'"' in body,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(
                column_types=schema,
                include_columns=schema.names,
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        ):
            batches.append(batch)
            done += len(batch)
            options.progress("Reading", done, rows)
    except pa.ArrowInvalid as error:
        _lines_of_long_rows(body, layout)  # an open quote is the likely cause, and has a line
        raise TableError(f"the file cannot be read as a table: {error}") from None
    return pa.Table.from_batches(batches, schema).columns, ragged


def _ends_in_quotes(body: bytes, delimiter: str) -> bool:
    last = body[-(2**16) :].rstrip(b"\n").rpartition(b"\n")[2].decode(errors="ignore")
    return (
        last.count('"') % 2 == 1
        and "\n" in next(csv.reader([last + "\n"], delimiter=delimiter))[-1]
    )


def _lines_of_long_rows(body: bytes, layout: Layout) -> NDArray[np.int64]:
    """The line on which each row starts, where a quoted field runs over several.

    A stray quote does that too, and would swallow the rows after it.
    """
    reader = csv.reader(io.StringIO(body.decode()), delimiter=layout.delimiter, strict=True)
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
    body: bytes, layout: Layout, lines: NDArray[np.int64], options: ReadOptions
) -> int:
    """How many rows at the end are totals or averages of those above."""
    tail = [line for line in body[-(2**16) :].decode(errors="ignore").split("\n") if line]
    found = 0
    for line in reversed(tail[2:]):
        cells = split(line, layout.delimiter)
        label = next(filter(None, cells), "")
        if len(cells) != len(layout.names) or not _SUMMARY.fullmatch(label.rstrip(": ")):
            break
        # A word that other rows have too is a value, such as a region named Total.
        if len(re.findall(rb"%s(?!\w)" % re.escape(label.encode()), body)) > 1:
            break
        found += 1
        options.note(f"line {lines[-found]} was skipped as a summary: {show(line)}")
    return found
