"""Moving averages of each signal at several scales, each judged by its own past variance.

So errors that persist, for a long lead or for the season, get wider limits by themselves.
"""

from math import expm1, log, pi, sqrt

from calibmon_kernels.jit import inline, inner
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch.layout import (
    AVERAGE_WORDS,
    BIAS,
    FIRST_AVERAGE,
    FIRST_SIGNAL,
    JUMP,
    SCALES,
    SIGNAL_WORDS,
    SIGNALS,
    Average,
    Signal,
    Watch,
    average_at,
    signal_at,
)
from calibmon_kernels.watch.parameters import (
    BIAS_SHARE,
    BLOCK,
    LEAST_VARIANCE,
    MEMORY,
    OTHER_SHARE,
    PERIOD,
    SPELL,
    SUSPECT,
    WEIGHTS,
)


@inline
def signal_of(heap: Heap, at: int, signal: int) -> Signal:
    return signal_at(heap, at + FIRST_SIGNAL + signal * SIGNAL_WORDS)


@inline
def average_of(heap: Heap, at: int, signal: int, scale: int) -> Average:
    return average_at(heap, at + FIRST_AVERAGE + (signal * SCALES + scale) * AVERAGE_WORDS)


@inline
def take(heap: Heap, at: int, signal: int, value: float) -> tuple[float, float]:
    """Add a value. Returns how far the averages reach up and down, as shares of their limits."""
    own, up, down = signal_of(heap, at, signal), 0.0, 0.0
    own.latest = value - own.mean
    for scale in range(SCALES):
        average = average_of(heap, at, signal, scale)
        average.value += WEIGHTS[scale] * (own.latest - average.value)
        share = average.value * average.inverse_limit
        up, down = max(up, share), min(down, share)
    return up, -down


@inline
def _independent(scale: int) -> float:
    """The variance of an average of independent values of variance 1."""
    return WEIGHTS[scale] / (2 - WEIGHTS[scale])


@inner
def persistence(heap: Heap, at: int, signal: int, scales: int) -> float:
    """How many times as variable the quickest averages are as for independent values."""
    whole, most = max(signal_of(heap, at, signal).variance, 1e-300), 1.0
    for scale in range(scales):
        most = max(most, average_of(heap, at, signal, scale).variance / _independent(scale) / whole)
    return most


@inner
def learn(heap: Heap, at: int, watch: Watch, signals: int, rate: float) -> None:
    """Count the newest values as usual ones. `rate` is that of false alarms."""
    normal = watch.normal
    for signal in range(signals):
        own = signal_of(heap, at, signal)
        own.mean += own.latest / normal.memory
        own.squares += own.latest * own.latest
        for scale in range(SCALES):
            average = average_of(heap, at, signal, scale)
            average.squares += average.value * average.value
    normal.pending += 1
    # A young variance cannot wait for a whole block. Evidence that is building up waits for four.
    if normal.pending >= min(normal.settled / 8, BLOCK) * (1 if watch.score < SUSPECT else 4):
        _update_limits(heap, at, watch, signals, rate)


@inner
def _update_limits(heap: Heap, at: int, watch: Watch, signals: int, rate: float) -> None:
    normal = watch.normal
    kept = min(normal.settled, max(normal.memory, MEMORY))
    pairs = normal.settled = kept + normal.pending
    normal.pending = 0
    for signal in range(signals):
        own = signal_of(heap, at, signal)
        own.variance, own.squares = (own.variance * kept + own.squares) / pairs, 0.0
        for scale in range(SCALES):
            average = average_of(heap, at, signal, scale)
            average.variance = (average.variance * kept + average.squares) / pairs
            average.squares = 0.0
        share = rate * (BIAS_SHARE if signal in (BIAS, JUMP) else OTHER_SHARE)
        slowest = persistence(heap, at, signal, SCALES)
        for scale in range(SCALES):
            # A slow average has seen little of itself, and persists at least as faster ones do.
            inflation = persistence(heap, at, signal, scale + 1)
            variance = inflation * _independent(scale) * max(own.variance, LEAST_VARIANCE)
            # Rice's formula for how often it crosses a level.
            crossings = PERIOD * sqrt(2 * WEIGHTS[scale] / inflation) / (2 * pi)
            surprise = log(crossings / share)
            # Student's tail allows for the error of the variance, from so many independent spells.
            spell = 1 / (4 * WEIGHTS[scale]) + SPELL * (slowest - 1) * (1 - 1 / inflation)
            freedom = pairs / spell
            limit = sqrt(variance * freedom * expm1(min(2 * surprise / freedom, 30.0)))
            average = average_of(heap, at, signal, scale)
            average.inverse_limit = 1 / limit


@inner
def forget_recent(heap: Heap, at: int, watch: Watch) -> None:
    """Start the averages afresh, and drop what has not been added to their variances yet."""
    for signal in range(SIGNALS):
        signal_of(heap, at, signal).squares = 0.0
        for scale in range(SCALES):
            average = average_of(heap, at, signal, scale)
            average.value = average.squares = 0.0
    watch.normal.pending = 0
