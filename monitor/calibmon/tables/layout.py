"""Finds the delimiter and the header of a text table from its first lines."""

import csv
import re
from dataclasses import dataclass, replace
from itertools import pairwise, takewhile

from calibmon.support.text import show
from calibmon.tables.content import Lines
from calibmon.tables.names import INDEX, Wanted, fold
from calibmon.tables.numbers import is_value
from calibmon.tables.options import ReadOptions, TableError

_DELIMITERS = ("\t", ";", ",", "|", " ")
_SAMPLE_BYTES = 2**20
_SAMPLE_LINES = 1000
_ROWS_COMPARED = 20
_OPENS = re.compile(r'(?:^|[\t;,| ])"(?:[^"]|"")*$')
_CLOSES = re.compile(r'(?:[^"]|"")*"(?:[\t;,| ]|$)')


@dataclass(frozen=True)
class Layout:
    delimiter: str  # a space stands for any run of spaces and tabs
    names: list[str]
    header: str | None  # the line as written
    skipped: int  # lines above the first row
    sample: list[list[str]]  # the first rows
    remark: str = ""  # for when a column is not found


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        line = line.replace("\t", " ").strip(" ")
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        cells = line.split(delimiter)
    return [cell.strip() for cell in cells]


def find_layout(data: Lines, wanted: Wanted, options: ReadOptions) -> Layout:
    end = data.find(b"\n", _SAMPLE_BYTES)
    lines = data[: end if end > 0 else None].decode().split("\n")[:_SAMPLE_LINES]
    lines = _join_quoted(lines, options.comment)
    delimiters = (options.delimiter,) if options.delimiter else _DELIMITERS
    candidates = [_best_header(lines, delimiter, wanted, options) for delimiter in delimiters]
    score, layout = max(candidates, key=lambda candidate: candidate[0])
    # Of several files only some may lack a header, and one that has its own keeps it.
    if options.header and score[0] < max(1, wanted.found_in(options.header)):
        return _headless(lines, delimiters, options)
    if not layout.names:
        raise TableError("no line of the file names its columns")
    if not score[0] and any(map(_is_data, layout.names)):
        _refuse_short_header(layout, lines, options)
    if not score[0] and sum(map(_is_data, layout.names)) > len(layout.names) / 2:
        raise TableError(
            f"line {layout.skipped} holds values, and no line above it names the columns: "
            "name them with --header, such as --header time,obs,forecast"
        )
    remark = _check_stacking(layout, lines, wanted, options)
    layout = _below_header(layout, lines, options)
    first, *others = layout.names or [""]
    first = first or INDEX * (INDEX not in map(fold, others))
    return replace(layout, names=[first, *others], remark=remark)


def _check_stacking(layout: Layout, lines: list[str], wanted: Wanted, options: ReadOptions) -> str:
    """Refuses a header of several rows, unless one of them names the columns well enough.

    Then it returns a remark for the case that it does not after all.
    """

    def is_words(item: tuple[int, list[str]]) -> bool:
        cells = item[1]
        has_values = any(_is_data(cell) or is_value(cell, options) for cell in cells)
        return len(cells) == len(names) and not has_values

    names, at = layout.names, layout.skipped - 1
    rows = _rows(lines[: at + _ROWS_COMPARED], layout.delimiter, options.comment)
    later = [item for item in rows if item[0] > at]
    below = list(takewhile(is_words, later))
    if len(below) == len(later) or len(first := later[len(below)][1]) != len(names):
        return ""
    # A row of a header has words above numbers, which a row of data with empty cells has not.
    below = [
        (line, cells)
        for line, cells in below
        if cells != names and any(a and _is_data(b) for a, b in zip(cells, first, strict=True))
    ]
    above = list(takewhile(is_words, reversed([item for item in rows if item[0] < at])))
    above = [(line, cells) for line, cells in above if sum(map(bool, cells)) > 1]
    if not (others := above + below):
        return ""
    places = [at + 1, *(line + 1 for line, _ in others)]
    text = (
        f"lines {min(places)} to {max(places)} are a header of several stacked rows: "
        "join them into one row that gives each column a name of its own"
    )
    asked = [name for name in names if name and name in wanted]
    cells = [*names, *(cell for _, row in others for cell in row)]
    if (
        len(below) > 1
        or len(set(asked)) < len(asked)
        or wanted.found_in(cells) > wanted.found_in(names)
        or any(_spans(names, row, wanted) for _, row in below)
    ):
        raise TableError(text)
    return f". It may be that {text}"


def _spans(names: list[str], below: list[str], wanted: Wanted) -> bool:
    """Whether a wanted name stands over several columns, as a merged cell does."""
    return any(
        name in wanted and not following and word
        for (name, following), word in zip(pairwise(names), below[1:], strict=True)
    )


def _join_quoted(lines: list[str], comment: str) -> list[str]:
    """A row that a quoted cell spreads over several lines stands whole on the last of them."""
    lines, start = list(lines), None
    for at, line in enumerate(lines):
        if not line.count('"') % 2:
            continue
        if start is None:
            start = at if _OPENS.search(line) and not _is_comment(line, comment) else None
            continue
        if _CLOSES.match(line):
            lines[start : at + 1] = [""] * (at - start) + ["\n".join(lines[start : at + 1])]
            start = None
    return lines


def _refuse_short_header(layout: Layout, lines: list[str], options: ReadOptions) -> None:
    """What looks most like a header is a row, perhaps because the true one names too few fields."""
    rows = _rows(lines[: layout.skipped], layout.delimiter, options.comment)
    for (at, names), (_, row) in pairwise(rows):
        if 1 < len(names) < len(row) == len(layout.names) and not any(map(_is_data, names)):
            raise TableError(
                f"line {at + 1} has {len(names)} names, but the rows below it have {len(row)} "
                "fields: name them all there, or remove that line and give --header"
            )


def _is_data(cell: str) -> bool:
    return bool(re.match(r"[-+−]?[.,]?\d", cell))


def _rows(lines: list[str], delimiter: str, comment: str) -> list[tuple[int, list[str]]]:
    """The lines that are neither empty nor comments, with their places."""
    rows = ((at, split(line, delimiter)) for at, line in enumerate(lines))
    return [(at, row) for at, row in rows if any(row) and not _is_comment(lines[at], comment)]


def _is_comment(line: str, comment: str) -> bool:
    return bool(comment) and line.lstrip().startswith(comment)


def _best_header(
    lines: list[str], delimiter: str, wanted: Wanted, options: ReadOptions
) -> tuple[tuple[int, ...], Layout]:
    """The line that names most of the wanted columns, then the one that most looks like names."""
    rows = _rows(lines, delimiter, options.comment)
    best: tuple[tuple[int, ...], Layout] = ((0,), Layout(delimiter, [], None, 0, []))
    passed = 0
    for at, line in enumerate(lines):
        passed += passed < len(rows) and rows[passed][0] == at
        # NumPy and gnuplot write their header as a comment.
        commented = _is_comment(line, options.comment)
        names = split(line.lstrip().removeprefix(options.comment) if commented else line, delimiter)
        if not any(names):
            continue
        below = [row for _, row in rows[passed : passed + _ROWS_COMPARED]]
        fitting = sum(len(row) == len(names) for row in below)
        fits = len(names) > 1 and 2 * fitting >= len(below) > 0
        words = sum(any(map(str.isalpha, name)) and not _is_data(name) for name in names)
        score = (wanted.found_in(names), fits, words if fits else 0, not commented)
        if score > best[0]:
            sample = [row for _, row in rows[passed:]]
            best = score, Layout(delimiter, names, line, at + 1, sample)
        if passed > 200:
            break
    return best


def _headless(lines: list[str], delimiters: tuple[str, ...], options: ReadOptions) -> Layout:
    names = list(options.header or ())
    layouts = [
        Layout(mark, names, None, 0, [row for _, row in _rows(lines, mark, options.comment)])
        for mark in delimiters
    ]
    # Each line may end with a delimiter.
    layouts += [
        replace(each, names=[*names, ""]) for each in layouts if not any(r[-1] for r in each.sample)
    ]
    return max(layouts, key=lambda each: sum(len(row) == len(each.names) for row in each.sample))


def _printed_index(layout: Layout) -> str | None:
    """As pandas prints a frame: the index has no name in the header, or one on the next line."""
    rows, name = layout.sample[:_ROWS_COMPARED], INDEX
    if len(rows) > 1 and len(rows[0]) == 1:
        (name,), *rows = rows
    indented = layout.delimiter == " " and (layout.header or "").startswith(" ")
    # A time of day also makes one field more than there are names.
    fits = all(len(row) == len(layout.names) + 1 and ":" not in "".join(row) for row in rows)
    keys = {row[0] for row in rows if re.fullmatch(r"\d+|\d{4}-\d\d-\d\d|\.\.+", row[0])}
    return name if indented and fits and len(keys) == len(rows) > 0 else None


def _below_header(layout: Layout, lines: list[str], options: ReadOptions) -> Layout:
    """Allows for a row of units, and for a column that the header leaves out."""
    names, skipped, sample = layout.names, layout.skipped, layout.sample
    above = _rows(lines[: skipped - 1], layout.delimiter, options.comment) if skipped else []
    if any(len(row) == len(names) and all(map(_is_data, row)) for _, row in above):
        options.note(f"the header is on line {skipped}, and the values above it were skipped")
    if index := _printed_index(layout):
        named = len(sample[0]) == 1
        return Layout(" ", [index, *names], layout.header, skipped + named, sample[named:])
    if len(sample) > 1 and split(lines[skipped], layout.delimiter) == sample[0]:
        has_values = any(_is_data(cell) or is_value(cell, options) for cell in sample[0])
        if not has_values and any(map(_is_data, sample[1])):
            options.note(f"line {skipped + 1} was skipped as units: {show(lines[skipped])}")
            skipped, sample = skipped + 1, sample[1:]
    first = sample[:_ROWS_COMPARED]
    if first and all(len(row) == len(names) + 1 for row in first):
        if not any(row[-1] for row in first):
            names = [*names, ""]
        elif [row[0] for row in first] == [str(number + 1) for number in range(len(first))]:
            # R's write.table numbers the rows, but so might a file with unquoted decimal commas.
            names = names if layout.delimiter == "," else ["", *names]
    elif first and not names[-1] and all(len(row) == len(names) - 1 for row in first):
        names = names[:-1]
    return Layout(layout.delimiter, names, layout.header, skipped, sample)
