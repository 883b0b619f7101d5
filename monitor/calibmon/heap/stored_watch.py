"""Stores a stream's watch and a feed's rhythm, and converts the watch of release 0.2."""

import math
from collections.abc import Iterator, Mapping
from struct import Struct

import numpy as np

from calibmon.heap.memory import Memory
from calibmon.heap.named import Named, fields_of
from calibmon.heap.watch import visit
from calibmon.model.records import Floats
from calibmon_kernels.layout import GAP_DAYS, GAPS, STREAM_RHYTHM, Rhythm, Stream
from calibmon_kernels.watch import constants as faults
from calibmon_kernels.watch import layout, reading
from calibmon_kernels.watch.layout import KEPT_INCIDENTS, LIVE, SETTLED, Horizon, Watch
from calibmon_kernels.watch.parameters import LEARNING_PAIRS

# Of the horizon: what is worked out again, or points into the heap.
_NOT_STORED = {f"Horizon.{name}" for name in ("rate", "looked", "recent", "recent_behind", "lag")}
_RULES = Struct("<4d")


def _watch_fields(at: int) -> Iterator[tuple[str, int]]:
    yield from fields_of(Watch, at)
    for side in (at + layout.FORECASTS, at + layout.VERIFICATIONS):
        yield from fields_of(layout.Side, side)
        yield from (("day", side + layout.DAY_VALUES + hour) for hour in range(layout.HOURS))
    yield from (("sketch", at + layout.SKETCH + knot) for knot in range(layout.KNOTS))
    for struct, start, end in (
        (layout.Signal, layout.FIRST_SIGNAL, layout.FIRST_AVERAGE),
        (layout.Average, layout.FIRST_AVERAGE, layout.FIRST_CUSUM),
        (layout.Cusum, layout.FIRST_CUSUM, layout.FIRST_INCIDENT),
        (layout.Incident, layout.FIRST_INCIDENT, layout.WATCH_WORDS),
    ):
        for offset in range(at + start, at + end, struct.WORDS):
            yield from fields_of(struct, offset)


_WATCH = Named(
    field
    for field in (*fields_of(Horizon, 0), *_watch_fields(SETTLED), *_watch_fields(LIVE))
    if field[0] not in _NOT_STORED
)
RHYTHM = Named(
    [
        *(field for field in fields_of(Rhythm, 0) if field[1] < GAPS),
        *(("gaps", GAPS + day) for day in range(GAP_DAYS)),
    ]
)


def load_rhythm(memory: Memory, at: int, stored: Mapping[str, bytes], times: Floats) -> None:
    """A stream's. Without a stored one, its step is taken from the times of its pairs."""
    RHYTHM.load(memory.words, at + STREAM_RHYTHM, stored)
    if not stored and len(gaps := np.diff(np.unique(times))):
        rhythm = memory.view(Stream, at).rhythm
        rhythm.steps, rhythm.newest, rhythm.step = len(gaps), times[-1], np.median(gaps)


def dump_watch(memory: Memory, at: int) -> dict[str, bytes]:
    if not (block := memory.view(Stream, at).watch):
        return {}
    stream = memory.view(Stream, at)
    return _WATCH.dump(memory.words, block) | {"rules": _rules(stream)}


def load_watch(
    memory: Memory, at: int, stored: Mapping[str, bytes], format2: bytes, newest: float
) -> None:
    """Open the watch of a stream that has its pairs. Without a stored one, it learns from them.

    `newest` is the valid time of the last pair.
    """
    memory.make_room()
    visit(memory, [at], reading.OPEN)
    stream = memory.view(Stream, at)
    state, held = memory.view(Horizon, stream.watch), stream.end - stream.first - stream.floored
    if stored:
        _WATCH.load(memory.words, stream.watch, stored)
        before, now = _RULES.unpack(stored["rules"]), _RULES.unpack(_rules(stream))
        if before[1:] != now[1:]:
            _learn_again(memory, stream, held, newest)
        elif before[0] != now[0] or state.unsettled > held:
            state.unsettled = min(state.unsettled, held)
            state.stale = state.unsettled + 1
    elif len(format2) == _FORMAT2.itemsize:
        _convert(memory, at, np.frombuffer(format2, _FORMAT2)[0], newest)


def _rules(stream: Stream) -> bytes:
    """What the watch was run under. A climate changes only what counts as an event."""
    climate = (stream.c1, stream.c2, stream.c3) if not math.isnan(stream.threshold) else (0, 0, 0)
    return _RULES.pack(stream.watch_rate, *climate)


def _learn_again(memory: Memory, stream: Stream, held: int, newest: float) -> None:
    """From the pairs that are held, with no incident for them. The earlier incidents stay."""
    state, live = memory.view(Horizon, stream.watch), stream.watch + LIVE
    settled, words = stream.watch + SETTLED, memory.words
    words[settled:live] = words[live : live + layout.WATCH_WORDS]
    watch = memory.view(Watch, settled)
    if watch.state:
        _incident(memory, settled, watch.incidents - 1).ended = watch.normal.errors.time
    words[settled + layout.NORMAL : settled + layout.FIRST_INCIDENT] = 0
    watch.state, watch.seen = 0, max(watch.seen - held, 0)
    state.unsettled, state.stale, state.accepted_until = held, held + 1, newest


def _incident(memory: Memory, watch: int, number: int) -> layout.Incident:
    slot = number % KEPT_INCIDENTS * layout.INCIDENT_WORDS
    return memory.view(layout.Incident, watch + layout.FIRST_INCIDENT + slot)


def _words(names: str, whole: str = "") -> list[tuple[str, str]]:
    return [(name, "<i8" if name in whole.split() else "<f8") for name in names.split()]


# Release 0.2 stored its watch word for word.
_ERRORS = "mean size largest forecast forecast_variance covariance growth step width coverage"
_CHANCES = "intercept slope weight moment inertia frequency excess lean"
_INCIDENT2 = _words("fault severity first onset raised ended figure usual", "fault severity first")
_WATCH2 = np.dtype(
    [
        *_words("seen learned memory since ready score state", "seen learned ready state"),
        *_words("incidents lasted calm idle settled pending", "incidents lasted idle pending"),
        ("errors", _words(f"{_ERRORS} level score recent")),
        ("chances", _words(_CHANCES)),
        ("repeats and averages", "<f8", 114),
        ("sketch", "<f8", 9),
        ("cusums", "<f8", 45),
        ("ring", _INCIDENT2, 5),
    ]
)
_FORMAT2 = np.dtype(
    [
        *_words("version rate unsettled settled_until stale", "version unsettled stale"),
        *((name, _words("count latest", "count")) for name in ("warnings", "criticals")),
        ("settled", _WATCH2),
        ("live", _WATCH2),
    ]
)
# Its last three faults; the others are the same.
_FAULTS2 = {
    6: (faults.GROSS, faults.UNKNOWN),
    7: (faults.FROZEN, faults.FORECAST_SIDE),
    8: (faults.FROZEN, faults.VERIFICATION_SIDE),
}


def _convert(memory: Memory, at: int, stored: np.void, newest: float) -> None:
    """Learn quietly from the pairs that it had judged, and take over its normal and incidents."""
    stream, old = memory.view(Stream, at), stored["live"]
    state, settled = memory.view(Horizon, stream.watch), stream.watch + SETTLED
    for name in ("warnings", "criticals"):
        setattr(state, name, layout.Count(*stored[name].item()))
    ring = old["ring"][np.arange(old["incidents"])[-KEPT_INCIDENTS:] % KEPT_INCIDENTS]
    # A stale watch had not seen all of its pairs. Those after its last incident are judged now.
    times = np.nan_to_num([*ring["raised"], *ring["ended"]], nan=-math.inf)
    judged = max(times, default=-math.inf) if stored["stale"] else newest
    state.accepted_until = ring[-1]["onset"] - 1 if old["state"] else judged
    visit(memory, [at], reading.SETTLE, state.accepted_until)

    watch = memory.view(Watch, settled)
    if old["ready"] and math.isfinite(state.accepted_until):
        _take_normal(memory, settled, old)
    watch.incidents = old["incidents"]
    for number, row in enumerate(ring.tolist(), old["incidents"] - len(ring)):
        fault, severity, _, *times_and_figures = row
        new = _incident(memory, settled, number)
        new.fault, new.side = _FAULTS2.get(fault, (fault, faults.UNKNOWN))
        new.severity, new.accepted, new.first = abs(severity), severity < 0, watch.seen
        new.onset, new.raised, new.ended, new.figure, new.usual = times_and_figures
        new.usual = math.nan if new.fault == faults.FROZEN else new.usual
    if old["state"]:
        watch.state, watch.lasted, state.held_until = old["state"], old["lasted"], judged


def _take_normal(memory: Memory, at: int, old: np.void) -> None:
    """The pairs before a long incident may be gone, but the old watch knew what was usual."""
    watch = memory.view(Watch, at)
    normal = watch.normal
    if normal.learned < LEARNING_PAIRS:
        memory.words[at + layout.FIRST_SIGNAL : at + layout.FIRST_INCIDENT] = 0
        normal.settled = normal.pending = 0
        normal.errors.loss = old["errors"]["size"]
    normal.learned, normal.memory, normal.since = old["learned"], old["memory"], old["since"]
    normal.ready = watch.armed = 1
    memory.words[at + layout.SKETCH : at + layout.FIRST_SIGNAL] = old["sketch"]
    for name in set(_ERRORS.split()) - {"largest", "step"}:
        setattr(normal.errors, name, old["errors"][name])
    for name in _CHANCES.split():
        setattr(normal.chances, name, old["chances"][name] - (name == "slope"))
