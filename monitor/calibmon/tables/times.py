"""Turns a column of cells into microseconds since 1970-01-01 UTC."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calibmon.model.records import SECOND, Floats
from calibmon.model.times import DAY
from calibmon.support.text import show
from calibmon.tables.dates import parse_clock, parse_dates
from calibmon.tables.numbers import Mask, blank_missing, parse_numbers, to_floats
from calibmon.tables.options import ReadOptions, TableError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# For each way to count time: its unit in microseconds, and its count at the start of 1970.
_COUNTS = {
    "epoch": (SECOND, 0),
    "epoch-ms": (1000, 0),
    "epoch-us": (1, 0),
    "epoch-ns": (0.001, 0),
    "excel": (DAY, 25_569),
}
# Counts from 1973 to 2286 have these sizes, so their unit is plain.
_SIZES = {"epoch": 1e8, "epoch-ms": 1e11, "epoch-us": 1e14, "epoch-ns": 1e17}
_COMPACT = r"^(?P<date>(?:1[89]|2[01])\d{6})(?P<clock>(?:\d\d){0,3})(?:\.0)?$"
_SPELLED = (
    r"(?s)^(?P<date>.*?)"
    r"(?:(?:[ T_,]+| at )(?P<clock>\d\d?(?::\d\d.*| ?[AaPp]\.?[Mm].*|\d{0,4} ?(?:Z|z|UTC)))"
    r"|T(?P<basic>\d.*))?$"
)
_FIRST, _LAST = -62_135_596_800.0 * SECOND, 253_402_300_799.0 * SECOND  # the years 1 and 9999


class UndatedError(TableError):
    """The column holds small numbers, which put rows in order but do not say when they are."""


def parse_times(
    column: Any, name: str, options: ReadOptions, decimal: str | None
) -> tuple[Floats, Mask]:
    """The times, NaN where missing, and which cells are not times. No zone means UTC."""
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        return _microseconds(column), np.zeros(len(column), bool)
    form = options.time_format
    # A code for missing may itself be a date.
    if (
        not (form or any(len(code) >= 10 for code in options.missing))
        and (iso := _from_iso(column)) is not None
    ):
        return iso, np.zeros(len(column), bool)
    cells = blank_missing(column, options)
    if form in _COUNTS:
        times = _from_count(_counts(cells, name, options, decimal), form)
    elif form:
        times = _each(cells, lambda distinct: [_strptime(cell, form) for cell in distinct])
    elif _mostly(pc.match_substring_regex(cells[:1000], r"^-?\d+([.,]\d*)?([eE]\+?\d+)?$")):
        times = _from_numbers(cells, name, options, decimal)
    else:
        times = _from_text(cells, name, options)
    times[(times < _FIRST) | (times > _LAST)] = np.nan
    return times, np.isnan(times) & cells.is_valid().to_numpy()


def _counts(cells: Any, name: str, options: ReadOptions, decimal: str | None) -> Floats:
    # Codes were matched as text already. As a float32, one would match minutes of true times.
    return parse_numbers(cells, name, replace(options, missing=()), decimal)[0]


def _mostly(truths: Any) -> bool:
    return bool((pc.mean(truths).as_py() or 0) > 0.5)


def _microseconds(stamps: Any) -> Floats:
    return to_floats(stamps.cast(pa.timestamp("us", "UTC"), safe=False).cast(pa.int64()))


def _each(cells: Any, parse: Callable[[list[str]], Sequence[int | None]]) -> Floats:
    """Parses each distinct cell once."""
    coded = cells.combine_chunks().dictionary_encode()
    values = np.array([*parse(coded.dictionary.to_pylist()), None], np.float64)
    found: Floats = values[coded.indices.fill_null(-1).to_numpy()]
    return found


def _strptime(cell: str, form: str) -> int | None:
    with suppress(ValueError, OverflowError):
        time = datetime.strptime(cell, form)
        return (time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH) // timedelta(microseconds=1)
    return None


def _from_iso(cells: Any) -> Floats | None:
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            cells[:100].cast(pa.timestamp("us", zone))  # failing on a long column is slow
            return _microseconds(cells.cast(pa.timestamp("us", zone)))
    return None


def _from_text(cells: Any, name: str, options: ReadOptions) -> Floats:
    if (iso := _from_iso(cells)) is not None:
        return iso
    parts = pc.extract_regex(cells, _SPELLED)
    clock = pc.binary_join_element_wise(
        *(pc.struct_field(parts, f) for f in ("clock", "basic")), ""
    )
    return _from_parts(pc.struct_field(parts, "date"), clock, name, options)


def _from_parts(date: Any, clock: Any, name: str, options: ReadOptions) -> Floats:
    days = _each(date, lambda distinct: parse_dates(distinct, name, options.date_order))
    return days + _each(clock, lambda distinct: list(map(parse_clock, distinct)))


def _from_numbers(cells: Any, name: str, options: ReadOptions, decimal: str | None) -> Floats:
    example = show(cells.drop_null()[0].as_py())
    parts = pc.extract_regex(cells, _COMPACT)
    date, clock = pc.struct_field(parts, "date"), pc.struct_field(parts, "clock")
    compact = _from_parts(date, clock, name, options)
    # Only one epoch second in a hundred from 2027 on also reads as YYYYMMDDHH.
    if np.isfinite(compact).sum() > 0.9 * (len(cells) - cells.null_count):
        if len(cells.drop_null()[0].as_py()) == 10:
            options.note(
                f"in column {show(name)}, {example} was read as YYYYMMDDHH; "
                "for epoch seconds give --time-format epoch"
            )
        return compact
    numbers = _counts(cells, name, options, decimal or ".")
    size = np.nanmedian(numbers) if np.isfinite(numbers).any() else 0.0
    for form, least in _SIZES.items():
        if least <= size < 100 * least:
            numbers[(numbers < 0) | (numbers >= 100 * least)] = np.nan
            return _from_count(numbers, form)
    raise (UndatedError if abs(size) < 1e6 or _counts_up(numbers) else TableError)(
        f"column {show(name)} has numbers such as {example}, which do not say what time they are: "
        "give --time-format excel for spreadsheet dates, epoch for seconds since 1970, "
        "or a format such as %d%m%Y"
    )


def _counts_up(numbers: Floats) -> bool:
    """Step numbers lie close together; dates such as 31012024 do not."""
    return bool(np.nanmax(numbers) - np.nanmin(numbers) <= 2 * len(numbers))


def _from_count(counts: Floats, form: str) -> Floats:
    unit, start = _COUNTS[form]
    # A spreadsheet's fraction of a day is not exact, and its instant must still join.
    step = SECOND if form == "excel" else 1
    with np.errstate(over="ignore"):
        return np.round((counts - start) * (unit / step)) * step
