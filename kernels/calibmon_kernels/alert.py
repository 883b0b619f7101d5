"""Judges a window after every change: whether it is testable, its τ, and its alert."""

from math import inf, isnan, nan

from calibmon_kernels.allocator import allocate
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.layout import Stream, header_at
from calibmon_kernels.pairs import time_at
from calibmon_kernels.structs import Heap
from calibmon_kernels.testability import why_untestable
from calibmon_kernels.threshold import thresholds
from calibmon_kernels.tree import excursions
from calibmon_kernels.variance import normalised
from calibmon_kernels.window_layout import SAMPLE_WORDS, SAMPLES, Window

_FEW_NEWER = 0.1  # of a window's pairs
_MOST_REDATED = 100_000  # pairs; more would hold up each batch of a history


@inline
def judge(heap: Heap, stream: Stream, window: Window, longest: Window) -> None:
    """A stream's windows are all judged in turn, the longest first."""
    verdict, dates, shared = window.verdict, window.dates, longest.dates
    window.peak.known = window.scores.known = 0
    if window.rule.size == longest.rule.size:
        shared.stream_since_before, shared.stream_since = shared.stream_since, nan
    state = assess(heap, stream, window, longest, verdict.state)
    if state != verdict.state:
        if not (state and verdict.state):
            verdict.since = _rose_at(heap, stream, window) if state else nan
        verdict.warnings_raised += verdict.state == 0
        verdict.criticals_raised += state == 2
        verdict.state = state
    is_unsure = dates.unsure > 0 or dates.entered < verdict.since
    dates.unsure = is_unsure and state > 0 and window.count <= _MOST_REDATED
    if state:
        header_at(heap, 0).undated |= dates.unsure
        since = earlier(shared.stream_since_before, verdict.since)
        shared.stream_since = earlier(shared.stream_since, since)
    dates.entered = inf


@inline
def _rose_at(heap: Heap, stream: Stream, window: Window) -> float:
    """The time of the pair that raises an alert, unless many are newer: they may be the cause."""
    last, entered = stream.end - 1, window.dates.entered
    is_recent = time_at(heap, stream, last - int(_FEW_NEWER * window.count)) <= entered < inf
    return entered if is_recent else time_at(heap, stream, last)


@inline
def earlier(time: float, other: float) -> float:
    """The earlier of two times, either of which may be NaN for none."""
    return other if isnan(time) or other < time else time


@inline
def assess(heap: Heap, stream: Stream, window: Window, longest: Window, was: int) -> int:
    """Work out τ and its thresholds, and return the state that follows the state `was`."""
    verdict = window.verdict
    verdict.untestable = why_untestable(stream, window, longest)
    if verdict.untestable:
        verdict.statistic = verdict.warning = verdict.critical = nan
        return 0
    up, down = excursions(heap, window.tree)
    height = up if up > down else down
    verdict.statistic = normalised(stream, window, height)
    if has_run(window):
        verdict.warning = verdict.critical = 0.0
    else:
        verdict.warning, verdict.critical = thresholds(stream, window, longest)
    return severity(window, height, was)


@inline
def severity(window: Window, height: float, was: int) -> int:
    """The state that follows the state `was`, given max|S| and the verdict's thresholds."""
    verdict, rule = window.verdict, window.rule
    if has_run(window):
        return 2
    slack = rule.release if was else 1.0
    if height < slack * rule.min_deviation * window.sums.pairs:
        return 0
    if verdict.statistic > verdict.critical * (slack if was == 2 else 1.0):
        return 2
    return 1 if verdict.statistic > verdict.warning * slack else 0


@inline
def has_run(window: Window) -> bool:
    """Whether it alerts for wild pairs that are too many to set aside. They would blind its τ."""
    return window.run > 0 and window.sums.wild > 0 and window.rule.critical.full < inf


@inline
def sample_slot(window: Window) -> int:
    """Where the next sample goes in the window's ring."""
    return window.history + window.samples % SAMPLES * SAMPLE_WORDS


@inner
def take_sample(heap: Heap, window: Window, time: float) -> None:
    if not window.history:
        window.history = allocate(heap, SAMPLES * SAMPLE_WORDS)
    at, verdict = sample_slot(window), window.verdict
    heap[at], heap[at + 1] = time, verdict.statistic
    heap[at + 2], heap[at + 3] = verdict.warning, verdict.critical
    window.samples += 1
    window.next_sample = (window.rule.size - 1) // SAMPLES + 1
