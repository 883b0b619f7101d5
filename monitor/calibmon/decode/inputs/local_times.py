"""Gives a zone to the times that were sent without one."""

import re
from datetime import tzinfo
from typing import Any

import numpy as np

from calibmon.decode.formats.documents import LocalSeconds
from calibmon.decode.reasons import RefusedError
from calibmon.model.times import DAY, SECOND, parse_time
from calibmon.model.zones import instants
from calibmon.support.text import NUMBER

_DATE = len("2026-03-02")
_ZONE = re.compile(r"[+-]|Z|UTC|GMT", re.IGNORECASE)
_LATEST = 2e11  # seconds; beyond it no calendar applies


def in_zone(column: list[Any], zone: tzinfo, counts_days: bool) -> list[Any]:
    """Other values stay as they are: an epoch number or a time with an offset needs no zone.

    With `counts_days` a number is a date. An error takes the place of a time that is not one
    instant, since only the order of the messages could tell which is meant.
    """
    kinds = (str, LocalSeconds, int, float) if counts_days else (str, LocalSeconds)
    keys = [(type(value), value) if type(value) in kinds else None for value in column]
    local = {
        key: time for key in set(keys) if key and (time := _local(key[1], counts_days)) is not None
    }
    times = np.array(list(local.values()), np.float64)
    found = dict(zip(local, map(_instant, times, *instants(times, zone)), strict=True))
    return [
        found.get(key, value) if key else value for key, value in zip(keys, column, strict=True)
    ]


def _local(value: Any, counts_days: bool) -> float | None:
    """In microseconds, as if the clock on the wall showed UTC."""
    if type(value) is str and not NUMBER.fullmatch(value := value[:100].strip()):
        try:
            return None if _ZONE.search(value, _DATE) else parse_time(value)
        except ValueError:
            return None
    if type(value) is not LocalSeconds:
        if not counts_days or not abs(value := float(value) if type(value) is str else value) < 1e7:
            return None
        value = value * DAY / SECOND
    return round(value * SECOND) if abs(value) < _LATEST else None


def _instant(local: float, before: float, after: float) -> str | RefusedError:
    # A day begins even where the clocks change at midnight.
    if before == after or local % DAY == 0:
        return f"{np.datetime64(int(before), 'us')}Z"
    what = "occurs twice" if before < after else "does not occur"
    clock = np.datetime64(int(local), "us").astype("datetime64[s]")
    return RefusedError(
        "bad_time", f"{clock} {what} in its zone, where the clocks change; send it with an offset"
    )
