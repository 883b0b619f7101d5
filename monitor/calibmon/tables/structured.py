"""Reads JSON, by record or by column, and the files of Parquet and Arrow."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import pyarrow as pa

from calibmon.support.text import show
from calibmon.tables.content import for_arrow
from calibmon.tables.names import INDEX, Wanted
from calibmon.tables.options import ReadOptions, TableError
from calibmon.tables.table import Table, numbered, unreadable
from calibmon.tables.unfolding import check_values

_ARROW_STREAM = b"\xff\xff\xff\xff"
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
    kept = sum(column is not None for column in cells.values())
    check_values(kept * len(lines), len(data), f"{kept:,} fields of {len(lines):,} records make")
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
        return [{INDEX: key} | {name: whole[name][key] for name in whole} for key in columns[0]]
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
        check_values(_longest_column(file.metadata), len(data), "a column has")
        names = file.schema_arrow.names
        read = file.read([name for name in dict.fromkeys(names) if _plain(name) in wanted])
        return _table(names, read, file.metadata.num_rows, options)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise TableError(f"the Parquet file is damaged or cut short: {error}") from None


def _longest_column(metadata: Any) -> int:
    groups = [metadata.row_group(at) for at in range(metadata.num_row_groups)]
    columns = range(metadata.num_columns)
    lengths = (sum(group.column(at).num_values for group in groups) for at in columns)
    return int(max([metadata.num_rows, *lengths]))


def is_arrow(data: bytes) -> bool:
    return data.startswith((b"ARROW1\0", _ARROW_STREAM))


def read_arrow(data: bytes, wanted: Wanted, options: ReadOptions) -> Table:
    """Arrow's own format, which is also called Feather, as a file or as a stream."""
    try:
        if data.startswith(_ARROW_STREAM):
            stored = file = pa.ipc.open_stream(for_arrow(data))
        else:
            file = pa.ipc.open_file(for_arrow(data))
            stored = map(file.get_batch, range(file.num_record_batches))
        schema = file.schema
        kept = [at for at, name in enumerate(schema.names) if _plain(name) in wanted]
        batches, rows = [], 0
        for batch in stored:
            check_values(rows := rows + batch.num_rows, len(data), "a column has")
            batches.append(batch.select(kept))
        read = pa.Table.from_batches(batches, pa.schema([schema[at] for at in kept]))
        return _table(schema.names, read, rows, options)
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise TableError(f"the Arrow file is damaged or cut short: {error}") from None


def _table(names: list[str], read: Any, rows: int, options: ReadOptions) -> Table:
    read.validate(full=True)
    if read.num_columns and read.num_rows != rows:
        raise OSError("it holds another number of rows than it says")
    columns = {
        names.index(name): column.cast(column.type.value_type)
        if pa.types.is_dictionary(column.type)
        else column
        for name, column in zip(read.column_names, read.columns, strict=True)
    }
    place = numbered("row", range(1, rows + 1))
    return Table(list(map(_plain, names)), columns, place, rows, options, decimal=".")


def _plain(name: str) -> str:
    return INDEX if name == "__index_level_0__" else name.strip()  # as pandas calls a nameless one
