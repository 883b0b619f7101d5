"""Reads dates and times of day in the usual spellings."""

import re
from contextlib import suppress
from datetime import date

from calibmon.model.records import SECOND
from calibmon.model.times import DAY
from calibmon.support.text import show
from calibmon.tables.options import DateOrder, TableError

_ORDERS: tuple[DateOrder, ...] = ("dmy", "mdy", "ymd")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_CLOCK = re.compile(
    r"(\d\d?)(?::?([0-5]\d)(?::?([0-5]\d|60)(?:[.,](\d+))?)?)? ?(?:([ap])\.?m\.?)? ?"
    r"(?P<utc>z|utc|gmt)? ?(?:([-+])([01]?\d)(?::?([0-5]\d))?)?",
    re.I,
)


def parse_clock(text: str) -> int | None:
    """Microseconds from midnight UTC, which an offset can take below 0 or past a day.

    25:00 is the end of a day on which the clocks go back.
    """
    match = _CLOCK.fullmatch(text or "0")
    if not match:
        return None
    hour, minute, second = (int(match[group] or 0) for group in (1, 2, 3))
    is_too_late = (hour, minute, second) > (24, 0, 0) and not re.fullmatch("25(:00)*", text)
    if is_too_late or (match[5] and not 1 <= hour <= 12):
        return None
    if match[5]:
        hour = hour % 12 + 12 * (match[5].lower() == "p")
    offset = (60 * int(match[8] or 0) + int(match[9] or 0)) * (-1 if match[7] == "-" else 1)
    fraction = int((match[4] or "")[:6].ljust(6, "0"))
    return ((60 * hour + minute - offset) * 60 + second) * SECOND + fraction


def names_zone(clock: str) -> bool:
    match = _CLOCK.fullmatch(clock)
    return bool(match and (match["utc"] or match[7]))


def parse_dates(cells: list[str], name: str, order: DateOrder | None) -> list[int | None]:
    """Microseconds at the start of each day; None for a cell that is no date.

    One order of day, month and year must fit the whole column.
    """
    if order:
        return [_parse_date(cell, order) for cell in cells]
    readings = {order: [_parse_date(cell, order) for cell in cells] for order in _ORDERS}
    readable = [
        any(day is not None for day in days) for days in zip(*readings.values(), strict=True)
    ]
    fitting = {
        order: days
        for order, days in readings.items()
        if [day is not None for day in days] == readable
    }
    # No country writes the month first with dots.
    if "dmy" in fitting and all("." in c for c, ok in zip(cells, readable, strict=True) if ok):
        return fitting["dmy"]
    if len(set(map(tuple, fitting.values()))) == 1:
        return next(iter(fitting.values()))
    rivals = fitting or {"dmy": readings["dmy"], "mdy": readings["mdy"]}
    example = next(
        (cell for cell, *days in zip(cells, *rivals.values(), strict=True) if len(set(days)) > 1),
        cells[0],
    )
    first = "day or month" if "mdy" in rivals else "day or year"
    cause = "may have" if fitting else "mixes dates that have"
    raise TableError(
        f"column {show(name)} {cause} the {first} first, as in {show(example)}: give "
        + " or ".join(f"--date-order {order}" for order in rivals)
    )


def _parse_date(cell: str, order: DateOrder) -> int | None:
    with suppress(ValueError):
        return _since_epoch(date.fromisoformat(cell))
    text = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? *", "", cell.lower())
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)
    parts = re.findall(r"\d+|[^\d\s,./年月日-]+", text)
    named = [at for at, part in enumerate(parts) if not part.isdecimal()]
    if len(named) == 1 and len(word := parts[named[0]]) >= 3:
        month = next((str(i + 1) for i, full in enumerate(_MONTHS) if full.startswith(word)), "0")
        parts[named[0]] = month
        order = "mdy" if named == [0] else "ymd" if order == "ymd" and len(parts[0]) == 4 else "dmy"
    elif named:
        return None
    if len(parts) == 2 and 4 in map(len, parts) and (named or "." not in text):  # a month
        parts, order = [*sorted(parts, key=len, reverse=True), "1"], "ymd"
    if len(parts) != 3:
        return None
    fields = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
    if len(fields["y"]) not in (2, 4) or max(len(fields["m"]), len(fields["d"])) > 2:
        return None
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 1900 if year >= 69 else 2000  # as POSIX has it
    with suppress(ValueError):
        return _since_epoch(date(year, int(fields["m"]), int(fields["d"])))
    return None


def _since_epoch(day: date) -> int:
    return (day - date(1970, 1, 1)).days * DAY
