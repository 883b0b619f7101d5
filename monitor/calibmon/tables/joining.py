"""Finds rows that belong together: a forecast and its verification, or the members of a case."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats
from calibmon.support.text import show
from calibmon.tables.filters import meaning
from calibmon.tables.options import TableError, count
from calibmon.tables.table import Table
from calibmon.tables.times import UndatedError

Rows = NDArray[np.intp]

_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b|\d{4}-\d\d-\d\d|\d{8}T|\d\d? \w{3,9} \d{4}")


def combine(columns: Sequence[NDArray[np.intp] | Floats]) -> Rows:
    """A number for each distinct combination of values, from 0 up."""
    key = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        values, codes = np.unique(column, return_inverse=True)
        key = np.unique(key * len(values) + codes, return_inverse=True)[1]
    return key


def match(
    forecasts: Table,
    verifications: Table,
    on: Sequence[tuple[str, str]],
    observed: str,
    time: str | None,
    version: Floats | None,
) -> Rows:
    """For each forecast the row of its verification, or −1.

    Of several for one case, that with the highest `version` counts. Without one they must agree.
    """
    keys = [_shared_key(forecasts, ours, verifications, theirs, time) for ours, theirs in on]
    key = combine(keys)
    known = ~np.isnan(np.sum(keys, axis=0))
    ours, theirs = key[: len(forecasts)], key[len(forecasts) :]
    rows = np.flatnonzero(verifications.selected & known[len(forecasts) :])
    spare = len(rows)
    rows = rows[np.isin(theirs[rows], ours[forecasts.selected])]
    if not len(rows):
        raise TableError(
            "no verification matches a forecast. Compare "
            + _example(forecasts, [name for name, _ in on])
            + " with "
            + _example(verifications, [name for _, name in on])
        )
    if spare := spare - len(rows):
        forecasts.options.note(
            f"{count(spare, 'row')} of verifications without a forecast left out"
        )
    verifications.selected = np.zeros(len(verifications), bool)
    verifications.selected[rows] = True
    values = verifications.numbers(observed)
    if version is None:
        mend = "Name more columns with --on, or choose rows with --where"
        rows = one_each(verifications, theirs, rows, observed, values, mend)
    else:
        rows = rows[np.argsort(np.nan_to_num(version[rows]), kind="stable")][::-1]
        rows = rows[np.unique(theirs[rows], return_index=True)[1]]
    found = np.full(key.max() + 1, -1)
    found[theirs[rows]] = rows
    return found[ours]


def one_each(table: Table, key: Rows, rows: Rows, name: str, values: Floats, mend: str) -> Rows:
    """One of `rows` for each key, and one with a value if there is any. Values must agree."""
    rows = rows[np.lexsort([np.isnan(values[rows]), key[rows]])]
    again = np.diff(key[rows]) == 0
    if (differ := again & (np.abs(np.diff(values[rows])) > 0)).any():
        earlier, later = rows[differ.argmax() :][:2]
        raise TableError(
            f"{table.place(later)} has another {show(name)} for the same case as "
            f"{table.place(earlier)}. {mend}"
        )
    return np.delete(rows, np.flatnonzero(again) + 1)


def _shared_key(left: Table, ours: str, right: Table, theirs: str, time: str | None) -> Floats:
    """Both tables' cells as numbers that are equal where they mean the same; NaN if empty."""
    sides = ((left, ours), (right, theirs))
    texts = [table.labels(name) for table, name in sides]
    if ours == time or all(_DATE.match(max(text.values)) for text in texts):
        try:
            return np.concatenate([table.times(name) for table, name in sides])
        except UndatedError:
            pass
    codes: dict[float | str, float] = {"": np.nan}
    return np.concatenate(
        [
            np.array(
                [codes.setdefault(meaning(each, left.options), len(codes)) for each in text.values],
                np.float64,
            )[text.codes]
            for text in texts
        ]
    )


def _example(table: Table, names: Sequence[str]) -> str:
    row = np.flatnonzero(table.selected)[:1]
    cells = ", ".join(f"{name} {show(table.labels(name).at(row)[0])}" for name in names)
    return f"{table.place(row[0])} ({cells})"
