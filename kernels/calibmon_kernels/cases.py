"""Records that wait for their other half: one hash table of cases, and queues in order of arrival.

A case belongs to a stream or a series, and is named by its id or else by its valid time. The probe
is the case that is being looked for: `aim` writes it to a fixed place, where the others read it.
"""

import numpy as np
from numpy.typing import NDArray

from calibmon_kernels.allocator import allocate, release
from calibmon_kernels.jit import inline, inner, kernel
from calibmon_kernels.layout import (
    CASE_WORDS,
    EVICTED,
    HELD,
    ID_DIGITS,
    INTERVAL,
    NEAREST,
    PROBE,
    STATES,
    Case,
    Queue,
    case_at,
    header_at,
    series_at,
    stream_at,
)
from calibmon_kernels.simd import prefetch
from calibmon_kernels.structs import Floats, Heap, as_heap

# A forecast; a verification that has met none, or some; the id of a pair. A LOOSE case is in
# neither the table nor a queue.
PENDING, UNMATCHED, SERVED, PAIRED, LOOSE = range(STATES)

# An id is kept as numbers of six digits to base 257, a digit being a byte plus one. They compare
# as the text does, and a float holds them exactly.
ID_BASE = 257

_STATE_SHIFT, _EXTRA_SHIFT, _HASH_SHIFT = 8, 12, 16
LENGTH_MASK, _STATE_MASK, _EXTRA_MASK = 0xFF, 0xF00, 0xF000
_TURNS = 16  # queues that `trim` works on side by side


@inline
def id_words(case: Case) -> int:
    return case.tag & LENGTH_MASK


@inline
def state_of(case: Case) -> int:
    return (case.tag & _STATE_MASK) >> _STATE_SHIFT


@inline
def extra_of(heap: Heap, at: int) -> int:
    """Where a case's extra words start: the rest of an interval, or a step's verifications."""
    return at + CASE_WORDS + id_words(case_at(heap, at))


@inline
def staging(state: int) -> int:
    """The scratch region from which a new case takes its extra words."""
    return INTERVAL if state == PENDING else NEAREST


@inline
def _mix(a: int, b: int) -> int:
    bits = (a ^ b) * 0x2545F4914F6CDD1D
    return bits ^ ((bits >> 32) & 0xFFFFFFFF)


@inline
def _bucket(heap: Heap, tag: int) -> int:
    header = header_at(heap, 0)
    return header.buckets + ((tag >> _HASH_SHIFT) & (header.bucket_count - 1))


@inline
def aim(heap: Heap, time: float, text: NDArray[np.uint8], start: int, end: int) -> None:
    """Make the probe the case with the id text[start:end], or with this time if that is empty."""
    header, probe = header_at(heap, 0), case_at(heap, PROBE)
    probe.time, probe.tag = time, 0
    header.digest = header.salt if start < end else _mix(header.salt, int(time))
    while start < end:
        word = 0
        for i in range(start, start + ID_DIGITS):
            word = word * ID_BASE + (int(text[i]) + 1 if i < end else 0)
        heap[PROBE + CASE_WORDS + probe.tag] = word
        header.digest = _mix(header.digest, word)
        probe.tag += 1
        start += ID_DIGITS


@inner
def aim_like(heap: Heap, time: float, at: int) -> None:
    """The same with the id of a case, which may be 0 or have none."""
    header, probe = header_at(heap, 0), case_at(heap, PROBE)
    probe.time, probe.tag = time, id_words(case_at(heap, at)) if at else 0
    header.digest = header.salt if probe.tag else _mix(header.salt, int(time))
    for i in range(CASE_WORDS, CASE_WORDS + probe.tag):
        heap[PROBE + i] = heap[at + i]
        header.digest = _mix(header.digest, int(heap[at + i]))


@inline
def _tag(heap: Heap, owner: int) -> int:
    """The tag that the probe would have as a case of this owner."""
    hashed = _mix(_mix(header_at(heap, 0).digest, 0), owner) & 0xFFFFFFFFFF
    return hashed << _HASH_SHIFT | case_at(heap, PROBE).tag


@inline
def bucket_for(heap: Heap, owner: int) -> int:
    """Where the chain starts that would hold the owner's case like the probe."""
    return _bucket(heap, _tag(heap, owner))


@inner
def compare_ids(heap: Heap, at: int) -> float:
    """Negative if the id of a case, or of none, comes before the probe's; 0 if they are equal."""
    ours, theirs = id_words(case_at(heap, at)) if at else 0, case_at(heap, PROBE).tag
    for i in range(CASE_WORDS, CASE_WORDS + min(ours, theirs)):
        if heap[at + i] != heap[PROBE + i]:
            return float(heap[at + i] - heap[PROBE + i])
    return float(ours - theirs)


@inner
def find(heap: Heap, owner: int) -> int:
    """The owner's case that matches the probe, or 0."""
    tag, probe = _tag(heap, owner), case_at(heap, PROBE)
    at = int(heap[_bucket(heap, tag)])
    while at:
        case = case_at(heap, at)
        alike = case.tag & ~(_STATE_MASK | _EXTRA_MASK) == tag and case.owner == owner
        if alike and (compare_ids(heap, at) == 0 if probe.tag else case.time == probe.time):
            break
        at = case.chain
    return at


@inner
def create(heap: Heap, owner: int, state: int, time: float, value: float, basis: float) -> int:
    """A case named like the probe. It may push the oldest out of its queue."""
    words = CASE_WORDS + case_at(heap, PROBE).tag
    extra = 0 if state == PAIRED else queue_of(heap, owner, state).extra
    at = allocate(heap, words + extra)
    for i in range(CASE_WORDS, words):
        heap[at + i] = heap[PROBE + i]
    for i in range(extra):
        heap[at + words + i] = heap[staging(state) + i]
    case = case_at(heap, at)
    case.tag = _tag(heap, owner) | state << _STATE_SHIFT | extra << _EXTRA_SHIFT
    case.owner, case.time, case.value, case.basis = owner, time, value, basis
    bucket = _bucket(heap, case.tag)
    case.chain, heap[bucket] = int(heap[bucket]), at
    heap[HELD + state] += 1
    if state in (UNMATCHED, SERVED) and time > series_at(heap, owner).newest:
        series_at(heap, owner).newest = time
    if state != PAIRED:
        queue = queue_of(heap, owner, state)
        case.older, case.newer = queue.newest, 0
        if queue.newest:
            case_at(heap, queue.newest).newer = at
        else:
            queue.oldest = at
        queue.newest = at
        queue.count += 1
        if queue.count > queue.limit:
            evict(heap, queue.oldest)
    return at


@inline
def queue_of(heap: Heap, owner: int, state: int) -> Queue:
    if state == PENDING:
        return stream_at(heap, owner).pending
    series = series_at(heap, owner)
    return series.unmatched if state == UNMATCHED else series.served


@inner
def unlist(heap: Heap, at: int) -> None:
    """Take a case out of the table and its queue, which leaves it loose."""
    case = case_at(heap, at)
    state = state_of(case)
    if state == LOOSE:
        return
    case.tag = case.tag & ~_STATE_MASK | LOOSE << _STATE_SHIFT
    heap[HELD + state] -= 1
    bucket = _bucket(heap, case.tag)
    before = int(heap[bucket])
    if before == at:
        heap[bucket] = case.chain
    else:
        while case_at(heap, before).chain != at:
            before = case_at(heap, before).chain
        case_at(heap, before).chain = case.chain
    if state != PAIRED:
        queue = queue_of(heap, case.owner, state)
        queue.count -= 1
        if case.older:
            case_at(heap, case.older).newer = case.newer
        else:
            queue.oldest = case.newer
        if case.newer:
            case_at(heap, case.newer).older = case.older
        else:
            queue.newest = case.older


@inner
def free(heap: Heap, at: int) -> None:
    unlist(heap, at)
    case = case_at(heap, at)
    release(heap, at, CASE_WORDS + id_words(case) + ((case.tag & _EXTRA_MASK) >> _EXTRA_SHIFT))


@inline
def evict(heap: Heap, at: int) -> None:
    case = case_at(heap, at)
    heap[EVICTED + state_of(case)] += 1
    queue_of(heap, case.owner, state_of(case)).evicted += 1
    if state_of(case) == SERVED:
        series = series_at(heap, case.owner)
        series.forgotten = case.time if case.time > series.forgotten else series.forgotten
    free(heap, at)


@kernel
def rehash(words: Floats, buckets: int, count: int) -> None:
    """Move the table to a block of `count` zeros, a power of two."""
    heap = as_heap(words)
    header = header_at(heap, 0)
    old, old_count = header.buckets, header.bucket_count
    header.buckets, header.bucket_count = buckets, count
    for old_bucket in range(old, old + old_count):
        at = int(heap[old_bucket])
        while at:
            case = case_at(heap, at)
            bucket, following = _bucket(heap, case.tag), case.chain
            case.chain, heap[bucket] = int(heap[bucket]), at
            at = following
    if old:
        release(heap, old, old_count)


@kernel
def trim(words: Floats, owners: NDArray[np.int64], state: int, most: int) -> None:
    """Cut each owner's queue to a length. They take turns while their next cases are fetched."""
    heap = as_heap(words)
    for first in range(0, len(owners), _TURNS):
        more = True
        while more:
            more = False
            for i in range(first, min(first + _TURNS, len(owners))):
                queue = queue_of(heap, owners[i], state)
                if queue.count > most:
                    evict(heap, queue.oldest)
                    prefetch(heap, case_at(heap, queue.oldest).newer)
                    prefetch(heap, _bucket(heap, case_at(heap, queue.oldest).tag))
                    more = True
