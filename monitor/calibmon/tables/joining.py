"""Finds rows that belong together: a forecast and its verification, or the members of a case."""

import re
from collections.abc import Sequence
from contextlib import nullcontext, suppress

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats
from calibmon.model.times import DAY
from calibmon.support.text import show
from calibmon.tables.filters import meaning
from calibmon.tables.names import fold
from calibmon.tables.numbers import Mask
from calibmon.tables.options import TableError, count
from calibmon.tables.table import Table, combine
from calibmon.tables.times import UndatedError

Rows = NDArray[np.intp]
Keys = Sequence[tuple[str, str]]  # columns, as the forecasts name them and as the verifications do

# By whether the forecasts' times are the ones with a zone.
_ZONE_FLAGS = {
    True: ("verifications", "--verifications-time-zone"),
    False: ("forecasts", "--time-zone"),
}
_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b|\d{4}-\d\d-\d\d|\d{8}T|\d\d? \w{3,9} \d{4}")


def shared_keys(forecasts: Table, verifications: Table, on: Keys, time: str | None) -> list[Floats]:
    """For each key, the cells of both tables as numbers that are equal where they mean the same."""
    return [_shared_key(forecasts, ours, verifications, theirs, time) for ours, theirs in on]


def match(
    forecasts: Table, verifications: Table, on: Keys, keys: list[Floats]
) -> tuple[Rows, Rows]:
    """A number for the case of each row of either table, which is −1 where a key is missing.

    Notes name the rows that have no partner.
    """
    key = np.where(np.isnan(np.sum(keys, axis=0)), -1, combine(keys))
    ours, theirs = np.split(key, [len(forecasts)])
    cases = np.intersect1d(ours[forecasts.selected & (ours >= 0)], theirs[verifications.selected])
    if not len(cases):
        empty = [*forecasts.empty.values(), *verifications.empty.values()]
        raise TableError(
            "no verification matches a forecast"
            + "".join(f": {each}" for each in empty[:1])
            + f". Compare {_example(forecasts, [name for name, _ in on], forecasts.selected)}"
            + f" with {_example(verifications, [name for _, name in on], verifications.selected)}"
        )
    halves = [np.split(each, [len(forecasts)]) for each in keys]
    for side, (table, own, lack) in enumerate(
        (
            (forecasts, ours, "of forecasts without a verification"),
            (verifications, theirs, "of verifications without a forecast left out"),
        )
    ):
        if (alone := table.selected & ~np.isin(own, cases)).any():
            names = [pair[side] for pair in on]
            unknown = [alone & ~np.isin(each[side], each[1 - side]) for each in halves]
            cause = _unmatched(table, names, alone, unknown)
            forecasts.options.note(f"{count(int(alone.sum()), 'row')} {lack}: {cause}")
    return np.where(np.isin(ours, cases), ours, -1), np.where(np.isin(theirs, cases), theirs, -1)


def _unmatched(table: Table, names: Sequence[str], alone: Mask, unknown: Sequence[Mask]) -> str:
    """The values that the other table lacks, of the key that explains most; or else a row."""
    name, rows = max(zip(names, unknown, strict=True), key=lambda each: each[1].sum())
    if not rows.any():
        return f"the first is {_example(table, names, alone)}"
    return f"the other side has no {name} {table.labels(name).listed(rows, 5)}"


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


def newest(key: Rows, rows: Rows, version: Floats) -> Rows:
    """Of `rows`, the one with the highest version for each key."""
    rows = rows[np.argsort(np.nan_to_num(version[rows]), kind="stable")][::-1]
    return rows[np.unique(key[rows], return_index=True)[1]]


def _shared_key(left: Table, ours: str, right: Table, theirs: str, time: str | None) -> Floats:
    """NaN for an empty cell."""
    sides = ((left, ours), (right, theirs))
    texts = [table.labels(name) for table, name in sides]
    dated = [bool(_DATE.match(max(text.values))) for text in texts]
    if ours == time or all(dated) or (any(dated) and fold(ours) == fold(theirs)):
        with nullcontext() if any(dated) else suppress(UndatedError):  # both may count steps
            times = np.concatenate([table.times(name) for table, name in sides])
            if left.zoned[ours] != right.zoned[theirs] and np.nansum(times % DAY):
                side, flag = _ZONE_FLAGS[left.zoned[ours]]
                left.options.note(
                    f"the times of the {side} have no zone, unlike the others, and were taken as "
                    f"UTC; if they are local, give {flag}"
                )
            return times
    meanings = [[meaning(each, left.options) for each in text.values] for text in texts]
    loose = [list(map(_loosely, each)) for each in meanings]
    # 06 is 6 and DE is de, unless either table tells them apart.
    if all(len(set(a)) == len(set(b)) for a, b in zip(meanings, loose, strict=True)):
        partners = dict(zip(loose[1], zip(meanings[1], texts[1].values, strict=True), strict=True))
        for exact, rough, text in zip(meanings[0], loose[0], texts[0].values, strict=True):
            if rough in partners and partners[rough][0] != exact:
                left.options.note(
                    f"in column {show(ours)}, values such as {show(text)} and "
                    f"{show(partners[rough][1])} were joined as one"
                )
                break
        meanings = loose
    codes: dict[float | str, float] = {"": np.nan}
    numbers = [[codes.setdefault(value, len(codes)) for value in each] for each in meanings]
    return np.concatenate(
        [np.array(each, np.float64)[text.codes] for each, text in zip(numbers, texts, strict=True)]
    )


def _loosely(value: float | str) -> float | str:
    """Without the leading zeros that a spreadsheet drops, and without letter case."""
    if isinstance(value, float):
        return value
    return float(value) if re.fullmatch(r"[0-9]{1,15}", value) else value.casefold()


def _example(table: Table, names: Sequence[str], rows: Mask) -> str:
    row = np.array([rows.argmax()])
    cells = ", ".join(f"{name} {show(table.labels(name).at(row)[0])}" for name in names)
    return f"{table.place(row[0])} ({cells})"
