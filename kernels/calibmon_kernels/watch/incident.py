"""An incident's life: when it rises, what it is put down to, and when it ends."""

from math import isnan, log, nan, sqrt

from calibmon_kernels.jit import inline, inner
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch import averages, errors, sketch
from calibmon_kernels.watch.constants import BEHIND, GROSS, TOO_FLAT, TOO_HIGH
from calibmon_kernels.watch.cusums import cusum_of, reset_cusums
from calibmon_kernels.watch.layout import (
    BIAS,
    FIRST_INCIDENT,
    INCIDENT_WORDS,
    KEPT_INCIDENTS,
    NORMAL,
    Incident,
    Pair,
    incident_at,
    watch_at,
)
from calibmon_kernels.watch.parameters import DRIFT, GROSS_REACHES, LEAD, MENDED, SEED


@inline
def newest_offset(heap: Heap, at: int) -> int:
    slot = (watch_at(heap, at).incidents + KEPT_INCIDENTS - 1) % KEPT_INCIDENTS
    return at + FIRST_INCIDENT + slot * INCIDENT_WORDS


@inline
def newest(heap: Heap, at: int) -> Incident:
    return incident_at(heap, newest_offset(heap, at))


@inner
def begin(heap: Heap, at: int, time: float) -> Incident:
    watch = watch_at(heap, at)
    watch.incidents += 1
    watch.lasted = watch.state = 1
    incident = newest(heap, at)
    incident.raised, incident.ended = time, nan
    incident.fault, incident.side, incident.severity, incident.accepted = -1, 0, 1, 0
    return incident


@inner
def put_down_to(heap: Heap, at: int, fault: int, pair: Pair) -> None:
    """Give the open incident the onset and the figures of a fault's CUSUM."""
    watch, incident, cusum = watch_at(heap, at), newest(heap, at), cusum_of(heap, at, fault)
    if fault != incident.fault:
        incident.fault, incident.first, incident.onset = fault, cusum.first, cusum.onset
        watch.calm = 0.0
        if BEHIND <= fault < GROSS or (fault == GROSS and not isnan(pair.event)):
            incident.usual = nan
        elif isnan(pair.event):
            incident.usual = errors.usual_figure(watch.normal.errors, fault, not isnan(pair.width))
        else:
            chances = watch.normal.chances
            incident.usual = chances.excess if fault < TOO_FLAT else chances.lean
    # A mean error is that of the whole span, so pairs that were passed over count as 0.
    is_mean = fault <= TOO_HIGH or fault == GROSS
    weight = watch.seen + 1.0 - cusum.first if is_mean else cusum.weight
    incident.figure = cusum.total / weight if weight else 0.0


@inner
def likeliest(heap: Heap, at: int, present: int, latest: float) -> int:
    """The change with the most evidence, of those that began by `latest`."""
    best, most = max(present, 0), 0.0
    for fault in range(BEHIND):
        cusum = cusum_of(heap, at, fault)
        height = cusum.height * (LEAD if fault <= TOO_HIGH or fault == present else 1.0)
        if height > most and cusum.onset <= latest:
            best, most = fault, height
    return best


@inner
def is_mended(heap: Heap, at: int, fault: int, before: float, is_chance: bool) -> bool:
    """A second CUSUM, of the evidence that all is back to normal. The first stood at `before`."""
    watch, cusum = watch_at(heap, at), cusum_of(heap, at, fault)
    # The longer an incident lasts, the more chances it has to look mended.
    fall, needed = before - cusum.height, MENDED + log(cusum.pairs)
    if not is_chance:
        # Normal is what lies nearer to the usual than to the fault.
        fall += max(cusum.height / cusum.pairs - DRIFT, 0.0) / 2
        needed += MENDED * sqrt(averages.persistence(heap, at, BIAS, 1))
    watch.calm = max(watch.calm + fall, 0.0)
    return watch.calm >= needed or not cusum.height


@inner
def end(heap: Heap, at: int, time: float) -> None:
    """Also drop the evidence that it has left behind."""
    watch = watch_at(heap, at)
    if watch.state:
        newest(heap, at).ended = time
    watch.state = watch.lasted = 0
    watch.score = watch.normal.errors.cap = 0.0
    if watch.normal.learned >= SEED:
        averages.forget_recent(heap, at, watch)
    reset_cusums(heap, at)


@inner
def adopt(heap: Heap, at: int, time: float, fault: int) -> None:
    """Make a change the new normal."""
    normal, cusum = watch_at(heap, at).normal, cusum_of(heap, at, fault)
    usual = normal.errors
    shift = cusum.total / cusum.weight - usual.mean if fault <= TOO_HIGH else 0.0
    # Where the score has changed manifold, nothing that was learned still holds.
    ratio = 1 + cusum.worse / cusum.pairs / usual.loss if usual.loss else 1.0
    is_other_stream = max(ratio, 1 / max(ratio, 1e-9)) > 2 * GROSS_REACHES
    sketch.move(heap, at, shift / (usual.width or 1.0))
    normal.former, usual.mean = usual.mean, usual.mean + shift
    learn_anew(heap, at, time)
    end(heap, at, time)
    if is_other_stream:
        start_afresh(heap, at)


@inner
def learn_anew(heap: Heap, at: int, time: float) -> None:
    """What is usual follows the next pairs. The checks go on, and averages keep their variances."""
    normal = watch_at(heap, at).normal
    usual, chances = normal.errors, normal.chances
    chances.weight = chances.moment = chances.inertia = usual.level = 0.0
    normal.learned, normal.memory, normal.since, normal.ready = SEED + 1, SEED + 1.0, time, 0


@inner
def start_afresh(heap: Heap, at: int) -> None:
    """Forget all but the incidents."""
    for word in range(at + NORMAL, at + FIRST_INCIDENT):
        heap[word] = 0.0
    watch = watch_at(heap, at)
    watch.score, watch.doubt, watch.lasted = 0.0, 0.0, 0
