"""Whether a window can be tested, and how many pairs it would need."""

from math import ceil, inf

from calibmon_kernels import constants
from calibmon_kernels.constants import (
    DRY_SPELL,
    FEWEST_EVENTS,
    FEWEST_WET,
    MEAN,
    OVERLAPS_PER_WINDOW,
    PROBABILITY,
    QUANTILE,
    TOLERANCE,
)
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.layout import Stream
from calibmon_kernels.pairs import time_at
from calibmon_kernels.structs import Heap
from calibmon_kernels.window_layout import Window

_MOST_NEEDED = 1e15  # which an integer can hold


@inline
def why_untestable(stream: Stream, window: Window, longest: Window) -> int:
    if window.count < window.rule.min_pairs or not window.sums.pairs:
        return constants.TOO_FEW_PAIRS
    if _is_short_for_overlap(window):
        return constants.TOO_SHORT_FOR_OVERLAP
    if stream.kind == MEAN:
        return constants.TOO_FEW_WET_CASES if _is_dry(window, longest) else constants.TESTABLE
    return constants.TOO_FEW_EVENTS if _lacks_events(stream, window) else constants.TESTABLE


@inline
def _is_short_for_overlap(window: Window) -> bool:
    couples, n = window.sums.couples, float(window.sums.pairs)
    return couples > 0 and n * n < OVERLAPS_PER_WINDOW * (couples + n)


@inline
def _lacks_events(stream: Stream, window: Window) -> bool:
    """A quantile with few exceptions due has an exact p-value instead."""
    few = FEWEST_EVENTS * (1 - TOLERANCE)
    return stream.kind != QUANTILE and 0 < window.sums.variance < few and window.sums.squares < few


@inline
def _is_dry(window: Window, longest: Window) -> bool:
    """Few wet cases are seen, and few expected: a gauge that sticks at 0 must still alert."""
    sums = window.sums
    return (
        sums.dry >= DRY_SPELL
        and sums.wet < FEWEST_WET
        and longest.sums.wet * sums.pairs < FEWEST_WET * longest.sums.pairs
    )


@inner
def pairs_needed(heap: Heap, stream: Stream, window: Window, longest: Window) -> int:
    """About the size at which such pairs are testable and can turn critical; 0 if these are."""
    sums, n = window.sums, float(window.sums.pairs)
    needed = _size_for_critical(stream, window)
    if not window.verdict.untestable:
        return int(needed) if needed > n else 0
    needed = max(needed, float(window.rule.min_pairs), window.count + 1.0)
    if _is_short_for_overlap(window):
        # By the pace of the pairs, since the window may not span even one lead.
        last = stream.end - 1
        span = time_at(heap, stream, last) - time_at(heap, stream, last + 1 - window.count)
        per_lead = max(stream.lead * (window.count - 1) / span, sums.couples / n + 1)
        needed = max(needed, OVERLAPS_PER_WINDOW * per_lead)
    if stream.kind == MEAN and _is_dry(window, longest):
        needed = max(needed, FEWEST_WET * longest.sums.pairs / max(longest.sums.wet, 1))
    if stream.kind != MEAN and _lacks_events(stream, window):
        needed = max(needed, FEWEST_EVENTS * n / sums.variance)
    return ceil(min(needed, _MOST_NEEDED) * (1 - TOLERANCE))


@inline
def _size_for_critical(stream: Stream, window: Window) -> float:
    """If every pair is wrong, τ² is n for a mean, and n times the odds of a level."""
    bar = window.rule.critical.full
    if stream.kind == PROBABILITY or bar == inf:
        return 0.0
    odds = 1.0 if stream.kind == MEAN else stream.level / (1 - stream.level)
    return bar * bar * min(odds, 1 / odds) // 1 + 1
