"""Puts the tables of several files one below the other."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calibmon.support.text import show
from calibmon.tables.names import Wanted, fold
from calibmon.tables.numbers import parse_numbers
from calibmon.tables.options import ReadOptions, TableError
from calibmon.tables.table import Table, as_text


def stack(tables: dict[str, Table], wanted: Wanted, options: ReadOptions) -> Table:
    """Columns are matched by name, in any order. `tables` has each under its file's name."""
    marks = {table.decimal for table in tables.values()}
    are_mixed = "," in marks and len(marks) > 1  # each file's numbers have their own decimal mark
    names: dict[tuple[str, int], str] = {}
    pieces: dict[tuple[str, int], dict[str, Any]] = {}
    for file, table in tables.items():
        table.place = lambda row, file=file, place=table.place: f"{file}, {place(row)}"  # type: ignore[misc]
        table.options = options
        for at, (key, name) in enumerate(zip(_keys(table.names), table.names, strict=True)):
            names.setdefault(key, name)
            if (cells := table.columns.get(at)) is None or name not in wanted:
                continue
            if are_mixed and not options.decimal and pa.types.is_string(cells.type):
                cells = cells if wanted.as_text(name) else _with_points(table, name)
            pieces.setdefault(key, {})[file] = cells
    parts = list(tables.values())
    starts = np.cumsum([0, *map(len, parts)])

    def place(row: int) -> str:
        at = int(np.searchsorted(starts, row, "right")) - 1
        return places[at](row - starts[at])

    places = [table.place for table in parts]
    decimal = "." if are_mixed else next(mark for mark in (",", None, ".", "") if mark in marks)
    whole = Table(list(names.values()), {}, place, int(starts[-1]), options, decimal)
    whole.remark = max(table.remark for table in parts)
    whole.selected = np.concatenate([table.selected for table in parts])
    for at, key in enumerate(names):
        if key in pieces:
            whole.columns[at] = _one_column(names[key], pieces[key], tables)
            if len(pieces[key]) < len(tables):
                whole.lacking[at] = next(file for file in tables if file not in pieces[key])
    return whole


def _with_points(table: Table, name: str) -> Any:
    """The column as text, with its numbers spelled plainly and its words as they are."""
    cells = table.columns[table.names.index(name)]
    values, _ = parse_numbers(cells, name, replace(table.options, missing=()), table.decimal)
    plain = pa.chunked_array([values]).cast(pa.string())
    return pc.if_else(np.isnan(values), cells, plain)


def _keys(names: list[str]) -> Iterator[tuple[str, int]]:
    """Names that a table has in several spellings, or several times, stay apart."""
    spellings = Counter(map(fold, names))
    seen: Counter[str] = Counter()
    for name in names:
        seen[name] += 1
        yield fold(name) if spellings[fold(name)] == 1 else name, seen[name]


def _one_column(name: str, pieces: dict[str, Any], tables: dict[str, Table]) -> Any:
    kinds = {cells.type for cells in pieces.values()}
    if len(kinds) > 1 and all(map(pa.types.is_nested, kinds)):
        try:
            pieces = {file: cells.cast(pa.list_(pa.string())) for file, cells in pieces.items()}
        except pa.ArrowException:
            raise TableError(f"the files differ in what column {show(name)} holds") from None
    elif len(kinds) > 1:
        pieces = {file: as_text(cells, name) for file, cells in pieces.items()}
    kind = next(iter(pieces.values())).type
    chunks = [
        chunk
        for file, table in tables.items()
        for chunk in (pieces[file].chunks if file in pieces else [pa.nulls(len(table), kind)])
    ]
    return pa.chunked_array(chunks, kind)
