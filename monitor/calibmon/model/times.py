"""Instants and durations as people write them, read into whole microseconds."""

import math
import re
from array import array
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import lru_cache
from itertools import repeat
from operator import floordiv, sub
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibmon.support.text import NUMBER, show

# Times and leads are whole microseconds; times count from 1970-01-01 UTC.
SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
LONGEST_LEAD = 36_525 * DAY
# Numbers below this in size are epoch seconds (the years 1653 to 2286).
EPOCH_SECONDS_BELOW = 1e10

_LONGEST_TEXT = 80
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_EARLIEST = (datetime(1000, 1, 1, tzinfo=UTC) - _EPOCH) // _MICROSECOND
_LATEST = (datetime(9999, 1, 1, tzinfo=UTC) - _EPOCH) // _MICROSECOND

# fromisoformat alone is too willing: it reads 2026-03-02+01:00 as one o'clock.
_INSTANT = re.compile(
    r"""(?P<date> \d{4}-\d\d-\d\d | \d{8}(?=T) )
    (?: [T ] (?P<clock> \d\d (?: :?\d\d (?: :?\d\d (?:[.,]\d+)? )? )? )
        (?: \ ? (?: Z | UTC | GMT | (?P<offset> [+-]\d\d (?: :?[0-5]\d )? ) (?:\ UTC)? )
            (?: \[ [\w/+-]+ \] )?
        )?
    )?""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
# The commonest spellings, which fromisoformat reads just as parse_time does.
_RFC_3339 = re.compile(
    r"(?:1[6-9]|2\d)\d\d-\d\d-\d\d[T ][012]\d:\d\d:\d\d(?:\.\d{1,9})?(?:Z|[+-]\d\d:[0-5]\d)",
    re.ASCII,
)
_DATE_OR_SECONDS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", re.ASCII)
_STAMP_OR_MILLISECONDS = re.compile(rf"{_DATE_OR_SECONDS.pattern}([01]\d|2[0-3])[0-5]\d")
_END_OF_DAY = re.compile(r"24(:?00){0,2}([.,]0+)?")

_AMOUNT = r"(\d+(?:\.\d+)?)"
_ISO_DURATION = re.compile(
    rf"P(?=.)(?:{_AMOUNT}W)?(?:{_AMOUNT}D)?(?:T(?=.)(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?",
    re.ASCII | re.IGNORECASE,
)
# A capital M on its own is left out, since it often means months.
_SHORT_DURATION = re.compile(
    "".join(
        rf"(?:{_AMOUNT} ?(?:{unit}) ?)?"
        for unit in (
            "w|weeks?",
            "d|days?",
            "h|hrs?|hours?",
            "(?-i:m)|mins?|minutes?",
            "s|secs?|seconds?",
        )
    ),
    re.ASCII | re.IGNORECASE,
)
_UNITS = (7 * DAY, DAY, HOUR, MINUTE, SECOND)


def parse_time(value: str | float) -> int:
    """Microseconds since 1970 UTC, from RFC 3339, a date, or an epoch number of plain size."""
    if not isinstance(value, str):
        return _from_epoch(value)
    text = value.strip()
    if len(text) <= _LONGEST_TEXT:
        if match := _INSTANT.fullmatch(text):
            return _from_calendar(text, *match.groups())
        if _DATE_OR_SECONDS.fullmatch(text):
            date = f"{text[:4]}-{text[4:6]}-{text[6:]}"
            raise ValueError(f"{show(text)} may be a date or epoch seconds; write {date}")
        if NUMBER.fullmatch(text):
            return _from_epoch(float(text))
    raise ValueError(
        f"{show(value)} is not a time; write 2026-03-02T12:00:00Z, 2026-03-02 or epoch seconds"
    )


def parse_times(values: Sequence[str | float | None]) -> NDArray[np.float64]:
    """parse_time for many values, with NaN for None and for each that it refuses."""
    try:
        numbers = np.frombuffer(array("d", values))  # type: ignore[type-var]
    except TypeError:
        pass
    else:
        size = np.abs(numbers)
        if (size < EPOCH_SECONDS_BELOW).all():
            return np.rint(numbers * SECOND)
        if ((size >= 3e11) & (size < 1e13)).all():
            return np.rint(numbers * 1000)
        if ((size >= 1e14) & (size < 1e16)).all():
            return np.rint(numbers)
        if ((size >= 1e17) & (size < 1e19)).all():
            return np.rint(numbers / 1000)
    distinct = list(set(values))
    known = dict(zip(distinct, _parse_distinct(distinct), strict=True))
    return np.fromiter(map(known.__getitem__, values), np.float64, len(values))


def _parse_distinct(values: list[Any]) -> list[float]:
    with suppress(TypeError, ValueError):
        if all(map(_RFC_3339.fullmatch, values)):
            since = map(sub, map(datetime.fromisoformat, values), repeat(_EPOCH))
            return list(map(float, map(floordiv, since, repeat(_MICROSECOND))))
    return list(map(_time_or_nan, values))


def _time_or_nan(value: str | float | None) -> float:
    try:
        return math.nan if value is None else parse_time(value)
    except ValueError:
        return math.nan


@lru_cache(1024)
def _from_calendar(text: str, date: str, clock: str | None, offset: str | None) -> int:
    clock, later = clock or "00", 0
    # Neither midnight as 24:00 nor a leap second is known to datetime.
    if clock >= "24" and _END_OF_DAY.fullmatch(clock):
        clock, later = "00", DAY
    elif clock[5:8] == ":60":
        clock, later = f"{clock[:5]}:59{clock[8:]}", SECOND
    try:
        instant = datetime.fromisoformat(f"{date}T{clock}{offset or 'Z'}")
    except ValueError:
        raise ValueError(f"{show(text)} is not a date and time that exists") from None
    time = (instant - _EPOCH) // _MICROSECOND + later
    if not _EARLIEST <= time < _LATEST:
        raise ValueError(f"{show(text)} is outside the years 1000 to 9998")
    return time


def _from_epoch(number: float) -> int:
    size = abs(number)
    if size < EPOCH_SECONDS_BELOW:
        return round(number * SECOND)
    if size < 1e11:
        problem = "may be epoch seconds or epoch milliseconds"
    elif _STAMP_OR_MILLISECONDS.fullmatch(show(number)):
        problem = "may be a date and time without separators, or epoch milliseconds"
    elif size < 1e13:
        return round(number * 1000)
    elif 1e14 <= size < 1e16:
        return round(number)
    elif 1e17 <= size < 1e19:
        return round(number / 1000)
    else:
        problem = "is neither epoch seconds nor epoch milli-, micro- or nanoseconds"
    raise ValueError(f"{show(number)} {problem}; write it like 2026-03-02T12:00:00Z")


class NegativeDurationError(ValueError):
    """The duration is well formed, but below zero."""


def parse_duration(value: str | float, signed: bool = False) -> int:
    """Microseconds, from `90m`, `24h`, `1d12h`, ISO 8601 or a number of seconds."""
    length = _from_words(value) if isinstance(value, str) else value * SECOND
    if length < 0 and not signed:
        raise NegativeDurationError(f"{show(value)} is negative")
    if not abs(length) <= LONGEST_LEAD:
        raise ValueError(f"{show(value)} is not a duration of at most 100 years")
    return round(length)


def _from_words(value: str) -> float:
    text = value.strip()
    if len(text) <= _LONGEST_TEXT:
        if NUMBER.fullmatch(text):
            return float(text) * SECOND
        sign, text = (-1, text[1:]) if text.startswith("-") else (1, text.removeprefix("+"))
        if text and (match := _SHORT_DURATION.fullmatch(text) or _ISO_DURATION.fullmatch(text)):
            return sign * _total(match.groups())
        if re.fullmatch(r"P[\d.]+[YM].*|[\d.]+ ?(y|years?|mo|months?)", text, re.IGNORECASE):
            raise ValueError(f"{show(value)} has no fixed length; write months and years in days")
    raise ValueError(f"{show(value)} is not a duration; write 90m, 24h, 2d, PT24H or seconds")


@lru_cache(1024)
def _total(amounts: tuple[str | None, ...]) -> int:
    parts = zip(amounts, _UNITS, strict=True)
    return round(sum(Fraction(amount) * unit for amount, unit in parts if amount))


def round_lead(lead: Any, step: Any = 0) -> Any:
    """A lead from an issue time, to the nearest `step` if there is one. Both may be arrays.

    Without a step it goes up: to hours from one hour on, and to minutes below. But a lead just over
    a whole one comes from a clock that is a little early, and goes down.
    """
    is_long, is_short = abs(lead) >= HOUR, abs(lead) < 2 * MINUTE
    jitter = is_long * (MINUTE - 10 * SECOND) + (1 - is_short) * 10 * SECOND
    unit = MINUTE + is_long * (HOUR - MINUTE)
    up = -((jitter - lead) // unit) * unit
    nearest = (lead + step // 2) // (step + (step == 0)) * step
    return nearest + (step == 0) * up
