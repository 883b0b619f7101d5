"""The rows of a text table: what is below the header, less the lines that are not rows."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibmon.tables.content import Lines
from calibmon.tables.layout import Layout
from calibmon.tables.options import ReadOptions, count

_SPREADSHEET_ERROR = rb"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|##)"
_NUMBER_START = "-./0123456789"  # neighbours in ASCII
_BLOCK = 2**18


@dataclass(frozen=True)
class Body:
    text: memoryview  # every line follows a line feed; those that are not rows are empty
    lines: NDArray[np.int64]  # the numbers of the lines that are not empty
    quoted: bool


def find_body(data: Lines, layout: Layout, options: ReadOptions) -> Body:
    data, start = data if layout.skipped else b"\n" + data[:], -1
    for _ in range(layout.skipped or 1):
        start = data.find(b"\n", start + 1)
    quoted = data.find(b'"', start) >= 0
    if quoted or layout.delimiter == " ":
        data, start = _tidy(data[start:], layout.delimiter), 0
    text, first = memoryview(data)[start:], layout.skipped + 1
    feeds, numeric = _survey(text)
    lines = np.arange(first, first + feeds - 1)
    marks = (layout.header or "", options.comment, layout.delimiter)
    if not numeric or any(mark.lstrip().startswith(tuple(_NUMBER_START)) for mark in marks):
        text, blank = _blank_non_rows(data, start, layout, options)
        lines = np.delete(lines, blank)
    return Body(text, lines, quoted)


def _survey(text: memoryview) -> tuple[int, bool]:
    """The line feeds, and whether every line starts as a number does, which makes it a row."""
    data, feeds, numeric = np.frombuffer(text, np.uint8), 1, True
    for start in range(0, len(data) - 1, _BLOCK):
        part = data[start : start + _BLOCK + 1]
        is_feed = part[:-1] == ord("\n")
        feeds += int(np.count_nonzero(is_feed))
        if numeric:
            numeric = not (is_feed & (part[1:] - ord("-") >= len(_NUMBER_START))).any()
    return feeds, numeric


def _tidy(body: bytes, delimiter: str) -> bytes:
    """Removes the spaces that Arrow would take for fields, or that would hide a quote from it."""
    if delimiter == " ":
        body = body.replace(b"\t", b" ")
        while b"  " in body:
            body = body.replace(b"  ", b" ")
        return body.replace(b"\n ", b"\n").replace(b" \n", b"\n")
    mark = delimiter.encode()
    if b' "' in body:
        return re.sub(rb"(?<=[\n%s]) +(?=\")" % re.escape(mark), b"", body)
    return body


def _blank_non_rows(
    data: Lines, start: int, layout: Layout, options: ReadOptions
) -> tuple[memoryview, list[int]]:
    """Empties the lines that are not rows, and says which they are, counted from 0."""
    forms = [rb'(?:[ \t\x00%s]|"")*+' % re.escape(layout.delimiter.encode()), rb"```\w*"]
    if layout.header:
        header = _tidy(b"\n%s\n" % layout.header.encode(), layout.delimiter)
        forms.append(re.escape(header.strip(b"\n")))
    if options.comment:
        mark = re.escape(options.comment.encode())
        forms.append(rb" *+(?!%s)(?P<comment>%s).*" % (_SPREADSHEET_ERROR, mark))
    pieces, blank, comments = [], [], []
    view, line, end = memoryview(data), 0, start
    for match in re.compile(rb"\n(?:%s)(?=\n)" % b"|".join(forms)).finditer(data, start):
        line += data[end : match.start()].count(b"\n")
        blank.append(line)
        if match.lastgroup:
            comments.append(line + layout.skipped + 1)
        pieces.append(view[end : match.start() + 1])
        line, end = line + 1, match.end()
    if comments:
        options.note(
            f"{count(len(comments), 'comment line')} among the rows skipped, from line "
            f"{comments[0]} on; --comment '' reads them as rows"
        )
    return memoryview(b"".join([*pieces, view[end:]])) if pieces else view[start:], blank
