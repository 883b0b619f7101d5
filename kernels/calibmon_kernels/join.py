"""Takes a batch of records for many streams, and joins forecasts with their verifications."""

from math import inf, isnan, nan

import numpy as np
from numpy.typing import NDArray

from calibmon_kernels import case_index, cases, evidence, nearest, pairs, prefetching, rhythm, tally
from calibmon_kernels.alert import take_sample
from calibmon_kernels.allocator import has_room
from calibmon_kernels.cases import PAIRED, PENDING, SERVED, UNMATCHED
from calibmon_kernels.constants import EQUAL, FIRST_CODE, FURTHEST_AHEAD, PROBABILITY
from calibmon_kernels.jit import inline, inner, kernel
from calibmon_kernels.layout import (
    INTERVAL,
    INTERVAL_WORDS,
    PROBE,
    SERIES_RHYTHM,
    STREAM_RHYTHM,
    Series,
    Stream,
    case_at,
    header_at,
    series_at,
    stream_at,
)
from calibmon_kernels.months import add_late
from calibmon_kernels.pairs import FORECAST, OBSERVED, UPPER, row_at, time_at
from calibmon_kernels.report import trace_stream
from calibmon_kernels.stream import insert, judge_windows, remove
from calibmon_kernels.structs import Floats, Heap, as_heap
from calibmon_kernels.watch import horizon
from calibmon_kernels.window import window_of

# A verification's basis once it has been refused, so that it is counted only once.
_REFUSED = 1.0
_MOST_WINDOWS = 8


@kernel
def apply(
    words: Floats,
    start: int,
    owners: NDArray[np.int64],
    time: Floats,
    value: Floats,
    basis: Floats,
    interval: Floats,
    text: NDArray[np.uint8],
    bounds: NDArray[np.int64],
    refused: Floats,
    trace: NDArray[np.void],
) -> int:
    """Apply rows from `start` on, and return the row at which it needs Python's help, or the end.

    Args:
        owners: A forecast's stream, minus a verification's series, or 0 to skip the row.
        interval: As in a batch, or with no columns.
        text, bounds: Row i has the id text[bounds[i]:bounds[i + 1]].
        refused: Set to the verification where a row shows that a stream cannot take it, or to
            infinity where the forecast that it meets is dated far ahead.
        trace: Unless it is empty, it gets every window's verdict after every change.
    """
    heap = as_heap(words)
    header = header_at(heap, 0)
    for i in range(start, len(owners)):
        if not owners[i]:
            continue
        if header.used > prefetching.CACHED_WORDS and i + prefetching.REACH < len(owners):
            prefetching.look_ahead(heap, i, owners, time, value, text, bounds)
        if not _has_room(heap, trace):
            return i
        at, start, end = abs(owners[i]), bounds[i], bounds[i + 1]
        if owners[i] > 0:
            if interval.shape[1]:
                upper, centre, variance = interval[0, i], interval[1, i], interval[2, i]
                pairs.stage_interval(heap, upper, centre, variance, interval[3, i])
            cases.aim(heap, time[i], text, start, end)
            changed, refused[i] = _take_forecast(heap, at, time[i], value[i], basis[i])
            if changed and len(trace):
                trace_stream(heap, at, i, trace)
        else:
            series = series_at(heap, at)
            step = nearest.step_for(series, time[i]) if series.step and start == end else time[i]
            cases.aim(heap, step, text, start, end)
            if not _take_verification(heap, at, time[i], value[i], i, refused, trace):
                return i
        if header.wants_index:
            return i + 1
    return len(owners)


@inline
def _has_room(heap: Heap, trace: NDArray[np.void]) -> bool:
    header = header_at(heap, 0)
    is_full = header.logged == evidence.LOG_ROWS or 0 < len(trace) < header.traced + _MOST_WINDOWS
    return has_room(heap) and not is_full


@inline
def _take_forecast(
    heap: Heap, at: int, time: float, forecast: float, basis: float
) -> tuple[bool, float]:
    """Whether the stream's pairs have changed, and the verification if it is refused."""
    stream, header = stream_at(heap, at), header_at(heap, 0)
    series = series_at(heap, stream.series)
    if not header.releasing:
        stream.last_record = header.now
    forecast = nan if time < stream.since else forecast
    case, position = _look_up(heap, at)
    far_ahead = _is_far_ahead(heap, time) and not isnan(forecast)
    if far_ahead and position >= 0:
        return False, inf
    if not header.releasing:
        newer = nan if isnan(forecast) or far_ahead else time
        rhythm.note(heap, at + STREAM_RHYTHM, newer, header.now * 1e6)
    if not isnan(forecast):
        is_new = not case and position < 0
        if is_new and series.index:
            case_index.add(heap, series, at)
        if is_new or not _repeats(heap, stream, case, position, forecast):
            mends = not is_new and _mends_forecast(heap, stream, position, time, forecast)
            tally.count(stream.overwritten, not is_new, mends)
            header.revised_forecasts += not is_new

    observed = wrong = verified_at = nan
    held = cases.find(heap, stream.series)
    if held:
        observed, verified_at = case_at(heap, held).value, case_at(heap, held).time
    elif position >= 0:
        observed = heap[row_at(heap, stream, position) + OBSERVED]
    elif time <= series.forgotten:
        observed = _recall(heap, stream.series)

    if far_ahead or (position < 0 and _must_wait(heap, series, time)):
        wrong = inf if far_ahead and not isnan(observed) else nan
        observed = nan
    elif header.releasing and isnan(observed):
        observed = series.default
        if not _fits(stream, observed):  # it keeps its place in the queue
            return False, nan
    elif not isnan(observed) and (position >= 0 or not isnan(forecast)):
        mark = case_at(heap, held).basis if held else nan
        if not _fits(stream, observed) and mark != _REFUSED:
            wrong, mark = observed, _REFUSED
        if held and cases.state_of(case_at(heap, held)) == SERVED:
            case_at(heap, held).basis = mark
        elif held or position < 0 or isnan(forecast):
            _serve(heap, stream.series, held, time, observed, mark)
    pair = time, forecast, observed, basis
    return _replace(heap, at, case, position, pair, verified_at), wrong


@inner
def _mends_forecast(
    heap: Heap, stream: Stream, position: int, time: float, forecast: float
) -> bool:
    """Whether a forecast replaces one of an incident, and is not further from its verification."""
    if position >= 0 and stream.kind != PROBABILITY:
        row = row_at(heap, stream, position)
        if abs(forecast - heap[row + OBSERVED]) > abs(heap[row + FORECAST] - heap[row + OBSERVED]):
            return False
    return horizon.was_broken(heap, stream, time)


@inline
def _must_wait(heap: Heap, series: Series, time: float) -> bool:
    """Whether a forecast may not be paired yet.

    Under a default, real verifications are paired only together with the defaults. Alone they
    would look as if the event always happened.
    """
    return time > series.mature or not (isnan(series.default) or header_at(heap, 0).releasing)


@inline
def _is_far_ahead(heap: Heap, time: float) -> bool:
    """Only a case with an id can be, since a verification's own time is checked when it is read."""
    return case_at(heap, PROBE).tag != 0 and time > header_at(heap, 0).now * 1e6 + FURTHEST_AHEAD


@inline
def _serve(heap: Heap, series: int, held: int, time: float, observed: float, mark: float) -> None:
    """Keep a verification that has met a forecast, in place of its unmatched case if it has one."""
    if series_at(heap, series).step and held:
        nearest.stage(heap, held)
    elif series_at(heap, series).step:
        nearest.stage_recalled(heap)
    if held:
        cases.free(heap, held)
    cases.create(heap, series, SERVED, time, observed, mark)


@inline
def _take_verification(
    heap: Heap,
    at: int,
    time: float,
    value: float,
    row: int,
    refused: Floats,
    trace: NDArray[np.void],
) -> bool:
    """False if it has stopped for room among the series' streams, and must be called again."""
    series, header, probe = series_at(heap, at), header_at(heap, 0), case_at(heap, PROBE)
    held = cases.find(heap, at)
    standing = case_at(heap, held).value if held else nan
    observed, before = value, standing
    if series.step:
        observed, before = nearest.choose(heap, held, 0 if probe.tag else time - probe.time, value)

    cursor, wasted = header.cursor, 0
    if not cursor:
        header.met = header.replaced = nan
        header.mending = 0
        if observed != standing or case_at(heap, held).basis == _REFUSED:
            cursor = case_index.first(heap, series)
    while cursor:
        if not _has_room(heap, trace):
            header.cursor = cursor
            return False
        stream = case_index.stream_of(heap, series, cursor)
        case, position = _look_up(heap, stream)
        if case or position >= 0:
            if not _fits(stream_at(heap, stream), observed) and not isnan(observed):
                refused[row] = observed
            valid = case_at(heap, case).time if case else probe.time
            if position < 0 and _is_far_ahead(heap, valid) and not isnan(observed):
                refused[row] = inf
            elif position < 0 and _must_wait(heap, series, valid):
                stream_at(heap, stream).last_record = header.now
            elif _verify(heap, stream, case, position, observed, time) and len(trace):
                trace_stream(heap, stream, row, trace)
        else:
            wasted += 1
        cursor = case_index.following(heap, series, cursor)
    header.cursor = 0
    case_index.count_waste(heap, at, wasted)

    before = before if held or series.step else header.replaced
    if not held and before == series.default:  # to replace a default is no revision
        before = nan
    if not isnan(value) and value != before:
        tally.count(series.overwritten, not isnan(before), header.mending > 0)
        header.revised_verifications += not isnan(before)
    valid = nan if isnan(value) else header.met if isnan(time) else probe.time
    rhythm.note(heap, at + SERIES_RHYTHM, valid, header.now * 1e6)
    _hold(heap, at, held, observed, not isnan(refused[row]))
    return True


@inline
def _verify(heap: Heap, at: int, case: int, position: int, observed: float, time: float) -> bool:
    """Give the verification to what `_look_up` has found. True if pairs have changed."""
    stream, header = stream_at(heap, at), header_at(heap, 0)
    if position >= 0:
        row = row_at(heap, stream, position)
        pair = heap[row], heap[row + FORECAST], observed, pairs.basis_of(heap, stream, row)
        rest, header.replaced = row + UPPER, heap[row + OBSERVED]
        if stream.kind == PROBABILITY or abs(observed - pair[1]) < abs(header.replaced - pair[1]):
            header.mending |= horizon.was_broken(heap, stream, pair[0])
    else:
        waiting = case_at(heap, case)
        pair = waiting.time, waiting.value, observed, waiting.basis
        rest = cases.extra_of(heap, case)
    if pairs.has_intervals(stream):
        pairs.stage_interval(heap, heap[rest], heap[rest + 1], heap[rest + 2], heap[rest + 3])
    header.met = header.met if header.met > pair[0] else pair[0]
    stream.last_record = header.now
    return _replace(heap, at, case, position, pair, time)


@inline
def _hold(heap: Heap, series: int, held: int, observed: float, refused: bool) -> None:
    """Keep a verification for forecasts that are still to come."""
    met = header_at(heap, 0).met
    if held:
        if isnan(met) and cases.state_of(case_at(heap, held)) == SERVED:
            met = case_at(heap, held).time
        cases.free(heap, held)
    if not isnan(observed):
        state, time = (UNMATCHED, case_at(heap, PROBE).time) if isnan(met) else (SERVED, met)
        cases.create(heap, series, state, time, observed, _REFUSED if refused else nan)


@inline
def _fits(stream: Stream, observed: float) -> bool:
    if stream.kind == PROBABILITY and isnan(stream.threshold):
        return observed == 0 or observed == 1
    return not isnan(observed) if stream.event == EQUAL else observed < FIRST_CODE


@inner
def _recall(heap: Heap, at: int) -> float:
    """A verification that the series no longer holds, from any pair that it is part of."""
    series, observed, wasted = series_at(heap, at), nan, 0
    cursor = case_index.first(heap, series)
    while cursor:
        stream = case_index.stream_of(heap, series, cursor)
        position = _look_up(heap, stream)[1]
        if position >= 0:
            observed = heap[row_at(heap, stream_at(heap, stream), position) + OBSERVED]
            break
        cursor, wasted = case_index.following(heap, series, cursor), wasted + 1
    case_index.count_waste(heap, at, wasted)
    return observed


@inner
def _look_up(heap: Heap, at: int) -> tuple[int, int]:
    """What a stream has of the probe's case: a held case or 0, and the position of a pair or −1."""
    stream, probe, case = stream_at(heap, at), case_at(heap, PROBE), cases.find(heap, at)
    if case and cases.state_of(case_at(heap, case)) == PENDING:
        return case, -1
    if probe.tag and not case:  # a pair with an id would have a case
        return 0, -1
    position, found = _locate(heap, stream, case_at(heap, case).time if case else probe.time)
    is_held = found and position >= stream.first + stream.floored
    return case, position if is_held else -1


@inner
def _repeats(heap: Heap, stream: Stream, case: int, position: int, forecast: float) -> bool:
    """Whether what `_look_up` has found has this forecast, and the staged rest of an interval."""
    if position >= 0:
        row = row_at(heap, stream, position)
        same, rest = heap[row + FORECAST] == forecast, row + UPPER
    else:
        same, rest = case_at(heap, case).value == forecast, cases.extra_of(heap, case)
    for i in range(INTERVAL_WORDS if pairs.has_intervals(stream) else 0):
        same &= _is_same(heap[rest + i], heap[INTERVAL + i])
    return bool(same)


@inline
def _is_same(one: float, other: float) -> bool:
    return one == other or (isnan(one) and isnan(other))


@inner
def _locate(heap: Heap, stream: Stream, time: float) -> tuple[int, bool]:
    """The place of a pair with this time and the probe's id, and whether it is there."""
    start, end = stream.first, stream.end
    middle = end - 1  # most pairs come in order
    while start < end:
        order = time_at(heap, stream, middle) - time
        if order == 0:
            case = pairs.case_of(heap, stream, row_at(heap, stream, middle))
            order = cases.compare_ids(heap, case)
            if order == 0:
                return middle, True
        start, end = (middle + 1, end) if order < 0 else (start, middle)
        middle = (start + end) >> 1
    return start, False


@inner
def _replace(
    heap: Heap,
    at: int,
    case: int,
    position: int,
    pair: tuple[float, float, float, float],
    verified_at: float,
) -> bool:
    """Let new values take the place of what `_look_up` found. True if pairs have changed."""
    stream, header = stream_at(heap, at), header_at(heap, 0)
    time, forecast, observed, basis = pair
    period = series_at(heap, stream.series).period
    if period and stream.kind != PROBABILITY and observed < FIRST_CODE:
        centre = (forecast + heap[INTERVAL]) / 2 if pairs.has_intervals(stream) else forecast
        observed -= period * np.floor((observed - centre) / period + 0.5)
        pair = time, forecast, observed, basis
    changed = position >= 0
    if changed:
        row = row_at(heap, stream, position)
        same = heap[row] == time and heap[row + OBSERVED] == observed
        same &= _is_same(pairs.basis_of(heap, stream, row), basis)
        if same and _repeats(heap, stream, case, position, forecast):
            return False
        remove(heap, at, position)
        if stream.watch:
            horizon.pair_removed(heap, stream, position)
    if case:
        cases.free(heap, case)

    if not isnan(forecast) and not _fits(stream, observed):
        cases.create(heap, at, PENDING, time, forecast, basis)
    elif not isnan(forecast):
        position, found = _locate(heap, stream, time)
        if not (stream.floored and (found or position == stream.first)):  # or it is too old
            has_id = case_at(heap, PROBE).tag
            case = cases.create(heap, at, PAIRED, time, nan, nan) if has_id else 0
            if stream.watch and header.used > prefetching.CACHED_WORDS:
                horizon.prefetch(heap, stream)
            insert(heap, at, position, pair, case)
            if stream.watch:
                horizon.pair_added(heap, stream, position)
            elif stream.watch_rate and stream.end - stream.first >= horizon.WATCHED_FROM:
                horizon.open_watch(heap, stream)
            if not changed:
                evidence.log(heap, at, position)
            stream.last_pair = header.now
            header.new_pairs += not changed
            if has_id and not (changed or isnan(verified_at)):
                _compare_times(heap, stream, verified_at - time)
            changed = True
        else:
            add_late(heap, stream, pair)
    if changed:
        judge_windows(heap, at)
        for index in range(stream.windows):
            window = window_of(heap, at, index)
            window.next_sample -= 1
            if window.next_sample <= 0 and not window.verdict.untestable:
                take_sample(heap, window, time_at(heap, stream, stream.end - 1))
    return changed


@inline
def _compare_times(heap: Heap, stream: Stream, difference: float) -> None:
    disagree = abs(difference) > series_at(heap, stream.series).tolerance
    tally.count(stream.mistimed, disagree, False)
    stream.mistimed_by = difference if disagree else stream.mistimed_by
