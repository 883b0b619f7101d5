"""A stream's incident watch: reading it, and accepting what it has found."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibmon.heap.memory import Memory
from calibmon.incidents import wording
from calibmon.incidents.incident import (
    CAUSES,
    LEARNING,
    SIDE_NAMES,
    Incident,
    IncidentTrace,
    cause_of,
)
from calibmon.model.kinds import KINDS, Kind
from calibmon.model.records import Floats
from calibmon_kernels.constants import PROBABILITY
from calibmon_kernels.layout import SERIES_RHYTHM, STREAM_RHYTHM, Rhythm, Stream
from calibmon_kernels.watch import horizon, layout, reading
from calibmon_kernels.watch.constants import FAULTS
from calibmon_kernels.watch.layout import (
    HORIZON_WORDS,
    KEPT_INCIDENTS,
    LIVE,
    WATCH_WORDS,
    Horizon,
    Watch,
)

# A stream that has a watch keeps at least so many pairs, within which their order cannot matter.
LEAST_HORIZON = 730

_INCIDENT, READING = np.dtype(layout.Incident), np.dtype(reading.Reading)
_NO_TRACE, _NO_READINGS = np.empty((0, horizon.TRACE_WORDS)), np.empty(0)
# By whether the stream has probabilities, and by fault.
_CAUSE_CODES = np.array(
    [
        [CAUSES.index(cause_of(fault, of_event)) for fault in range(FAULTS)]
        for of_event in (False, True)
    ]
)


def horizon_of(keep: int) -> int:
    """How many of the newest pairs may still change the watch of a stream that keeps so many."""
    return min(max(keep, LEAST_HORIZON), horizon.LONGEST_HORIZON)


def visit(memory: Memory, streams: ArrayLike, task: int, until: float = 0.0) -> None:
    reading.visit(memory.words, np.asarray(streams, np.int64), task, until, _NO_READINGS, _NO_TRACE)


def close_watch(memory: Memory, at: int) -> None:
    if block := memory.view(Stream, at).watch:
        if recent := memory.view(Horizon, block).recent:
            memory.release(recent, WATCH_WORDS)
        memory.release(block, HORIZON_WORDS)


def read(memory: Memory, streams: NDArray[np.int64]) -> NDArray[np.void]:
    """A `Reading` of each stream, after its watch has been brought up to date."""
    rows = np.zeros(len(streams), READING)
    memory.make_room(min(len(streams), 1000) * WATCH_WORDS)  # for those that have had late pairs
    reading.visit(memory.words, streams, reading.READ, 0.0, rows.view(np.float64), _NO_TRACE)
    return rows


def accept(memory: Memory, streams: NDArray[np.int64]) -> None:
    """What these streams do now is normal, and so is their silence."""
    visit(memory, streams, reading.ACCEPT)
    feeds = np.append(
        streams + STREAM_RHYTHM, memory.gather(streams, Stream.series) + SERIES_RHYTHM
    )
    memory.scatter(feeds, Rhythm.live, np.zeros(len(feeds), np.int64))


def fill_reports(memory: Memory, streams: NDArray[np.int64], rows: NDArray[np.void]) -> None:
    """The incident figures of these streams' STREAM_REPORT rows, which start blank."""
    found = read(memory, streams)
    rows["incident_state"][memory.gather(streams, Stream.watch_rate) != 0] = LEARNING
    rows["incidents_warning"], rows["incidents_critical"] = found["warnings"], found["criticals"]
    rows["wild_time"], rows["wild_value"] = found["wild_time"], found["wild_value"]
    watched = found["watched"] > 0
    rows["incident_state"][watched] = found["state"][watched]
    rows["incident_score"][watched] = found["score"][watched]

    troubled = np.flatnonzero(found["state"])
    found, kinds = found[troubled], memory.gather(streams[troubled], Stream.kind)
    rows["incident_cause"][troubled] = _CAUSE_CODES[1 * (kinds == PROBABILITY), found["fault"]]
    rows["incident_onset"][troubled] = found["onset"]
    rows["incident_side"][troubled] = found["side"]
    figures = wording.figures(kinds == PROBABILITY, found["fault"], found["figure"], found["usual"])
    rows["incident_size"][troubled], rows["incident_usual"][troubled] = figures


def incidents_of(memory: Memory, at: int, kind: Kind) -> list[Incident]:
    """The stream's latest, newest first."""
    read(memory, np.array([at]))
    if not (block := memory.view(Stream, at).watch):
        return []
    numbers = np.arange(memory.view(Watch, block + LIVE).incidents)[::-1][:KEPT_INCIDENTS]
    offsets = (
        block + LIVE + layout.FIRST_INCIDENT + numbers % KEPT_INCIDENTS * layout.INCIDENT_WORDS
    )
    if memory.view(Horizon, block).ahead.severity:
        offsets = np.append(block + Horizon.ahead.offset // 8, offsets)[:KEPT_INCIDENTS]
    words = memory.words[offsets[:, np.newaxis] + np.arange(layout.INCIDENT_WORDS)]
    return [_incident(kind, row) for row in words.view(_INCIDENT).ravel()]


def retrace(memory: Memory, at: int, kind: Kind, count: int) -> IncidentTrace:
    """The watch after each of the stream's newest pairs, which must be within its horizon."""
    rows: Floats = np.zeros((count, horizon.TRACE_WORDS))
    rows[:, 1] = np.nan
    reading.visit(memory.words, np.array([at]), reading.RETRACE, 0.0, _NO_READINGS, rows)
    numbers = rows[:, 2].astype(np.int64)
    last = np.flatnonzero(np.diff(numbers, append=-1) * numbers)
    found = np.ascontiguousarray(rows[last, 3:]).view(_INCIDENT).ravel()
    incidents = {
        number: (int(row["first"]), _incident(kind, row))
        for number, row in zip(numbers[last].tolist(), found, strict=True)
    }
    return IncidentTrace(rows[:, 0].astype(np.int8), rows[:, 1], numbers, incidents)


def _incident(kind: Kind, row: np.void) -> Incident:
    fault, side, severity, accepted, _, onset, raised, ended, figure, usual = row.item()
    ended = None if math.isnan(ended) else ended
    text, size, before = wording.of_incident(kind, fault, side, figure, usual)
    return Incident(
        cause=cause_of(fault, KINDS[kind].of_event),
        severity="critical" if severity == 2 else "warning",
        onset=onset,
        raised=raised,
        ended=ended,
        accepted=bool(accepted),
        sentence=wording.dated(text, onset, ended),
        side=SIDE_NAMES[side],
        size=size,
        usual=before,
    )
