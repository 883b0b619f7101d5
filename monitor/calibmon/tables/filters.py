"""Row filters such as `lead_hours=24` or `valid_time>=2020-01-01`."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from calibmon.model.records import Floats
from calibmon.model.zones import instants
from calibmon.support.text import show
from calibmon.tables.numbers import Mask, parse_number
from calibmon.tables.options import ReadOptions, TableError
from calibmon.tables.table import Table
from calibmon.tables.times import parse_times

_ORDER: dict[str, Callable[[Floats, float], Mask]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


@dataclass(frozen=True)
class Filter:
    column: str
    relation: str
    value: str

    @classmethod
    def parse(cls, text: str) -> Self:
        match = re.fullmatch(r"(.+?)(==?|!=|<=?|>=?)(.*)", text, re.S)
        if not match:
            raise TableError(f"--where {show(text)} needs one of = != < <= > >=, as in lead=24")
        value = unicodedata.normalize("NFC", match[3].strip())
        return cls(match[1].strip(), match[2].replace("==", "="), value)


def select(table: Table, filters: Sequence[Filter]) -> None:
    """Keeps the rows that pass every filter. Several `=` on one column mean any of them."""
    for column in dict.fromkeys(f.column for f in filters if f.relation == "="):
        choices = [_equal(table, f) for f in filters if (f.column, f.relation) == (column, "=")]
        _keep(table, np.logical_or.reduce(choices), column)
    for each in filters:
        if each.relation == "!=":
            _keep(table, ~_equal(table, each), each.column)
        elif each.relation != "=":
            _keep(table, _compare(table, each), each.column)


def _keep(table: Table, rows: Mask, column: str) -> None:
    if not (rows & table.selected).any():
        shown = table.labels(column).listed(table.selected, 12)
        raise TableError(f"no row passes --where: column {show(column)} has {shown}")
    table.selected &= rows


def meaning(text: str, options: ReadOptions) -> float | str:
    """What two cells must share to be equal: 24 is 24.0, but 06 and a long id are names."""
    if re.match(r"0\d|\d{16}", text):
        return text
    for mark in options.decimal or ".,":
        if (number := parse_number(text, mark)) is not None:
            return number
    return text


def _equal(table: Table, wanted: Filter) -> Mask:
    labels, target = table.labels(wanted.column), meaning(wanted.value, table.options)
    equal: Mask = np.array([meaning(value, table.options) == target for value in labels.values])
    return equal[labels.codes]


def _compare(table: Table, wanted: Filter) -> Mask:
    if (bound := parse_number(wanted.value)) is not None:
        return _ORDER[wanted.relation](table.numbers(wanted.column), bound)
    options = ReadOptions(date_order=table.options.date_order)
    written, _ = parse_times(pa.chunked_array([[wanted.value]]), "--where", options, ".")
    (time,), zone = written.values, table.options.time_zone
    if zone and np.all(written.local):
        (time,), _ = instants(written.values, zone)
    if np.isnan(time):
        raise TableError(f"--where compares with {show(wanted.value)}: give a number or a time")
    return _ORDER[wanted.relation](table.times(wanted.column), time)
