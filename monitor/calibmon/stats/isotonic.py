"""The reliability diagram without bins, and the split of the score that follows from it.

This is the CORP method of Dimitriadis, Gneiting and Jordan: the isotonic regression of the
verification on the forecast.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibmon.model.kinds import KINDS, Kind
from calibmon.model.records import Floats
from calibmon.stats import inputs
from calibmon.stats.ranked import Places, RankedPairs, cut
from calibmon.stats.scores import constant_score, scores

BAND = 0.9  # of reliable curves, at each forecast, this share lies within the band
WORTHWHILE = 0.01  # recalibration is advised from this gain on
_MOST_POINTS = 400
_MOST_FOR_QUANTILES = 2**16  # each halving of the candidates costs a pass over the pairs
_MOST_CELLS = 2**16  # of a fit that serves only for the points of a curve
_MOST_RESAMPLED = 1000
_RESAMPLES = 100
_FEWEST_FOR_GAIN, _PERIODS = 40, 4


@dataclass(frozen=True, eq=False)
class Diagram:
    """A reliable forecast's curve follows the diagonal. For intervals both axes are widths.

    score = miscalibration − discrimination + uncertainty.
    """

    forecast: Floats  # rising; a point stands for one forecast, or for close neighbours
    recalibrated: Floats  # what would have been the best forecast in its place
    pairs: NDArray[np.intp]  # at each point
    score: float
    miscalibration: float  # what recalibration takes off the score of these same pairs
    discrimination: float  # what the recalibrated forecast gains on the best constant one
    uncertainty: float  # the score of the best constant forecast
    _ranked: RankedPairs = field(repr=False)

    @property
    def low(self) -> Floats:
        """The consistency band's lower edge. The same pairs give the same band."""
        return self._resampled[0]

    @property
    def high(self) -> Floats:
        return self._resampled[1]

    @property
    def chance_miscalibration(self) -> float:
        """What reliable forecasts show on average, from noise alone."""
        return self._resampled[2]

    def recalibrate(self, forecasts: ArrayLike) -> Floats:
        """What the curve makes of new forecasts. Intervals keep their centres, in rows of two."""
        kind = self._ranked.kind
        values, upper = inputs.forecasts(forecasts, kind)
        values, upper = _apply(self.forecast, self.recalibrated, kind, values, upper)
        return values if upper is None else np.column_stack([values, upper])

    @cached_property
    def gain(self) -> float:
        """The share of the score that a fit to the earlier pairs saves on the later ones.

        It is below 0 if that does harm in any of four periods, and NaN with too few pairs to tell.
        """
        return _later_gain(self._ranked)

    @cached_property
    def _resampled(self) -> tuple[Floats, Floats, float]:
        return _band(self._ranked, self.forecast)


def diagram(pairs: RankedPairs) -> Diagram | None:
    """None if there are no pairs."""
    if not len(pairs):
        return None
    f, fitted = pairs.forecast, recalibrated(pairs)
    score, least = (_score(pairs, values) for values in (f, fitted))
    uncertainty = constant_score(pairs.given)
    gain = max(score - least, 0.0)
    split = gain, uncertainty - (score - gain), uncertainty
    return Diagram(*_curve(f, fitted), score, *split, pairs)


def _curve(f: Floats, fitted: Floats) -> tuple[Floats, Floats, NDArray[np.intp]]:
    """The forecast, its fit and the number of pairs at each point."""
    edges = cut(f, _MOST_POINTS)
    sizes = np.diff(edges)

    def at_points(values: Floats) -> Floats:
        means = np.add.reduceat(values, edges[:-1]) / sizes
        return np.clip(means, values[edges[:-1]], values[edges[1:] - 1])

    return at_points(f), at_points(fitted), sizes


def _apply(
    points: Floats, curve: Floats, kind: Kind, forecast: Floats, upper: Floats | None
) -> tuple[Floats, Floats | None]:
    """Beyond its ends the curve goes on beside the diagonal; for probabilities it stays level."""
    if KINDS[kind].of_event:
        return np.interp(forecast, points, curve), None
    x = forecast if upper is None else upper - forecast
    mended = np.interp(x, points, curve) + (x - np.clip(x, points[0], points[-1]))
    if upper is None:
        return mended, None
    more = (np.maximum(mended, 0) - x) / 2
    return forecast - more, upper + more


def _later_gain(pairs: RankedPairs) -> float:
    """Each of the last periods is recalibrated by a fit to all the pairs before it."""
    if len(pairs) < _FEWEST_FOR_GAIN:
        return math.nan

    def score_period(start: int, end: int) -> tuple[float, float]:
        past, later = pairs.first(start), pairs.given.take(slice(start, end))
        points, curve, _ = _curve(past.forecast, recalibrated(past, _MOST_CELLS))
        mended, upper = _apply(points, curve, pairs.kind, later.forecast, later.upper)
        return scores(later).sum(), scores(replace(later, forecast=mended, upper=upper)).sum()

    edges = np.linspace(len(pairs) / 2, len(pairs), _PERIODS + 1).astype(int)
    with ThreadPoolExecutor(2) as pool:  # NumPy lets go of the GIL for long arrays
        each = pool.map if len(pairs) > _MOST_CELLS else map
        before, after = zip(*each(score_period, edges[:-1], edges[1:]), strict=True)
    # A fault that comes and goes is gone by the time it is mended, so every period must gain.
    harms = [1 - new / old for old, new in zip(before, after, strict=True) if new > old > 0]
    overall = 1 - sum(after) / sum(before) if sum(before) else 0.0
    return float(min(overall, max(harms, default=overall)))


def recalibrated(pairs: RankedPairs, cells: int | None = None) -> Floats:
    """For each pair, the rising function of the forecast that has the best score.

    With more forecasts than `cells`, close neighbours share a value.
    """
    y, f, level = pairs.observed, pairs.forecast, pairs.level
    stride = _stride(pairs)
    part = slice(stride // 2, None, stride)
    level = None if level is None else level[part]
    fitted: Floats = _fit(y[np.newaxis, part], cut(f[part], cells), level)[0]
    return fitted if stride == 1 else np.interp(f, f[part], fitted)


def _stride(pairs: RankedPairs) -> int:
    return 1 if pairs.level is None else -(-len(pairs) // _MOST_FOR_QUANTILES)


def _fit(y: Floats, edges: Places, level: Floats | None) -> Floats:
    """A fit for each row of verifications, which is level between these edges."""
    from scipy.optimize import isotonic_regression

    if level is None and len(edges) > y.shape[1]:  # each pair has a cell of its own
        return np.array([isotonic_regression(row).x for row in y])
    sizes = np.diff(edges)
    if level is None:
        means = np.add.reduceat(y, edges[:-1], axis=1) / sizes
        fitted = np.array([isotonic_regression(row, weights=sizes).x for row in means])
    else:
        fitted = _fit_quantiles(y, level, edges)
    return np.repeat(fitted, sizes, axis=1)


def _fit_quantiles(y: Floats, level: Floats, edges: Places) -> Floats:
    """The lowest of the best fits, by bisection among the verifications, for all cells at once.

    The fit is above a value just where the isotonic mean of level − 1{y ≤ value} is above 0.
    """
    from scipy.optimize import isotonic_regression

    rows, n = y.shape
    sizes, candidates = np.diff(edges), np.sort(y, axis=1)
    weights = np.tile(sizes.astype(np.float64), rows)
    place = np.zeros((rows, len(sizes)), np.intp)
    for bit in reversed(range((n - 1).bit_length())):
        value = np.take_along_axis(candidates, np.minimum(place + 2**bit, n) - 1, axis=1)
        pull = np.add.reduceat(level - (y <= np.repeat(value, sizes, axis=1)), edges[:-1], axis=1)
        # Steps that no mean can cross keep apart the rows, and the cells that are parted already.
        steps = 2.0 * (place + n * np.arange(rows)[:, np.newaxis]).ravel()
        pooled = isotonic_regression((pull / sizes).ravel() + steps, weights=weights).x - steps
        place += (pooled > 1e-8).reshape(place.shape) << bit
    return np.take_along_axis(candidates, place, axis=1)


def _loss(y: Floats, f: Floats, level: Floats | None) -> Floats:
    error = y - f
    return np.square(error, out=error) if level is None else error * (level - (error < 0))


def _score(pairs: RankedPairs, forecast: Floats) -> float:
    loss = _loss(pairs.observed, forecast, pairs.level)
    if pairs.of_widths and pairs.level is not None:
        loss = loss / (1 - pairs.level) + pairs.observed  # which is the interval score
    return float(loss.mean())


def _centre(y: Floats, level: Floats | None) -> float:
    return float(y.mean() if level is None else np.quantile(y, level.mean(), method="inverted_cdf"))


def _band(pairs: RankedPairs, points: Floats) -> tuple[Floats, Floats, float]:
    """Fits to verifications that are drawn so as to make the forecasts reliable.

    Of many pairs, one in k stands for its neighbours, with the noise of their average.
    """
    random = np.random.default_rng(0)
    stride = -(-len(pairs) // _MOST_RESAMPLED)
    places = np.arange(stride // 2, len(pairs), stride)
    f, level = pairs.forecast[places], None if pairs.level is None else pairs.level[places]
    shrink = (_stride(pairs) / stride) ** 0.5
    if KINDS[pairs.kind].of_event:
        drawn = random.binomial(stride, f, (_RESAMPLES, len(f))) / stride
    else:
        drawn = f + shrink * _errors(pairs, places, random)
    fitted = _fit(drawn, cut(f), level)
    gain = _loss(drawn, f, level) - _loss(drawn, fitted, level)
    if level is not None:
        gain *= shrink / (1 - level if pairs.of_widths else 1)
    low, high = np.quantile(fitted, [(1 - BAND) / 2, (1 + BAND) / 2], axis=0)
    # Beyond the outermost of the chosen pairs the band goes on beside the diagonal.
    low, high = (points + np.interp(points, f, side - f) for side in (low, high))
    if KINDS[pairs.kind].of_event:
        low, high = low.clip(0, 1), high.clip(0, 1)
    elif min(pairs.forecast[0], pairs.observed.min()) >= 0:  # counts, amounts and widths
        low, high = low.clip(0), high.clip(0)
    # A fit to a small part of the pairs gains nothing on the rest by chance.
    return low, high, float(gain.mean()) if _stride(pairs) == 1 else 0.0


def _errors(pairs: RankedPairs, places: Places, random: np.random.Generator) -> Floats:
    """For each place, errors drawn from those of like forecasts, less their bias."""
    level = pairs.level
    rarer = 0.5 if level is None else min(level.mean(), 1 - level.mean())
    blocks = cut(pairs.forecast, int(np.clip(len(pairs) * rarer / 25, 1, 20)))
    drawn = np.empty((_RESAMPLES, len(places)))
    for start, end in pairwise(blocks):
        errors = pairs.observed[start:end] - pairs.forecast[start:end]
        errors -= errors.mean() if level is None else np.median(errors)
        # A bias needs many pairs to be seen. The errors' size needs few, and may change faster.
        cells = cut(pairs.forecast[start:end], int(np.clip(len(errors) // 20, 1, 10)))
        sizes = np.diff(cells)
        scale = np.repeat(np.add.reduceat(np.abs(errors), cells[:-1]) / sizes, sizes)
        # Sorted, since equal forecasts come in any order.
        shapes = np.sort(errors[scale > 0] / scale[scale > 0]) if scale.any() else errors
        shapes -= _centre(shapes, None if level is None else level[start:end])
        inside = slice(*np.searchsorted(places, [start, end]))
        drawn[:, inside] = random.choice(shapes, drawn[:, inside].shape)
        drawn[:, inside] *= scale[places[inside] - start]
    return drawn
