"""Finds the streams of a series that may hold the probe's case, as a forecast or a pair.

As a rule that is all of them, walked as a list. A series that has wasted enough visits that way
gets an index: a hash table from a case's digest to a chain of streams. Nothing is ever taken out
of it, since a needless visit does no harm. Once it is full it is dropped, and must be earned again.

A walk's cursor is a stream or, with an index, a link. It ends at 0.
"""

from calibmon_kernels import cases, pairs
from calibmon_kernels.allocator import release
from calibmon_kernels.jit import inline, inner, kernel
from calibmon_kernels.layout import Series, case_at, header_at, series_at, stream_at
from calibmon_kernels.structs import LINE, Floats, Heap, Struct, accessor, as_heap


class Index(Struct):
    """Its slots follow it in the heap, and then its links. Their places count from here."""

    slots: int  # a power of two
    spare_slots: int
    top: int  # the place of the next link
    words: int


class Slot(Struct):
    digest: int
    first: int  # the place of a link; 0 while the slot is free


class Link(Struct):
    packed: int  # a stream's offset in cache lines, and the place of the next link


_index_at, _slot_at, _link_at = accessor(Index), accessor(Slot), accessor(Link)
INDEX_WORDS, SLOT_WORDS = Index.WORDS, Slot.WORDS
PLACE_BITS = 30
_FEW = 16  # wasted visits of one walk that are not worth counting


@inline
def first(heap: Heap, series: Series) -> int:
    if not series.index:
        return series.streams
    place = _slot_for(heap, series.index).first
    return series.index + place if place else 0


@inline
def stream_of(heap: Heap, series: Series, cursor: int) -> int:
    return (_link_at(heap, cursor).packed >> PLACE_BITS) * LINE if series.index else cursor


@inline
def following(heap: Heap, series: Series, cursor: int) -> int:
    if not series.index:
        return stream_at(heap, cursor).sibling
    place = _link_at(heap, cursor).packed & ((1 << PLACE_BITS) - 1)
    return series.index + place if place else 0


@inline
def count_waste(heap: Heap, at: int, visits: int) -> None:
    """Count a walk's visits that found nothing. After enough, ask Python for an index."""
    series = series_at(heap, at)
    if visits > _FEW and not series.index:
        series.wasted += visits
        if series.wasted > series.patience:
            header_at(heap, 0).wants_index = at


@inner
def _slot_for(heap: Heap, at: int) -> Slot:
    """The probe's slot, or the free one that it would take."""
    digest, mask = header_at(heap, 0).digest, _index_at(heap, at).slots - 1
    number = digest & mask
    while True:
        slot = _slot_at(heap, at + INDEX_WORDS + number * SLOT_WORDS)
        if not slot.first or slot.digest == digest:
            return slot
        number = (number + 1) & mask


@inner
def add(heap: Heap, series: Series, stream: int) -> None:
    """The stream now holds the probe's case."""
    if not series.index:
        return
    index, slot = _index_at(heap, series.index), _slot_for(heap, series.index)
    if index.top == index.words or not (slot.first or index.spare_slots):
        release(heap, series.index, index.words)
        series.index = 0
        return
    index.spare_slots -= slot.first == 0
    _link_at(heap, series.index + index.top).packed = (stream // LINE) << PLACE_BITS | slot.first
    slot.digest, slot.first = header_at(heap, 0).digest, index.top
    index.top += 1


@kernel
def build(words: Floats, at: int) -> None:
    """Fill a series' empty index, which is dropped if it proves too small."""
    heap = as_heap(words)
    series = series_at(heap, at)
    owner = series.streams
    while owner and series.index:
        stream = stream_at(heap, owner)
        case = stream.pending.oldest
        while case:
            cases.aim_like(heap, case_at(heap, case).time, case)
            add(heap, series, owner)
            case = case_at(heap, case).newer
        for position in range(stream.first + stream.floored, stream.end):
            row = pairs.row_at(heap, stream, position)
            cases.aim_like(heap, heap[row], pairs.case_of(heap, stream, row))
            add(heap, series, owner)
        owner = stream.sibling
