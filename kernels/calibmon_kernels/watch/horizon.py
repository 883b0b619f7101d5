"""Keeps a watch in step with its stream, whatever the order in which the pairs arrive.

A stream has two copies of the state: a settled one that has seen the pairs before its horizon,
and a live one that has seen all. A late pair or a revision makes the live one stale. It is made
again when it is next read, so the state depends on the pairs alone. Where late pairs are usual, a
third copy stays just behind them, so that only the pairs since then are gone through again.
"""

from math import inf, nan

from calibmon_kernels.allocator import allocate, fetch, has_room
from calibmon_kernels.checks import ahead
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.layout import Stream, series_at
from calibmon_kernels.pairs import first_after, time_at
from calibmon_kernels.structs import Floats, Heap
from calibmon_kernels.watch import incident
from calibmon_kernels.watch.constants import GROSS
from calibmon_kernels.watch.feeding import feed
from calibmon_kernels.watch.layout import (
    FIRST_INCIDENT,
    HORIZON_WORDS,
    INCIDENT_WORDS,
    KEPT_INCIDENTS,
    LIVE,
    SETTLED,
    WATCH_WORDS,
    Count,
    Horizon,
    horizon_at,
    incident_at,
    watch_at,
)

# The horizon is all the pairs that a stream keeps, up to this many. It bounds a late pair's cost.
LONGEST_HORIZON = 10_000
# A watch is as large as the rest of a young stream, and has nothing to say before this many pairs.
WATCHED_FROM = 16
# A row of a trace: the state, the score, the number of incidents, and the newest one's words.
TRACE_WORDS = 3 + INCIDENT_WORDS


@inner
def open_watch(heap: Heap, stream: Stream) -> None:
    """Give a stream its watch, which learns from its pairs when it is next read."""
    stream.watch = allocate(heap, HORIZON_WORDS)
    for word in range(HORIZON_WORDS):
        heap[stream.watch + word] = 0.0
    horizon = horizon_at(heap, stream.watch)
    horizon.rate, horizon.unsettled = stream.watch_rate, stream.end - stream.first - stream.floored
    horizon.stale, horizon.accepted_until, horizon.held_until = horizon.unsettled + 1, -inf, -inf


@inner
def prefetch(heap: Heap, stream: Stream) -> None:
    """Fetch what the next pair will touch, while the windows take it."""
    fetch(heap, stream.watch, SETTLED)
    fetch(heap, stream.watch + LIVE, FIRST_INCIDENT)
    if stream.end - stream.first >= min(stream.keep, LONGEST_HORIZON):
        fetch(heap, stream.watch + SETTLED, FIRST_INCIDENT)


@inner
def pair_added(heap: Heap, stream: Stream, position: int) -> None:
    """Call it after a pair has been put at a position of a stream that has a watch."""
    horizon = horizon_at(heap, stream.watch)
    behind = stream.end - 1 - horizon.unsettled  # the first position within the horizon
    # Where older pairs are kept, one at the very edge may be the revision of a settled one.
    at_edge = position == behind and behind > stream.first + stream.floored
    if position < behind or (at_edge and time_at(heap, stream, position) <= horizon.settled_until):
        return
    horizon.unsettled += 1
    horizon.recent_behind += 1
    horizon.looked = 0
    if horizon.stale or position < stream.end - 1:
        horizon.stale = max(horizon.stale, stream.end - position) + 1
    settle(heap, stream, min(stream.keep, LONGEST_HORIZON))
    if not horizon.stale:
        _go_on(heap, stream, position)


@inner
def pair_removed(heap: Heap, stream: Stream, position: int) -> None:
    """Call it after a pair has been taken from a position."""
    horizon = horizon_at(heap, stream.watch)
    if position > stream.end - horizon.unsettled:
        horizon.unsettled -= 1
        horizon.recent_behind -= 1
        horizon.stale = max(horizon.stale - 1, stream.end - position + 1)


@inner
def settle(heap: Heap, stream: Stream, unsettled: int) -> None:
    """Bring the settled watch up to all but so many of the newest pairs."""
    horizon = horizon_at(heap, stream.watch)
    while horizon.unsettled > unsettled:
        position = stream.end - horizon.unsettled
        feed(heap, stream, stream.watch + SETTLED, position)
        horizon.settled_until = time_at(heap, stream, position)
        horizon.unsettled -= 1


@inner
def _go_on(heap: Heap, stream: Stream, position: int) -> None:
    live = stream.watch + LIVE
    feed(heap, stream, live, position)
    state = watch_at(heap, live).state
    if state:
        _count(horizon_at(heap, stream.watch), state, incident.newest(heap, live).raised)


@inner
def _count(horizon: Horizon, state: int, raised: float) -> None:
    _count_once(horizon.warnings, raised)
    if state == 2:
        _count_once(horizon.criticals, raised)


@inline
def _count_once(counter: Count, raised: float) -> None:
    """A counter never falls, and does not count again what is worked out again."""
    if raised > counter.latest or not counter.count:
        counter.count += 1
        counter.latest = raised


@inner
def _copy(heap: Heap, source: int, target: int) -> None:
    for word in range(WATCH_WORDS):
        heap[target + word] = heap[source + word]


@inner
def _rewind(heap: Heap, stream: Stream, pairs: int) -> int:
    """Take the live watch back by at least so many pairs. Returns the position to go on from."""
    horizon = horizon_at(heap, stream.watch)
    settle(heap, stream, min(stream.keep, LONGEST_HORIZON))
    source, behind = stream.watch + SETTLED, horizon.unsettled
    if 4 * pairs < behind and not horizon.recent and has_room(heap):
        horizon.recent, horizon.recent_behind = allocate(heap, WATCH_WORDS), -1
    if horizon.recent:
        if not pairs <= horizon.recent_behind <= behind:
            _copy(heap, source, horizon.recent)
            horizon.recent_behind = behind
        # Half as far again as the latest pairs have been, which it slowly forgets.
        horizon.lag = max(1.5 * pairs + 2, 0.98 * min(horizon.lag, behind))
        while horizon.recent_behind > horizon.lag:
            feed(heap, stream, horizon.recent, stream.end - horizon.recent_behind)
            horizon.recent_behind -= 1
        source, behind = horizon.recent, horizon.recent_behind
    _copy(heap, source, stream.watch + LIVE)
    horizon.stale = 0
    return stream.end - behind


@inner
def catch_up(heap: Heap, stream: Stream) -> None:
    """Bring the live watch up to date, and check the records that have no pair yet."""
    horizon = horizon_at(heap, stream.watch)
    records = stream.rhythm.records + series_at(heap, stream.series).rhythm.records + 1
    if horizon.stale:
        horizon.looked = 0
        for position in range(_rewind(heap, stream, horizon.stale - 1), stream.end):
            _go_on(heap, stream, position)
    if horizon.looked != records:
        horizon.looked, live = records, stream.watch + LIVE
        if watch_at(heap, live).state and incident.newest(heap, live).fault >= GROSS:
            horizon.ahead.severity, horizon.ahead_score = 0, 0.0
        else:
            ahead.look(heap, stream)
        if horizon.ahead.severity:
            _count(horizon, 2, horizon.ahead.raised)


@inner
def was_broken(heap: Heap, stream: Stream, time: float) -> bool:
    """Whether one of the stream's incidents covers a valid time."""
    if not stream.watch:
        return False
    horizon, live = horizon_at(heap, stream.watch), stream.watch + LIVE
    covered = horizon.ahead.severity > 0 and time >= horizon.ahead.onset
    for number in range(min(watch_at(heap, live).incidents, KEPT_INCIDENTS)):
        one = incident_at(heap, live + FIRST_INCIDENT + number * INCIDENT_WORDS)
        covered |= one.onset <= time and not time > one.ended
    return covered


@inner
def accept(heap: Heap, stream: Stream) -> None:
    """End the incident, and learn afresh from its onset. The horizon starts anew after it."""
    horizon, settled = horizon_at(heap, stream.watch), stream.watch + SETTLED
    catch_up(heap, stream)
    _copy(heap, stream.watch + LIVE, settled)
    watch, one = watch_at(heap, settled), incident.newest(heap, settled)
    horizon.accepted = 1
    horizon.unsettled, horizon.settled_until = 0, watch.normal.errors.time
    horizon.accepted_until = max(watch.normal.errors.time, stream.rhythm.newest)
    if watch.state:
        one.accepted = 1
        incident.end(heap, settled, watch.normal.errors.time)
        first = max(first_after(heap, stream, one.onset - 1), stream.first + stream.floored)
        incident.start_afresh(heap, settled)
        horizon.unsettled = stream.end - first
        watch.seen -= horizon.unsettled
        settle(heap, stream, 0)
    horizon.stale, horizon.recent_behind = 1, -1


@inner
def retrace(heap: Heap, stream: Stream, trace: Floats) -> None:
    """A row for each of the stream's newest pairs, which must be within its horizon."""
    live, horizon = stream.watch + LIVE, horizon_at(heap, stream.watch)
    for position in range(_rewind(heap, stream, horizon.unsettled), stream.end):
        _go_on(heap, stream, position)
        row, watch = len(trace) - (stream.end - position), watch_at(heap, live)
        if row >= 0:
            is_judged = watch.normal.ready or watch.state
            trace[row, 0], trace[row, 1] = watch.state, watch.score if is_judged else nan
            trace[row, 2] = watch.incidents
            for word in range(INCIDENT_WORDS):
                trace[row, 3 + word] = heap[incident.newest_offset(heap, live) + word]
