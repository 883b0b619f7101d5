"""A stream's incident watch: opening it, storing it and reading it."""

import math

import numpy as np
from numpy.typing import NDArray

from calibmon.heap.memory import Memory
from calibmon.incidents.incident import (
    CAUSES,
    LEARNING,
    Incident,
    IncidentTrace,
    cause_of,
    sentence,
)
from calibmon.model.kinds import Kind
from calibmon_kernels.constants import PROBABILITY
from calibmon_kernels.layout import Stream
from calibmon_kernels.watch import horizon, layout
from calibmon_kernels.watch.constants import SUSPICIONS
from calibmon_kernels.watch.layout import HORIZON_WORDS, KEPT_INCIDENTS, LIVE, Horizon, Watch

# A stream that has a watch keeps at least so many pairs, within which their order cannot matter.
LEAST_HORIZON = 730

_RECORD = np.dtype(layout.Incident)
_NO_TRACE = np.empty((0, horizon.TRACE_WORDS))
# By whether the stream has probabilities, and by suspicion.
_CAUSE_CODES = np.array(
    [
        [CAUSES.index(cause_of(suspicion, of_event)) for suspicion in range(SUSPICIONS)]
        for of_event in (False, True)
    ]
)


def horizon_of(keep: int) -> int:
    """How many of the newest pairs may still change the watch of a stream that keeps so many."""
    return min(max(keep, LEAST_HORIZON), horizon.LONGEST_HORIZON)


def open_watch(memory: Memory, at: int, false_alarm_rate: float) -> None:
    """For a new stream."""
    block = memory.allocate(HORIZON_WORDS)
    memory.view(Stream, at).watch = block
    state = memory.view(Horizon, block)
    state.version, state.rate = layout.VERSION, false_alarm_rate


def close_watch(memory: Memory, at: int) -> None:
    if block := memory.view(Stream, at).watch:
        memory.release(block, HORIZON_WORDS)


def dump_watch(memory: Memory, at: int) -> bytes:
    block = memory.view(Stream, at).watch
    return _words(memory, block).astype("<i8").tobytes() if block else b""


def load_watch(memory: Memory, at: int, stored: bytes) -> None:
    """After the stream's pairs. Without a stored watch, it learns from them."""
    stream = memory.view(Stream, at)
    if not stream.watch:
        return
    state, held = memory.view(Horizon, stream.watch), stream.end - stream.first - stream.floored
    words, rate = np.frombuffer(stored, "<i8"), state.rate
    if len(words) == HORIZON_WORDS and words[0] == layout.VERSION:
        _words(memory, stream.watch)[:] = words
        state.stale |= state.rate != rate or state.unsettled > held
        state.rate, state.unsettled = rate, min(state.unsettled, held)
    else:
        state.stale, state.unsettled = 1, held


def fill_reports(memory: Memory, streams: NDArray[np.int64], rows: NDArray[np.void]) -> None:
    """The incident figures of these streams' STREAM_REPORT rows, which start blank."""
    horizon.catch_up(memory.words, streams, _NO_TRACE)
    blocks = memory.gather(streams, Stream.watch)
    watched = np.flatnonzero(blocks)
    blocks = blocks[watched]
    rows["incidents_warning"][watched] = memory.gather(blocks, Horizon.warnings)
    rows["incidents_critical"][watched] = memory.gather(blocks, Horizon.criticals)
    live = blocks + LIVE
    ready, state = memory.gather(live, Watch.ready) > 0, memory.gather(live, Watch.state)
    rows["incident_state"][watched] = np.where(ready, state, LEARNING)
    rows["incident_score"][watched[ready]] = memory.gather(live[ready], Watch.score).view(float)

    troubled, live = watched[state > 0], live[state > 0]
    newest = _record_offset(live, memory.gather(live, Watch.incidents) - 1)
    of_event = memory.gather(streams[troubled], Stream.kind) == PROBABILITY
    suspicion = memory.gather(newest, layout.Incident.suspicion)
    rows["incident_cause"][troubled] = _CAUSE_CODES[1 * of_event, suspicion]
    rows["incident_onset"][troubled] = memory.gather(newest, layout.Incident.onset).view(float)


def incidents_of(memory: Memory, at: int, kind: Kind) -> list[Incident]:
    """The stream's latest, newest first."""
    horizon.catch_up(memory.words, np.array([at]), _NO_TRACE)
    if not (block := memory.view(Stream, at).watch):
        return []
    count = memory.view(Watch, block + LIVE).incidents
    offsets = _record_offset(block + LIVE, np.arange(count)[::-1][:KEPT_INCIDENTS])
    words = memory.words[offsets[:, np.newaxis] + np.arange(layout.INCIDENT_WORDS)]
    return [_incident(kind, record) for record in words.view(_RECORD).ravel()]


def retrace(memory: Memory, at: int, kind: Kind, count: int) -> IncidentTrace:
    """The watch after each of the stream's newest pairs, which must be within its horizon."""
    rows = np.zeros((count, horizon.TRACE_WORDS))
    rows[:, 1] = np.nan
    horizon.catch_up(memory.words, np.array([at]), rows)
    numbers = rows[:, 2].astype(np.int64)
    last = np.flatnonzero(np.diff(numbers, append=-1) * numbers)
    records = np.ascontiguousarray(rows[last, 3:]).view(_RECORD).ravel()
    incidents = {
        number: (int(record["first"]), _incident(kind, record))
        for number, record in zip(numbers[last].tolist(), records, strict=True)
    }
    return IncidentTrace(rows[:, 0].astype(np.int8), rows[:, 1], numbers, incidents)


def _words(memory: Memory, block: int) -> NDArray[np.int64]:
    return memory.words[block : block + HORIZON_WORDS].view(np.int64)


def _record_offset(live: int | NDArray[np.int64], numbers: NDArray[np.int64]) -> NDArray[np.int64]:
    return live + layout.FIRST_INCIDENT + numbers % KEPT_INCIDENTS * layout.INCIDENT_WORDS


def _incident(kind: Kind, record: np.void) -> Incident:
    suspicion, severity, _, onset, raised, ended, figure, usual = record.item()
    ended = None if math.isnan(ended) else ended
    return Incident(
        cause=cause_of(suspicion, kind == "probability"),
        severity="critical" if abs(severity) == 2 else "warning",
        onset=onset,
        raised=raised,
        ended=ended,
        accepted=severity < 0,
        sentence=sentence(kind, suspicion, figure, usual, onset, None if severity < 0 else ended),
    )
