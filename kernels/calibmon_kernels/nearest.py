"""Lets the verification nearest to a step stand for it, whatever the order of arrival.

A step's held case keeps the few nearest as (offset from the step, value), nearest first, so that
the next takes over when one is withdrawn. They are worked on in the scratch region NEAREST.
"""

from math import floor, inf, isnan, nan

from calibmon_kernels import cases
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.layout import NEAREST, NEAREST_WORDS, Series, case_at
from calibmon_kernels.structs import Heap

_END = NEAREST + NEAREST_WORDS


@inline
def step_for(series: Series, time: float) -> float:
    """The step within the tolerance of a time, or else that time. Half way is the later one's."""
    step = floor(time / series.step + 0.5) * series.step
    return step if abs(time - step) <= series.tolerance else time


@inner
def stage(heap: Heap, held: int) -> None:
    """Take up the candidates of a held verification, or none."""
    for i in range(NEAREST_WORDS):
        heap[NEAREST + i] = heap[cases.extra_of(heap, held) + i] if held else nan
    if held and isnan(heap[NEAREST]):  # it was stored before there was a step, and is exact
        heap[NEAREST], heap[NEAREST + 1] = 0.0, case_at(heap, held).value


@inline
def stage_recalled(heap: Heap) -> None:
    """For a verification that only a pair remembers, without its offset. Any other beats it."""
    stage(heap, 0)
    heap[NEAREST] = inf


@inner
def choose(heap: Heap, held: int, offset: float, value: float) -> tuple[float, float]:
    """The value that stands once this one is taken in, and the one that its time had before."""
    stage(heap, held)
    if heap[NEAREST] == inf:
        heap[NEAREST] = nan
    at, before = NEAREST, nan
    while at < _END and _is_nearer(heap[at], offset):
        at += 2
    if at < _END and heap[at] == offset:
        before = heap[at + 1]
        for i in range(at, _END - 2):
            heap[i] = heap[i + 2]
        heap[_END - 2] = heap[_END - 1] = nan
    if at < _END and not isnan(value):
        for i in range(_END - 1, at + 1, -1):
            heap[i] = heap[i - 2]
        heap[at], heap[at + 1] = offset, value
    return heap[NEAREST + 1], before


@inline
def _is_nearer(one: float, other: float) -> bool:
    """Of two offsets that are equally near, the earlier wins."""
    return abs(one) < abs(other) or (abs(one) == abs(other) and one < other)
