"""Local times, as a clock on the wall shows them, and the instants that they stand for."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from calibmon.model.records import Floats
from calibmon.model.times import DAY
from calibmon.support.text import show

_EPOCH = datetime(1970, 1, 1)
_MICROSECOND = timedelta(microseconds=1)
_FIRST, _LAST = ((datetime(year, 1, 1) - _EPOCH) // _MICROSECOND for year in (2, 9999))
_OFFSET = re.compile(r"(?:UTC)?([-+])([01]?\d)(?::?([0-5]\d))?", re.I | re.ASCII)


@lru_cache(1024)  # listing the system's zones is slow
def parse_zone(name: str) -> tzinfo:
    """A zone such as Europe/Berlin, in any letter case, or a fixed offset such as +01:00."""
    if match := _OFFSET.fullmatch(name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    known = {zone.casefold(): zone for zone in available_timezones()}
    if name.casefold() not in known:
        raise ValueError(f"{show(name)} is not a time zone such as Europe/Berlin, UTC or +01:00")
    return ZoneInfo(known[name.casefold()])


def instants(local: Floats, zone: tzinfo) -> tuple[Floats, Floats]:
    """Each local time in UTC, by the clocks before a change and by the clocks after it.

    All are microseconds since 1970, or NaN. The two are equal for most times. The first is less
    for a time that occurs twice, and greater for one that the clocks skip.
    """

    def offsets(times: Floats, fold: int) -> Floats:
        distinct, codes = np.unique(np.clip(times, _FIRST, _LAST), return_inverse=True)
        clocks = ((_EPOCH + int(time) * _MICROSECOND).replace(fold=fold) for time in distinct)
        found = [(zone.utcoffset(clock) or timedelta()) // _MICROSECOND for clock in clocks]
        return np.array(found, np.float64)[codes]

    # Only on the day of a change does each time need its own look at the zone's rules.
    day = np.nan_to_num(local) // DAY * DAY
    before, after = offsets(day, 0), offsets(day + DAY, 1)
    changing = (before != after) & ~np.isnan(local)
    before[changing], after[changing] = offsets(local[changing], 0), offsets(local[changing], 1)
    return local - before, local - after
