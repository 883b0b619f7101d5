"""The period of a report, and those that it is set against."""

import numpy as np

from calibmon.results.periods import Period


def chosen_period(since: int | None, until: int | None, now: int) -> Period:
    """With one end given it is a month long, and with none it is the last whole month."""
    if since is None:
        until = int(_month(now).astype("M8[us]").astype(int)) if until is None else until
        since = _moved(until, -1)
    until = _moved(since, 1) if until is None else until
    if since >= until:
        raise ValueError("the period must begin before it ends")
    return Period(since, until)


def with_references(period: Period) -> tuple[Period, Period, Period]:
    """The period, one as long before it, and the twelve months up to its end."""
    since, until = period
    months = whole_months(period)
    before = _moved(since, -months) if months else 2 * since - until
    return period, Period(before, since), Period(_moved(until, -12), until)


def whole_months(period: Period) -> int:
    """How many months it is, or 0 if it begins or ends within one."""
    whole = all(_month(time) == np.datetime64(time, "us") for time in period)
    return int((_month(period.until) - _month(period.since)).astype(int)) * whole


def _month(time: int) -> np.datetime64:
    month: np.datetime64 = np.datetime64(time, "us").astype("M8[M]")
    return month


def _moved(time: int, months: int) -> int:
    """As far into another month."""
    moved = _month(time) + np.timedelta64(months, "M") + (np.datetime64(time, "us") - _month(time))
    return int(moved.astype(int))
