"""Turns a column of cells into microseconds since 1970-01-01 UTC."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from calibmon.model.records import SECOND, Floats
from calibmon.model.times import DAY
from calibmon.support.text import show
from calibmon.tables.dates import names_zone, parse_clock, parse_dates
from calibmon.tables.numbers import Mask, blank_missing, parse_numbers, to_floats
from calibmon.tables.options import ReadOptions, TableError
from calibmon.tables.time_formats import TimeFormat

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
_DATE = r"\d+[-./]\d+[-./]\d+"
_BARE_HOUR = rf"^((?:{_DATE}|\d+-\pL+-\d+|.*\pL.* \d{{4}})[ T]\d\d?)(?:\.0)?$"
# A start with its end: after a time of day, between two dates, and as ISO 8601 has it.
_RANGES = (
    r"^(.*\d:\d\d.*?)\s+(?:[-–—]|to)\s+\w.*$",
    rf"^({_DATE})\s+(?:[-–—]|to)\s+{_DATE}$",
    r"^(\d{4}-\d\d-\d\d[^/]*)/(?:\d{4}-|P).*$",
)
_FIRST, _LAST = -62_135_596_800.0 * SECOND, 253_402_300_799.0 * SECOND  # the years 1 and 9999


class UndatedError(TableError):
    """The column holds small numbers, which put rows in order but do not say when they are."""


class Times(NamedTuple):
    """Times as they are written. Those without a zone are counted as if they were UTC."""

    values: Floats  # NaN where missing or invalid
    local: Mask | bool  # which of them name no zone
    clock: Floats | None = None  # the time of day, where it was read apart from the date


def parse_times(
    column: Any, name: str, options: ReadOptions, decimal: str | None
) -> tuple[Times, Mask]:
    """The times, and which cells are not times."""
    if pa.types.is_timestamp(column.type) or pa.types.is_date(column.type):
        local = not getattr(column.type, "tz", None)
        return Times(_microseconds(column), local), np.zeros(len(column), bool)
    form = options.time_format
    # A code for missing may itself be a date.
    if not (form or any(len(code) >= 10 for code in options.missing)) and (
        iso := _from_iso(column)
    ):
        return iso, np.zeros(len(column), bool)
    cells = blank_missing(column, options)
    if form in _COUNTS:
        times = Times(_from_count(_counts(cells, name, options, decimal), form), form == "excel")
    elif form:
        spelling = TimeFormat(form)
        values = _each(cells, lambda distinct: list(map(spelling.parse, distinct)))
        times = Times(values, not spelling.has_zone)
    elif _mostly(pc.match_substring_regex(cells[:1000], r"^-?\d+([.,]\d*)?([eE]\+?\d+)?$")):
        times = _from_numbers(cells, name, options, decimal)
    else:
        times = _from_text(cells, name, options)
    if form and np.isnan(times.values).all():  # the format may be meant for another file or column
        times = _from_iso(cells) or times
    times.values[(times.values < _FIRST) | (times.values > _LAST)] = np.nan
    return times, np.isnan(times.values) & cells.is_valid().to_numpy()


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


def _from_iso(cells: Any) -> Times | None:
    for zone in (None, "UTC"):
        with suppress(pa.ArrowInvalid):
            cells[:100].cast(pa.timestamp("us", zone))  # failing on a long column is slow
            return Times(_microseconds(cells.cast(pa.timestamp("us", zone))), not zone)
    return None


def _from_text(cells: Any, name: str, options: ReadOptions) -> Times:
    if iso := _from_iso(cells):
        return iso
    for pattern in _RANGES:
        if pc.any(pc.match_substring_regex(cells[:1000], pattern)).as_py():
            options.note(f"column {show(name)} has ranges, and each was read as its start")
            cells = pc.replace_substring_regex(cells, pattern, r"\1")
    if pc.any(pc.match_substring_regex(cells[:1000], _BARE_HOUR)).as_py():
        cells = pc.replace_substring_regex(cells, _BARE_HOUR, r"\1:00")
    parts = pc.extract_regex(cells, _SPELLED)
    clock = pc.binary_join_element_wise(
        *(pc.struct_field(parts, f) for f in ("clock", "basic")), ""
    )
    return _from_parts(pc.struct_field(parts, "date"), clock, name, options)


def _from_parts(date: Any, clock: Any, name: str, options: ReadOptions) -> Times:
    days = _each(date, lambda distinct: parse_dates(distinct, name, options.date_order))
    clocks = _each(clock, lambda distinct: list(map(parse_clock, distinct)))
    local = _each(clock, lambda distinct: list(map(names_zone, distinct))) == 0
    return Times(days + clocks, local, clocks)


def _from_numbers(cells: Any, name: str, options: ReadOptions, decimal: str | None) -> Times:
    example = show(cells.drop_null()[0].as_py())
    parts = pc.extract_regex(cells, _COMPACT)
    date, clock = pc.struct_field(parts, "date"), pc.struct_field(parts, "clock")
    compact = _from_parts(date, clock, name, options)
    # Only one epoch second in a hundred from 2027 on also reads as YYYYMMDDHH.
    if np.isfinite(compact.values).sum() > 0.9 * (len(cells) - cells.null_count):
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
            return Times(_from_count(numbers, form), False)
    raise (UndatedError if abs(size) < 1e6 or _counts_up(numbers) else TableError)(
        f"column {show(name)} has numbers such as {example}, which do not say what time they are: "
        "give --time-format excel for spreadsheet dates, epoch for seconds since 1970, "
        "or a format such as %d%m%Y, or %G%V for ISO weeks"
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
