"""What Python asks of the watches. It is one kernel, since each compiles all that it calls."""

from math import nan, sqrt

import numpy as np
from numpy.typing import NDArray

from calibmon_kernels import rhythm
from calibmon_kernels.allocator import fetch
from calibmon_kernels.constants import PROBABILITY
from calibmon_kernels.jit import inline, kernel
from calibmon_kernels.layout import (
    SERIES_RHYTHM,
    STREAM_RHYTHM,
    STREAM_WORDS,
    Stream,
    rhythm_at,
    stream_at,
)
from calibmon_kernels.pairs import first_after
from calibmon_kernels.structs import Floats, Heap, Struct, accessor, as_heap
from calibmon_kernels.watch import horizon, incident, sketch
from calibmon_kernels.watch.layout import LIVE, Incident, horizon_at, watch_at
from calibmon_kernels.watch.parameters import SEED, SUREST

READ, OPEN, ACCEPT, SETTLE, RETRACE = range(5)


class Feed(Struct):
    """The rhythm of one side. Times and spans are in microseconds."""

    newest: float  # valid time
    step: float
    gap: float  # how long after the newest the next valid time may be
    lateness: float  # how long after its valid time a record comes
    skipped: float  # steps that were left out, for each one that came
    born: float  # when its first record came, by the clock
    steps: int
    live: int  # how often records have come at the clock's pace


class Reading(Struct):
    """A stream's incident; or, while its state is 0, the check that it is nearest to failing."""

    watched: int  # 0 while it has no watch or that is learning
    state: int
    score: float
    doubt: float  # the checks' part in the score
    fault: int
    side: int
    onset: float
    figure: float
    usual: float
    newest: float  # the valid time of its newest pair
    centre: float  # the usual error and its standard deviation, which is 0 until it is known
    scale: float
    warnings: int
    criticals: int
    wild_time: float
    wild_value: float
    forecasts: Feed
    verifications: Feed


_reading_at, _READING_WORDS = accessor(Reading), Reading.WORDS


@kernel
def visit(
    words: Floats,
    streams: NDArray[np.int64],
    task: int,
    until: float,
    out: Floats,
    trace: Floats,
) -> None:
    """Do a task for each stream: fill its `Reading` of zeros in `out`, give it a watch, accept
    what it does, settle its watch up to a valid time, or fill `trace`."""
    heap = as_heap(words)
    for i in range(len(streams)):
        stream = stream_at(heap, streams[i])
        if i + 1 < len(streams):
            fetch(heap, streams[i + 1], STREAM_WORDS)
        if task == READ:
            row = _reading_at(as_heap(out), i * _READING_WORDS)
            _read(heap, stream, row)
            _read_feed(heap, streams[i] + STREAM_RHYTHM, row.forecasts)
            _read_feed(heap, stream.series + SERIES_RHYTHM, row.verifications)
        elif task == OPEN:
            horizon.open_watch(heap, stream)
        elif stream.watch and task == ACCEPT:
            horizon.accept(heap, stream)
        elif stream.watch and task == SETTLE:
            horizon.settle(heap, stream, stream.end - first_after(heap, stream, until))
        elif stream.watch:
            horizon.retrace(heap, stream, trace)


@inline
def _read(heap: Heap, stream: Stream, row: Reading) -> None:
    row.wild_time = row.wild_value = nan
    if not stream.watch:
        return
    horizon.catch_up(heap, stream)
    state, live = horizon_at(heap, stream.watch), stream.watch + LIVE
    watch = watch_at(heap, live)
    row.warnings, row.criticals = state.warnings.count, state.criticals.count
    row.newest, normal = watch.normal.errors.time, watch.normal
    if normal.learned >= SEED and stream.kind == PROBABILITY:
        frequency = min(max(normal.chances.frequency, SUREST), 1 - SUREST)
        row.centre, row.scale = normal.chances.excess, sqrt(frequency * (1 - frequency))
    elif normal.learned > SEED:
        width = normal.errors.width or 1.0
        row.centre = width * sketch.median(heap, live)
        row.scale = width * sketch.reach(heap, live) / 2
    row.score, row.doubt = watch.score, watch.doubt * watch.armed
    if watch.wild.number and watch.seen - watch.wild.number < stream.longest:
        row.wild_time, row.wild_value = watch.wild.time, watch.wild.value
    if state.ahead.severity or (not watch.state and state.ahead_score > row.doubt):
        row.score, row.doubt = max(row.score, state.ahead_score), state.ahead_score
        _show(state.ahead, row)
    elif watch.state:
        _show(incident.newest(heap, live), row)
    else:
        row.fault, row.side, row.onset = watch.doubted, watch.doubted_side, watch.doubted_onset
    row.watched = watch.normal.ready or row.state


@inline
def _show(one: Incident, row: Reading) -> None:
    row.state, row.fault, row.side = one.severity, one.fault, one.side
    row.onset, row.figure, row.usual = one.onset, one.figure, one.usual


@inline
def _read_feed(heap: Heap, at: int, row: Feed) -> None:
    own = rhythm_at(heap, at)
    row.newest, row.step, row.gap = own.newest, own.step, rhythm.usual_gap(heap, at)
    row.lateness, row.skipped, row.steps, row.live = own.lateness, own.skipped, own.steps, own.live
    row.born = own.born
