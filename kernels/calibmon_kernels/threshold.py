"""Adapts a window's thresholds to its residuals, which are not normal. docs/alerts.md says how."""

from math import sqrt

from calibmon_kernels.constants import DRY_SPELL, FEWEST_EVENTS, MEAN, QUANTILE
from calibmon_kernels.jit import inline
from calibmon_kernels.layout import Stream
from calibmon_kernels.variance import variances
from calibmon_kernels.window_layout import Bar, Window

# These were chosen by simulation. Cornish and Fisher's 1/6 overshoots for rare events, which
# cross on one side only.
_EVENT_WEIGHT = 0.1
# n errors may have missed the rare large ones, so a squared skewness of this over n is assumed.
_UNSEEN_SKEW = 200.0
# Student's tail suggests 1/2, which alerts too often where the variance is noisy.
_OVERLAP_RELIEF = 0.3
# In a window of so few leads the variance is too noisy for any relief.
_FEWEST_LEADS = 20
# The squared skewness of a sum of k showers is about this over k, whatever the few seen suggest.
_SHOWER_SKEW = 4.5
# One large error must not blind the short windows for as long as it stays in the longest.
_MOST_WIDENING = 2.0


@inline
def thresholds(stream: Stream, window: Window, longest: Window) -> tuple[float, float]:
    """The τ above which a window warns, and is critical. It must hold a pair."""
    skew = sqrt(_error_skew(window, longest) if stream.kind == MEAN else _event_skew(window))
    rule = window.rule
    return _adapt(stream, window, rule.warning, skew), _adapt(stream, window, rule.critical, skew)


@inline
def _adapt(stream: Stream, window: Window, bar: Bar, skew: float) -> float:
    b = bar.full if window.count == window.rule.size else bar.filling
    # With so few exceptions due, one alone can pass the limit law's τ for a plain p-value.
    if not (bar.calibrated or (stream.kind == QUANTILE and window.sums.variance < FEWEST_EVENTS)):
        return b
    if stream.kind != MEAN:
        return b + _EVENT_WEIGHT * skew * (b * b - 1)
    # A self-normalised sum has the tail exp(−τ²/2 + skew·τ³/3); solved for τ, to second order.
    x = skew * b
    widening = 1 + x * (1 / 3 + x * (5 / 18))
    height = b * (widening if widening < _MOST_WIDENING else _MOST_WIDENING)
    if not window.sums.couples:
        return height
    # A deviation also swells the overlap's part of the variance, which shortens the tail of τ.
    overlap = window.sums.couples / (float(window.sums.pairs) * window.sums.pairs)
    relief = 1 / (1 + _OVERLAP_RELIEF * b * b * overlap * max(0.0, 1 - _FEWEST_LEADS * overlap))
    swollen, bounded = variances(stream, window)
    # What the bound has taken off the variance is not given again.
    return height * (min(1.0, relief * sqrt(swollen / bounded)) if bounded < swollen else relief)


@inline
def _error_skew(window: Window, longest: Window) -> float:
    """The squared skewness of the window's Σφ, judged from the errors in the longest one."""
    # About their mean, so that a bias does not raise its own threshold.
    sums, n = longest.sums, longest.sums.pairs
    mean = sums.residuals / n
    second = sums.squares - mean * sums.residuals
    if not second > 1e-6 * sums.squares:
        return 0.0
    ratio = (sums.thirds - mean * (3 * sums.squares - 2 * mean * sums.residuals)) / second
    # A window that lacks the large errors has a small variance too, so the heavy tail is opposite.
    squared = ratio * ratio * n / (second * window.sums.pairs) * _exposure(window, -ratio)
    if longest.count < longest.rule.size:
        # Less so where the bias dwarfs the spread: a gross fault should alert at once.
        doubt = (1 - longest.count / longest.rule.size) * second / sums.squares
        squared += _UNSEEN_SKEW * doubt / (float(n) * window.sums.pairs)
    if sums.dry > sums.wet and sums.dry >= DRY_SPELL:
        showers = float(max(sums.wet, 1)) * window.sums.pairs / n
        dryness = (sums.dry - sums.wet) / n
        squared = max(squared, _SHOWER_SKEW * dryness / showers * _exposure(window, -1.0))
    return squared


@inline
def _event_skew(window: Window) -> float:
    """The squared skewness that the forecasts themselves imply for Σφ."""
    sums = window.sums
    if not sums.variance > 1e-100:
        return 0.0
    inverse = 1 / sums.variance
    ratio = sums.thirds * inverse
    # Chances near 0 and near 1 cancel in the third moment, but the kurtosis still shows them.
    hidden = 1 - 6 * sums.variance / sums.pairs - ratio * ratio
    return (ratio * ratio * _exposure(window, ratio) + (hidden if hidden > 0 else 0.0)) * inverse


@inline
def _exposure(window: Window, heavy: float) -> float:
    """1, falling to 0 as Σφ goes two standard deviations away from the side of the heavy tail."""
    total, limit = window.sums.residuals, 4 * window.sums.variance
    if total * heavy >= 0:
        return 1.0
    left = 1 - total * total / limit if total * total < limit else 0.0
    return left * left
