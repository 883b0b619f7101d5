"""Reads times by a format of strptime, which on its own would drop some fields in silence."""

import re
from datetime import UTC, datetime, timedelta

from calibmon.support.text import show
from calibmon.tables.options import TableError

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_TO = r"\s+(?:[-–—]|to)\s+"  # between the ends of a range
_KNOWN = set("aAbBcdfGHIjmMpSuUVwWxXyYzZ")
# A field that counts only beside one of some others, and what to say where they are lacking.
_NEEDS = {
    "p": ("I", "AM and PM need the hour as %I"),
    "V": ("G", "an ISO week needs its own year, as in %G%V"),
    "G": ("V", "%G is the year of an ISO week, as in %G%V; the calendar's year is %Y"),
}
_FIRST_DAYS = {"V": "1", "W": "1", "U": "0"}  # of each sort of week, as %w counts


class TimeFormat:
    """A week without a day stands for its first day, and a range for its start."""

    def __init__(self, form: str) -> None:
        if _repeats(form):
            form = re.split(_TO, form)[0]
        fields = set(_fields(form))
        faults = [f"%{field} is no field of strptime" for field in sorted(fields - _KNOWN)]
        faults += [
            why for at, (other, why) in _NEEDS.items() if at in fields and other not in fields
        ]
        faults += ["it has a field twice"] * _repeats(form)
        faults += ["it has no field such as %Y, and is not epoch, epoch-ms or excel"] * (not fields)
        if faults:
            raise TableError(f"--time-format {show(form)} cannot be used: {faults[0]}")
        self.has_zone = not fields.isdisjoint("zZ")
        week = next((week for week in _FIRST_DAYS if week in fields), None)
        self._day = f" {_FIRST_DAYS[week]}" if week and fields.isdisjoint("aAuwdj") else ""
        self._form = form + " %w" * bool(self._day)
        self._fields = fields

    def parse(self, cell: str) -> int | None:
        """Microseconds since 1970, or None."""
        for text in dict.fromkeys([cell, re.split(_TO, cell)[0], cell.removesuffix(".0")]):
            try:
                time = datetime.strptime(text + self._day, self._form)
            except (ValueError, OverflowError):
                continue
            except re.error:  # %c, %x and %X hold other fields
                raise TableError("--time-format cannot be used: it has a field twice") from None
            if self._is_whole(text, time):
                since = time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH
                return since // timedelta(microseconds=1)
        return None

    def _is_whole(self, text: str, time: datetime) -> bool:
        # strptime takes the name of this machine's zone, and then ignores it.
        if "Z" in self._fields and not time.tzinfo and not re.search("UTC|GMT", text, re.I):
            return False
        # It also lets a week that the year lacks run on into the next, which then has another name.
        return not self._day or _digits(time.strftime(self._form)) == _digits(text + self._day)


def _digits(text: str) -> str:
    """Without zeros, since a cell need not pad its numbers."""
    return re.sub("[^1-9]", "", text)


def _fields(form: str) -> list[str]:
    return [field for field in re.findall("%(.?)", form, re.S) if field != "%"]


def _repeats(form: str) -> bool:
    return len(set(fields := _fields(form))) < len(fields)
