"""Splits a table's rows into groups, each in the order of time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats
from calibmon.tables.numbers import parse_number
from calibmon.tables.table import Table, TextColumn


@dataclass(frozen=True)
class RowGroup:
    labels: dict[str, str]
    rows: NDArray[np.intp]


def split_rows(table: Table, labels: dict[str, TextColumn], time: Floats | None) -> list[RowGroup]:
    """Groups in the natural order of their labels. Rows at one time keep the file's order."""
    rows = in_time_order(np.flatnonzero(table.selected), time)
    if not labels:
        return [RowGroup({}, rows)]
    key = np.zeros(len(rows), np.intp)
    for column in labels.values():
        if (int(key.max()) + 1) * len(column.values) >= 2**62:
            key = np.unique(key, return_inverse=True)[1]
        key = key * len(column.values) + _ranks(column.values)[column.codes[rows]]
    # NumPy sorts short integers by radix, which is several times as fast.
    order = np.argsort(key.astype(np.min_scalar_type(key.max())), kind="stable")
    parts = np.split(rows[order], np.flatnonzero(np.diff(key[order])) + 1)
    return [
        RowGroup({name: each.values[each.codes[part[0]]] for name, each in labels.items()}, part)
        for part in parts
    ]


def in_time_order(rows: NDArray[np.intp], time: Floats | None) -> NDArray[np.intp]:
    if time is None or (time[1:] >= time[:-1]).all():
        return rows
    return rows[np.argsort(time[rows], kind="stable")]


def _ranks(values: Sequence[str]) -> NDArray[np.intp]:
    def natural(text: str) -> tuple[float, list[str]]:
        number = parse_number(text)
        parts = [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", text)]
        return np.inf if number is None else number, parts

    return np.argsort(sorted(range(len(values)), key=lambda code: natural(values[code])))
