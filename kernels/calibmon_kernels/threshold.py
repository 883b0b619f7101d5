"""The allowance that a threshold gets for skewed residuals, whose path has heavier tails."""

from math import sqrt

from calibmon_kernels.jit import inline
from calibmon_kernels.layout import Bar, Window
from calibmon_kernels.rules import MEAN


@inline
def thresholds(kind: int, window: Window, longest: Window) -> tuple[float, float]:
    """The τ above which a window warns, and is critical. It must hold a pair."""
    if kind == MEAN:
        # About the mean, so that a bias does not raise its own threshold.
        sums, n = longest.sums, longest.count
        mean = sums.residuals / n
        second = sums.squares - mean * sums.residuals
        third = sums.thirds - mean * (3 * sums.squares - 2 * mean * sums.residuals)
        spread = second > 1e-6 * sums.squares
        skew = abs(third) / second * sqrt(n / (second * window.count)) if spread else 0.0
    else:
        variance = window.sums.variance
        skew = abs(window.sums.thirds) / (variance * sqrt(variance)) if variance > 1e-100 else 0.0
    rule, full = window.rule, window.count == window.rule.size
    return _widen(kind, rule.warning, full, skew), _widen(kind, rule.critical, full, skew)


@inline
def _widen(kind: int, bar: Bar, full: bool, skew: float) -> float:
    """By the first Cornish–Fisher term."""
    b = bar.full if full else bar.filling
    return b + bar.calibrated * skew * (2 * b * b + 1 if kind == MEAN else b * b - 1) * (1 / 6)
