"""Reads the table of tags: CSV as a spreadsheet or an editor saves it. Every cell stays text."""

import codecs
import csv
import io
import os
import sys
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from calibmon.support.files import read_whole
from calibmon.support.text import show
from calibmon.tags.names import check_name

MOST_MEGABYTES = 16
MOST_ROWS = 250_000
MOST_COLUMNS = 200  # with those that have no name
LONGEST_VALUE = 256
HEADER_WITHIN = 50  # lines, which leaves room for a title and comments

_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class TagTable:
    """For each value of `key`, which is `series` or a tag, the values of `names`. "" is none."""

    key: str = "series"
    names: tuple[str, ...] = ()
    rows: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


def read_table(path: Path, tags: Collection[str]) -> TagTable:
    """`tags` are those that the first column may be. Raises ValueError with line and mend."""
    text = _text(path)
    keys = {name.casefold(): name for name in (*tags, "series")}
    above, delimiter, header = _header(text, keys)
    # A column without a name is a margin, or the row numbers that pandas and R write.
    first, *others = (place for place, name in enumerate(header) if name)
    key = keys[header[first].casefold()]
    try:
        names = tuple(check_name(_lowered(header[place])) for place in others)
    except ValueError as error:
        raise ValueError(f"line {above}: {error}") from None
    if twice := [name for name in names if (key, *names).count(name) > 1]:
        raise ValueError(f"line {above}: there are two columns named {twice[0]}")

    rows: dict[str, tuple[str, ...]] = {}
    for line, cells in _rows(text, delimiter, above):
        if any(cells[(others or [first])[-1] + 1 :]):
            raise ValueError(
                f"line {line} has a value beyond the header's last column; "
                f"put quotes around a value that holds {show(delimiter)}"
            )
        cells += [""] * (len(header) - len(cells))
        name, values = cells[first], tuple(sys.intern(cells[place]) for place in others)
        if not any(values) or cells == header:  # a footnote, or the seam of two files
            continue
        if not name:
            raise ValueError(f"line {line} has tags but no {key}")
        if max(map(len, values)) > LONGEST_VALUE:
            raise ValueError(f"line {line} has a value of over {LONGEST_VALUE} characters")
        if rows.setdefault(name, values) != values:
            raise ValueError(f"line {line} gives {show(name)} other tags than a line above it")
        if len(rows) > MOST_ROWS:
            raise ValueError(f"it has over {MOST_ROWS:,} rows; key it by a tag, not by series")
    return TagTable(key, names, rows)


def _text(path: Path) -> str:
    # A pipe would hang, or be empty at a reload.
    if os.path.exists(path) and not path.is_file():
        raise ValueError("it is not a regular file")
    data = read_whole(path, "it", MOST_MEGABYTES)
    # Excel saves in each of these.
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if wide else ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            if "\0" not in (text := data.decode(encoding)):
                return text.replace("\ufeff", "")
    raise ValueError("it is not text; save it as CSV in UTF-8")


def _header(text: str, keys: Mapping[str, str]) -> tuple[int, str, list[str]]:
    """The number, delimiter and cells of the first line that starts with a key and goes on."""
    for number, line in zip(range(1, HEADER_WITHIN + 1), _lines(text), strict=False):
        for delimiter in _DELIMITERS:
            with suppress(csv.Error):
                [row] = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
                cells = [cell.strip() for cell in row[:MOST_COLUMNS]]
                named = list(filter(None, cells))
                if len(named) > 1 and named[0].casefold() in keys:
                    return number, delimiter, cells
    raise ValueError(
        f"it has no header: the first column must be named {' or '.join(keys.values())}, "
        "and the others after further tags"
    )


def _rows(text: str, delimiter: str, above: int) -> Iterator[tuple[int, list[str]]]:
    """Those below the header, each with the line on which it starts. Comments are left out."""
    lines = _lines(text)
    for _ in range(above):
        next(lines)
    reader, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), above + 1
    with suppress(csv.Error):
        for row in reader:
            if any("\n" in cell.strip(" ") for cell in row):  # it has swallowed the rows below
                break
            if any(row) and not row[0].startswith("# "):
                yield line, [cell.strip() for cell in row]
            line = above + reader.line_num + 1
        else:
            return
    raise ValueError(f"line {line} has a quote that is not closed on that line, or is too long")


def _lines(text: str) -> Iterator[str]:
    return io.StringIO(text + "\n", newline=None)


def _lowered(heading: str) -> str:
    """Team and TEAM are the tag `team`, by which alerts are routed."""
    return heading.lower() if heading.isupper() or heading.istitle() else heading
