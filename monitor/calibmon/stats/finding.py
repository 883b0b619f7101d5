"""Which forecasts are off, and by how much. The path's peak says only where a fault ends."""

import math
from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Decimal

import numpy as np

from calibmon.model.kinds import KINDS
from calibmon.model.records import Floats
from calibmon.stats.ranked import Places, RankedPairs, cut
from calibmon.support.text import figure

_CELLS = 200
_LEAST_SHARE = 0.05
_FEWEST_PAIRS = 10


@dataclass(frozen=True)
class Finding:
    """The run of forecasts that is furthest from reliable, even where that is within chance."""

    low: float  # the least of these forecasts; of intervals, the least width
    high: float
    n: int
    forecast: float  # their average; of quantiles and intervals, the level
    observed: float  # the verifications' average; or the share that met the level
    sentence: str


def find(pairs: RankedPairs) -> Finding | None:
    """None if there are no pairs."""
    if not len(pairs):
        return None
    edges = cut(pairs.forecast, _CELLS)
    start, end = _likeliest_run(_evidence(pairs, edges), edges)
    y, f = pairs.observed[start:end], pairs.forecast[start:end]
    if pairs.level is None:
        forecast, observed = float(f.mean()), float(y.mean())
    else:
        # As in the test, ties are read in the forecasts' favour.
        forecast = float(pairs.level[start:end].mean())
        observed = float(np.clip(forecast, np.mean(y < f), np.mean(y <= f)))
    sentence = f"{_where(pairs, start, end)}: {_figures(pairs, forecast, observed, len(f))}"
    return Finding(float(f[0]), float(f[-1]), len(f), forecast, observed, sentence)


def _evidence(pairs: RankedPairs, edges: Places) -> Floats:
    """Σφ/√Σv for the run from each edge (the row) to each later one (the column)."""

    def over_runs(values: Floats) -> Floats:
        sums = np.append(0.0, np.add.reduceat(values, edges[:-1]).cumsum())
        runs: Floats = sums - sums[:, np.newaxis]
        return runs

    y, f, level = pairs.observed, pairs.forecast, pairs.level
    if level is None:
        residual = y - f
        total, squares = over_runs(residual), over_runs(residual * residual)
        if KINDS[pairs.kind].of_event:
            expected = over_runs(f * (1 - f))
        else:
            expected = (edges - edges[:, np.newaxis]) * (squares[0, -1] / len(y))
    else:
        least, most = (y < f) - level, (y <= f) - level
        total = np.clip(0.0, over_runs(least), over_runs(most))
        squares = over_runs(np.clip(0.0, least, most) ** 2)
        expected = over_runs(level * (1 - level))
    # With the expected variance alone, one surprise among forecasts near 0 outweighs any fault.
    variance = np.triu(expected + squares) / 2
    return total / np.sqrt(np.where(variance > 0, variance, np.inf))


def _likeliest_run(evidence: Floats, edges: Places) -> tuple[int, int]:
    """The median start and end of the runs about the strongest, each weighted by its likelihood.

    The strongest run alone ends wherever chance has put a few more errors, and is often too short.
    """
    n = int(edges[-1])
    lengths = edges - edges[:, np.newaxis]
    fair = lengths >= min(n, max(_FEWEST_PAIRS, _LEAST_SHARE * n))
    # Half of all faults are taken to reach down to the lowest forecast, and half to the highest.
    sizes = np.diff(edges) / n
    inner = np.log((sizes[1:] + sizes[:-1]) / 2)
    starts, ends = np.r_[0, inner, -np.inf], np.r_[-np.inf, inner, 0]
    # The likelihood, integrated over the size of the fault.
    support = (evidence**2 - np.log(np.maximum(lengths, 1))) / 2
    support = np.where(fair, support + starts[:, np.newaxis] + ends, -np.inf)
    first, last = np.unravel_index(np.where(fair, np.abs(evidence), -1).argmax(), fair.shape)
    if not evidence[first, last]:
        return 0, n
    support[last:] = support[:, : first + 1] = -np.inf
    support[evidence * evidence[first, last] <= 0] = -np.inf
    weights = np.exp(support - support.max())
    start = _median(weights.sum(axis=1))
    end = _median(weights[: start + 1, start + 1 :].sum(axis=0)) + start + 1
    if not np.isfinite(support[start, end]):
        start, end = int(first), int(last)
    return int(edges[start]), int(edges[end])


def _median(weights: Floats) -> int:
    return int(np.searchsorted(weights.cumsum(), weights.sum() / 2))


def _where(pairs: RankedPairs, start: int, end: int) -> str:
    f, widths = pairs.forecast, pairs.of_widths
    if end - start == len(f):
        return "all widths" if widths else "all forecasts"
    subject = "widths " * widths
    if f[start] == f[end - 1]:
        return f"{subject}at {figure(f[start], 6)}"
    low, at_low = _bound(f, start, ROUND_FLOOR)
    high, at_high = _bound(f, end - 1, ROUND_CEILING)
    if start == 0:
        return subject + (f"up to {high}" if at_high else f"below {high}")
    if end < len(f):
        return f"{subject}from {low} to {high}"
    below, at_below = _bound(f, start - 1, ROUND_FLOOR)
    if at_low and not at_below:
        return f"{subject}from {low} up"
    return f"{subject}above {below if at_below else low}"


def _bound(rising: Floats, place: int, rounding: str) -> tuple[str, bool]:
    """A forecast, to the digits that tell it from its neighbours, and whether that is exact."""
    value, reach = float(rising[place]), len(rising) // 40 + 1
    near = rising[max(place - reach, 0)], rising[min(place + reach, len(rising) - 1)]
    step = min(float(near[1] - near[0]) or math.inf, abs(value) / 10 or math.inf)
    # The bound must not take in the next forecast outside, unless that needs many more digits.
    beside = place + (1 if rounding == ROUND_CEILING else -1)
    gap = abs(rising[beside] - value) if 0 <= beside < len(rising) else 0.0
    for finer in (1, 10, 100, 1000):
        text = _rounded(value, step / finer, rounding)
        bound = float(text.replace(",", ""))
        if not gap or abs(bound - value) < gap:
            break
    return text, math.isclose(bound, value, rel_tol=1e-7)


def _figures(pairs: RankedPairs, forecast: float, observed: float, n: int) -> str:
    traits, gap = KINDS[pairs.kind], abs(observed - forecast)
    count = f"in {n:,} pair{'s' * (n != 1)}"
    if traits.of_event:
        return f"forecast {_share(forecast, gap)}, happened {_share(observed, gap)}, {count}"
    if pairs.level is None:
        step = min(gap / 10 or math.inf, max(abs(forecast), abs(observed)) / 100)
        figures = f"forecast {_rounded(forecast, step)}, observed {_rounded(observed, step)}"
    else:
        claim = "intervals hold" if pairs.of_widths else "quantiles lie above"
        figures = f"{_share(forecast, gap)} {claim} {_share(observed, gap)} of verifications"
    fault = f"; they {traits.faults[observed < forecast]}" if gap else ""
    return f"{figures}, {count}{fault}"


def _share(share: float, gap: float) -> str:
    """Whole per cent, unless that would hide the gap, or how near the share is to 0 or 1."""
    step = min(0.01, gap / 2 or 1, min(share, 1 - share) / 5 or 1)
    return _rounded(100 * share, 100 * max(step, 1e-6)) + "%"


def _rounded(number: float, step: float, rounding: str = ROUND_HALF_EVEN) -> str:
    """To the power of ten at or below `step`, and to at most 10 digits."""
    if not number:
        return "0"
    exact = Decimal(f"{number:.9e}")
    power = max(math.floor(math.log10(step)) if 0 < step < math.inf else -99, exact.adjusted() - 9)
    return figure(float(exact.quantize(Decimal(1).scaleb(power), rounding)), 10)
