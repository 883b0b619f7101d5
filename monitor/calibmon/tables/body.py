"""The rows of a text table: what is below the header, less the lines that are not rows."""

import re
from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibmon.tables.content import Lines
from calibmon.tables.layout import Layout
from calibmon.tables.options import ReadOptions, count

_SPREADSHEET_ERROR = rb"#(?:N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|##)"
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
    if (quoted and data.find(b" ", start) >= 0) or layout.delimiter == " ":
        data, start = _tidy(data[start:], layout.delimiter), 0
    text, first = memoryview(data)[start:], layout.skipped + 1
    feeds, doubtful = _survey(text, layout.delimiter.encode() + options.comment.encode()[:1])
    lines = np.arange(first, first + feeds - 1)
    header = layout.header and _tidy(b"\n%s\n" % layout.header.encode(), layout.delimiter)
    if doubtful or (header and data.find(header, start) >= 0):
        text, blank = _blank_non_rows(data, start, header or b"", layout, options)
        lines = np.delete(lines, blank)
    return Body(text, lines, quoted)


def _survey(text: memoryview, marks: bytes) -> tuple[int, bool]:
    """The line feeds, and whether any line starts as one does that is empty or a comment."""
    data, feeds, doubtful = np.frombuffer(text, np.uint8), 1, False
    suspect = np.isin(np.arange(256), list(b"\n \t\0`" + marks))
    for start in range(0, len(data) - 1, _BLOCK):
        heads = np.flatnonzero(data[:-1][start : start + _BLOCK] == ord("\n")) + (start + 1)
        feeds += len(heads)
        if not doubtful:
            heads += data[heads] == ord('"')  # an empty cell in quotes has a second one
            firsts = data[heads]
            doubtful = bool(suspect[firsts].any() or (firsts == ord('"')).any())
    return feeds, doubtful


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
    data: Lines, start: int, header: bytes, layout: Layout, options: ReadOptions
) -> tuple[memoryview, "array[int]"]:
    """Empties the lines that are not rows, and says which they are, counted from 0."""
    forms = [rb'(?:[ \t\x00%s]|"")*+' % re.escape(layout.delimiter.encode()), rb"```\w*"]
    if header:
        forms.append(re.escape(header.strip(b"\n")))
    # In runs, since a spreadsheet may leave a million empty rows.
    pattern = rb"(?:\n(?:%s)(?=\n)){1,1000}" % b"|".join(forms)
    if options.comment:
        mark = re.escape(options.comment.encode())
        pattern += rb"|\n *+(?!%s)(?P<comment>%s).*" % (_SPREADSHEET_ERROR, mark)
    if data.find(b'"', start) >= 0 and re.compile(pattern).search(data, start):
        # A line inside a quoted cell is that cell's text, whatever it looks like.
        pattern += rb'|(?<=[\n%s])"[^"]*(?:""[^"]*)*"' % re.escape(layout.delimiter.encode())
    pieces: list[bytes | memoryview] = []
    blank, comments = array("q"), []
    view, line, end = memoryview(data), 0, start
    for match in re.compile(pattern).finditer(data, start):
        if match[0].startswith(b'"'):
            continue
        line, run = line + data[end : match.start()].count(b"\n"), match[0].count(b"\n")
        blank.extend(range(line, line + run))
        if match.lastgroup:
            comments.append(line + layout.skipped + 1)
        pieces += view[end : match.start()], b"\n" * run
        line, end = line + run, match.end()
    if comments:
        options.note(
            f"{count(len(comments), 'comment line')} among the rows skipped, from line "
            f"{comments[0]} on; --comment '' reads them as rows"
        )
    return memoryview(b"".join([*pieces, view[end:]])) if pieces else view[start:], blank
