"""Reports what is odd about each stream's records, and the likely cause where none is judged."""

from math import inf, isnan, nan

import numpy as np
from numpy.typing import NDArray

from calibmon_kernels import cases, pairs
from calibmon_kernels.constants import PROBABILITY, TOO_FEW_PAIRS
from calibmon_kernels.jit import inline, kernel
from calibmon_kernels.layout import Series, Stream, case_at, series_at, stream_at
from calibmon_kernels.structs import Floats, Heap, as_heap
from calibmon_kernels.tally import rule_share
from calibmon_kernels.watch.constants import DAY, HOUR
from calibmon_kernels.window import window_of

# As in calibmon.results.figures.UNJUDGED.
NO_VERIFICATIONS, NO_MATCH, TIMES_OFF, DATES_IN_1970, IDS_DIFFER, NOT_BINARY = range(1, 7)
PER_CENT, LEAD_UNIT = range(7, 9)

_MINUTE = HOUR / 60
_LOOKS = 8  # records of a queue that are looked at; few, since every snapshot pays for them
# Fewer pairs than one for so many overdue forecasts may have met by chance.
_BY_CHANCE = 4


@kernel
def report_streams(
    words: Floats, streams: NDArray[np.int64], now: float, out: NDArray[np.void]
) -> None:
    """Fill a blank row for each stream. `now` is in microseconds."""
    heap = as_heap(words)
    for number in range(len(streams)):
        at, row = streams[number], out[number]
        stream = stream_at(heap, at)
        series = series_at(heap, stream.series)
        held = stream.end - stream.first - stream.floored
        newest = pairs.time_at(heap, stream, stream.end - 1) if held else nan
        row["newest_time"] = newest
        row["alert_since"] = window_of(heap, at, stream.windows - 1).dates.stream_since
        row["overwritten_forecasts"] = stream.overwritten.total
        row["overwritten_verifications"] = series.overwritten.total
        row["overwriting_forecasts"] = rule_share(stream.overwritten)
        row["overwriting_verifications"] = rule_share(series.overwritten)
        row["mistimed_pairs"] = stream.mistimed.total
        row["mistimed_share"] = rule_share(stream.mistimed)
        row["mistimed_by"] = stream.mistimed_by / 1e6 if stream.mistimed.total else nan

        tested = False
        for index in range(stream.windows):
            tested |= window_of(heap, at, index).verdict.untestable == 0
        cause = 0
        if not tested:
            overdue, case = _overdue(heap, stream, series, now)
            row["overdue"] = overdue
            if overdue > _BY_CHANCE * held:
                cause = _why_unpaired(heap, stream, series, case)
                cause = 0 if held and cause in (NO_VERIFICATIONS, NO_MATCH) else cause
            elif stream.lead and window_of(heap, at, 0).verdict.untestable > TOO_FEW_PAIRS:
                cause = DATES_IN_1970 if _is_in_1970(newest) else _why_so_long(stream.lead)
        row["unjudged"] = PER_CENT if _is_in_per_cent(heap, stream, series, held) else cause


@inline
def _overdue(heap: Heap, stream: Stream, series: Series, now: float) -> tuple[int, int]:
    """How many forecasts should have been verified by now, and the last of them to arrive.

    Where verifications do meet forecasts they may take as long as they like, but not skip one.
    """
    due = series.newest
    if not series.served.count and series.forgotten == -inf:
        due = max(due, now - DAY)
    due = min(due, series.mature) if isnan(series.default) else -inf
    at, looks = stream.pending.oldest, _LOOKS
    while at and looks and case_at(heap, at).time > due:
        at, looks = case_at(heap, at).newer, looks - 1
    if not (at and looks):
        return 0, 0
    at, count = stream.pending.newest, stream.pending.count - (_LOOKS - looks)
    while case_at(heap, at).time > due:
        at, count = case_at(heap, at).older, count - 1
    return count, at


@inline
def _why_unpaired(heap: Heap, stream: Stream, series: Series, waiting: int) -> int:
    forecast = case_at(heap, waiting)
    cases.aim_like(heap, forecast.time, waiting)
    if cases.find(heap, stream.series):
        return NOT_BINARY
    at = series.unmatched.newest if series.unmatched.count else series.served.newest
    if at and (cases.id_words(forecast) or cases.id_words(case_at(heap, at))):
        return IDS_DIFFER
    if _is_in_1970(forecast.time) or (at and _is_in_1970(case_at(heap, at).time)):
        return DATES_IN_1970
    if not at:
        return NO_VERIFICATIONS if series.newest == -inf else NO_MATCH
    looks = near = 0
    while at and looks < _LOOKS:
        off = (case_at(heap, at).time - forecast.time) % HOUR
        near += 0 < min(off, HOUR - off) < 30 * _MINUTE
        at, looks = case_at(heap, at).older, looks + 1
    return TIMES_OFF if 2 * near > looks else NO_MATCH


@inline
def _is_in_1970(time: float) -> bool:
    return 0 <= time < 365 * DAY


@inline
def _why_so_long(lead: float) -> int:
    """A lead that is 1,000 times a round one was probably sent in milliseconds."""
    return LEAD_UNIT if lead % (5000 * _MINUTE) == 0 else 0


@inline
def _is_in_per_cent(heap: Heap, stream: Stream, series: Series, held: int) -> bool:
    """Values above 1 are rejected, which leaves few forecasts, and 1 for what does not happen."""
    verifications = series.unmatched.count + series.served.count
    if stream.kind != PROBABILITY or not isnan(stream.threshold) or verifications <= 2 * held:
        return False
    ones = happened = 0.0
    for position in range(stream.end - min(held, 8 * _LOOKS), stream.end):
        row = pairs.row_at(heap, stream, position)
        forecast = heap[row + pairs.FORECAST]
        if 0 < forecast < 1:
            return False
        ones, happened = ones + forecast, happened + forecast * heap[row + pairs.OBSERVED]
    return ones >= 3 and happened < ones / 4
