"""How a pair enters or leaves a stream and its windows."""

from math import inf

from calibmon_kernels import cases, months, pairs, screening
from calibmon_kernels.alert import judge
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.layout import stream_at
from calibmon_kernels.overlap import rows_moved
from calibmon_kernels.structs import Heap
from calibmon_kernels.window import account, is_worn, sum_afresh, window_of


@inline
def insert(
    heap: Heap, at: int, position: int, pair: tuple[float, float, float, float], case: int
) -> None:
    """Put a pair in its place in time. A full window that it enters loses its oldest."""
    stream = stream_at(heap, at)
    pairs.write(heap, stream, pairs.open_row(heap, stream, position), pair, case)
    for index in range(stream.windows):
        window = window_of(heap, at, index)
        if stream.lead and position < stream.end - 1:
            rows_moved(window, position, 1)
        oldest = stream.end - 1 - window.count
        if position > oldest or (position == oldest and window.count < window.rule.size):
            window.count += 1
            account(heap, stream, window, position, 1.0, 1)
            if window.count > window.rule.size:
                account(heap, stream, window, oldest, -1.0, -1)
                window.count -= 1

    if stream.end - stream.first - stream.floored > stream.keep:
        if stream.columns > pairs.CASE:
            _retire_ids(heap, at)
        if stream.floored:
            pairs.drop_first(heap, stream)
        stream.floored = 1
        if stream.series:  # a rolling test has none, and no report
            months.add(heap, stream, pairs.row_at(heap, stream, stream.first), 1)


@inner
def _retire_ids(heap: Heap, at: int) -> None:
    """The oldest pair is about to become the floor, which keeps its id only to be compared."""
    stream = stream_at(heap, at)
    for position in range(stream.first, stream.first + stream.floored + 1):
        case = pairs.case_of(heap, stream, pairs.row_at(heap, stream, position))
        if case and stream.floored and position == stream.first:
            cases.free(heap, case)
        elif case:
            cases.unlist(heap, case)


@inner
def remove(heap: Heap, at: int, position: int) -> None:
    """Take a pair out. The windows that held it are one short until the next one comes."""
    stream = stream_at(heap, at)
    for index in range(stream.windows):
        window = window_of(heap, at, index)
        if position >= stream.end - window.count:
            account(heap, stream, window, position, -1.0, -1)
            window.count -= 1
        rows_moved(window, position, -1)
    pairs.close_row(heap, stream, position)


@inline
def judge_windows(heap: Heap, at: int) -> None:
    """Judge the windows after a change; the longest first, since the others draw on its sums."""
    stream = stream_at(heap, at)
    longest = window_of(heap, at, stream.windows - 1)
    if longest.rule.screened:
        bar, wild = screening.review(heap, stream, longest)
        if wild or longest.wild_above < inf:
            _mark_wild(heap, at, bar, wild)
    for index in range(stream.windows - 1, -1, -1):
        window = window_of(heap, at, index)
        if is_worn(window):
            sum_afresh(heap, stream, window, 0)
        judge(heap, stream, window, longest)


@inner
def _mark_wild(heap: Heap, at: int, bar: float, wild: int) -> None:
    """So many pairs of the longest window have errors above the bar. A few are set aside."""
    stream = stream_at(heap, at)
    longest = window_of(heap, at, stream.windows - 1)
    bar = bar if wild else inf
    aside = bar if screening.are_few(longest, wild) else inf
    run = screening.is_run(heap, longest, wild)
    was_aside = longest.count - longest.sums.pairs
    changed = wild != longest.sums.wild or was_aside != (wild if aside < inf else 0)
    for index in range(stream.windows):
        window = window_of(heap, at, index)
        if window.aside_above != aside:
            window.earlier.start = window.earlier.end = window.later.start = window.later.end = -1
        window.wild_above, window.aside_above, window.run = bar, aside, run
        if changed:
            sum_afresh(heap, stream, window, 0)
