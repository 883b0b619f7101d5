"""A stream's pairs in time order: a tiered vector, in pages of about √W rows.

Each page is a ring, so a late pair shifts rows in its own page and only turns the later ones.
A row is thus found in O(1), added at the end in O(1) and elsewhere in O(√W).
"""

from math import cos, nan, sin

from calibmon_kernels.allocator import allocate, release
from calibmon_kernels.constants import OMEGA
from calibmon_kernels.jit import inline, inner, kernel
from calibmon_kernels.layout import INTERVAL, INTERVAL_WORDS, Stream, stream_at
from calibmon_kernels.structs import Floats, Heap, as_heap
from calibmon_kernels.watch.constants import DAY

# A stream has the first three columns, and as many of the others as it needs. Values are as
# sent. BASIS is that of a batch, NORMAL the climate's, and CASE holds the pair's id.
TIME, FORECAST, OBSERVED, BASIS, NORMAL, CASE = range(6)
# A stream of intervals has them all. FORECAST is the lower bound, and the last three are the
# members' mean, variance and count, or NaN.
UPPER, CENTRE, VARIANCE, MEMBERS = range(CASE + 1, CASE + 1 + INTERVAL_WORDS)
WIDEST = MEMBERS + 1


@inline
def _entry(stream: Stream, position: int) -> int:
    """In the directory: the offset of the position's page, and then how far it is turned."""
    return stream.directory + 2 * ((position >> stream.shift) & (stream.pages - 1))


@inline
def row_at(heap: Heap, stream: Stream, position: int) -> int:
    entry = _entry(stream, position)
    slot = (position + int(heap[entry + 1])) & ((1 << stream.shift) - 1)
    return int(heap[entry]) + slot * stream.columns


@inline
def time_at(heap: Heap, stream: Stream, position: int) -> float:
    time: float = heap[row_at(heap, stream, position)]
    return time


@inline
def basis_of(heap: Heap, stream: Stream, row: int) -> float:
    return heap[row + BASIS] if stream.columns > BASIS else nan


@inline
def case_of(heap: Heap, stream: Stream, row: int) -> int:
    return int(heap[row + CASE]) if stream.columns > CASE else 0


@inline
def has_intervals(stream: Stream) -> bool:
    return stream.columns > UPPER


@inline
def stage_interval(heap: Heap, upper: float, centre: float, variance: float, count: float) -> None:
    """The rest of the interval that is written next."""
    heap[INTERVAL], heap[INTERVAL + 1] = upper, centre
    heap[INTERVAL + 2], heap[INTERVAL + 3] = variance, count


@inline
def write(
    heap: Heap, stream: Stream, row: int, pair: tuple[float, float, float, float], case: int
) -> None:
    """`pair` is the time, the forecast, the verification and the basis."""
    time, heap[row + FORECAST], heap[row + OBSERVED], basis = pair
    heap[row] = time
    if stream.columns > BASIS:
        heap[row + BASIS] = basis
        if stream.columns > NORMAL:
            heap[row + NORMAL] = _normal(stream, time)
            if stream.columns > CASE:
                heap[row + CASE] = case
                for i in range(stream.columns - UPPER):
                    heap[row + UPPER + i] = heap[INTERVAL + i]


@inner
def _normal(stream: Stream, time: float) -> float:
    if stream.c2 == 0 and stream.c3 == 0:
        return stream.c1
    phase = OMEGA * (time / DAY)
    return stream.c1 + stream.c2 * cos(phase) + stream.c3 * sin(phase)


@inner
def first_after(heap: Heap, stream: Stream, time: float) -> int:
    """The position of the first pair later than `time`, or the end."""
    start, end = stream.first, stream.end
    while start < end:
        middle = (start + end) >> 1
        if time_at(heap, stream, middle) > time:
            end = middle
        else:
            start = middle + 1
    return start


@inline
def open_row(heap: Heap, stream: Stream, position: int) -> int:
    """Make room at a position; later pairs move on by one."""
    if stream.end & ((1 << stream.shift) - 1) == 0:
        _add_page(heap, stream)
    stream.end += 1
    if position < stream.end - 1:
        _move_on(heap, stream, position)
    return row_at(heap, stream, position)


@inner
def _add_page(heap: Heap, stream: Stream) -> None:
    if not stream.directory:
        stream.directory = allocate(heap, 2 * stream.pages)
    entry = _entry(stream, stream.end)
    heap[entry], heap[entry + 1] = allocate(heap, stream.columns << stream.shift), 0


@inner
def _move_on(heap: Heap, stream: Stream, position: int) -> None:
    mask, target = (1 << stream.shift) - 1, stream.end - 1
    while target > position:
        if target & ~mask > position:
            target &= ~mask
            heap[_entry(stream, target) + 1] -= 1
        _copy(heap, stream, target - 1, target)
        target -= 1


@inner
def close_row(heap: Heap, stream: Stream, position: int) -> None:
    """Take out the pair at a position; later ones move back by one."""
    mask, target = (1 << stream.shift) - 1, position
    stream.end -= 1
    while target < stream.end:
        _copy(heap, stream, target + 1, target)
        target += 1
        if target & mask == 0:
            heap[_entry(stream, target) + 1] += 1
            target += mask
    if stream.end & mask == 0:
        _free_page(heap, stream, stream.end)


@inline
def _copy(heap: Heap, stream: Stream, source: int, target: int) -> None:
    source, target = row_at(heap, stream, source), row_at(heap, stream, target)
    for column in range(WIDEST):
        if column < stream.columns:
            heap[target + column] = heap[source + column]


@inline
def drop_first(heap: Heap, stream: Stream) -> None:
    stream.first += 1
    if stream.first & ((1 << stream.shift) - 1) == 0:
        _free_page(heap, stream, stream.first - 1)


@inner
def _free_page(heap: Heap, stream: Stream, position: int) -> None:
    release(heap, int(heap[_entry(stream, position)]), stream.columns << stream.shift)


@inner
def free_pages(heap: Heap, stream: Stream) -> None:
    rows = 1 << stream.shift
    for position in range(stream.first & -rows, stream.end, rows):
        _free_page(heap, stream, position)
    if stream.directory:
        release(heap, stream.directory, 2 * stream.pages)


@kernel
def widen(words: Floats, at: int, columns: int) -> None:
    """Give a stream more columns, as when its first id comes. It needs room for all its rows."""
    heap = as_heap(words)
    stream = stream_at(heap, at)
    rows = 1 << stream.shift
    for position in range(stream.first & -rows, stream.end, rows):
        old, new = int(heap[_entry(stream, position)]), allocate(heap, columns * rows)
        for slot in range(rows):
            for column in range(columns):
                value = nan if column == BASIS else 0.0
                if column < stream.columns:
                    value = heap[old + slot * stream.columns + column]
                heap[new + slot * columns + column] = value
        _free_page(heap, stream, position)
        heap[_entry(stream, position)] = new
    stream.columns = columns
