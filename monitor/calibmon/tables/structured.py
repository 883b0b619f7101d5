"""Reads JSON, by record or by column, and Parquet."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from calibmon.support.text import show
from calibmon.tables.content import for_arrow
from calibmon.tables.names import Wanted
from calibmon.tables.options import ReadOptions, TableError
from calibmon.tables.table import Table, numbered, unreadable

# Numbers stay as they are written, so that a long id loses no digit.
_JSON = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)


def is_json(data: bytes) -> bool:
    return bool(re.match(rb'(?:\s|#.*\n|//.*\n|```\w*\n)*+(?:\[\s*)?\{\s*["}]', data))


def read_json(data: bytes, wanted: Wanted, options: ReadOptions) -> Table:
    # None for a column that is not wanted; otherwise the rows that have it, with their values.
    cells: dict[str, dict[int, Any] | None] = {}
    lines: list[int] = []
    bad = []
    total = data.count(b"\n")
    records, unit = _records(data.decode()), "line"
    first = list(islice(records, 2))
    if len(first) == 1 and (rows := _rows_of_columns(first[0][1])):
        first, unit = list(enumerate(rows, 1)), "row"
    for line, record in chain(first, records):
        if not isinstance(record, dict):
            bad.append(f"line {line} is not a JSON object: {record}")
            continue
        for name, value in _flatten(record):
            if name not in cells:
                cells[name] = {} if name in wanted else None
            if (column := cells[name]) is not None:
                column[len(lines)] = value
        lines.append(line)
        if len(lines) % 50_000 == 0:
            options.progress("Reading", line, total)
    if bad:
        unreadable(bad[0], len(bad), "row", options)
    columns = {
        place: _column([column.get(row) for row in range(len(lines))], lines)
        for place, column in enumerate(cells.values())
        if column is not None
    }
    return Table(list(cells), columns, numbered(unit, lines), len(lines), options, decimal=".")


def _records(text: str) -> Iterator[tuple[int, Any]]:
    """Each record with its line; for one that cannot be read, the reason in its place."""
    between = re.compile(r"(?:[\s,\[\]]|#.*|//.*|```\w*)*+")
    line, at = 1, 0
    while (start := between.match(text, at).end()) < len(text):  # type: ignore[union-attr]
        line += text.count("\n", at, start)
        try:
            record, at = _JSON.raw_decode(text, start)
            yield line, record if isinstance(record, dict) else show(record)
        except (ValueError, RecursionError):
            # The next record starts a line, whether the file has one a line or is indented.
            following = re.compile(r"\n(?=\s{0,4}\{)").search(text, start)
            at = following.start() if following else len(text)
            yield line, show(text[start:at].strip())
        line += text.count("\n", start, at)


def _rows_of_columns(whole: Any) -> list[dict[str, Any]]:
    """As pandas writes a frame by column: a list for each, or an object keyed by the index."""
    columns = list(whole.values()) if isinstance(whole, dict) else []
    if columns and all(
        isinstance(each, dict) and each.keys() == columns[0].keys() for each in columns
    ):
        return [{"index": key} | {name: whole[name][key] for name in whole} for key in columns[0]]
    if all(isinstance(each, list) for each in columns):
        if len(sizes := set(map(len, columns))) > 1:
            raise TableError(f"the columns differ in length, from {min(sizes)} to {max(sizes)}")
        if sizes != {1}:  # which is more likely one record
            return [dict(zip(whole, row, strict=True)) for row in zip(*columns, strict=True)]
    return []


def _flatten(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in record.items():
        if isinstance(value, dict) and prefix.count(".") < 8:
            yield from _flatten(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _column(values: list[Any], lines: list[int]) -> Any:
    def text(value: Any) -> str | None:
        return value if value is None or isinstance(value, str) else json.dumps(value)

    try:
        if any(isinstance(value, list) for value in values):
            lists = [value if isinstance(value, list) else [value] for value in values]
            cells = [[text(item) for item in items] for items in lists]
            return pa.chunked_array([cells], pa.list_(pa.string()))
        return pa.chunked_array([list(map(text, values))], pa.string())
    except UnicodeEncodeError:
        row = next(
            i
            for i, v in enumerate(values)
            if re.search("[\ud800-\udfff]", str(v)) or "\\ud" in ascii(v)
        )
        raise TableError(f"line {lines[row]} has half of a surrogate pair in its text") from None


def read_parquet(data: bytes, wanted: Wanted, options: ReadOptions) -> Table:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(for_arrow(data)))
        names = file.schema_arrow.names
        read = file.read([name for name in dict.fromkeys(names) if name in wanted])
    except (pa.ArrowException, OSError) as error:
        raise TableError(f"the Parquet file is damaged or cut short: {error}") from None
    columns = {
        names.index(name): column.cast(column.type.value_type)
        if pa.types.is_dictionary(column.type)
        else column
        for name, column in zip(read.column_names, read.columns, strict=True)
    }
    rows = range(1, file.metadata.num_rows + 1)
    names = [name.strip() for name in names]
    return Table(names, columns, numbered("row", rows), len(rows), options, decimal=".")
