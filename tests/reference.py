"""The test and the message rules, slow and obvious. The product must agree with this."""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations


@dataclass(frozen=True)
class Pair:
    time: float
    id: str
    forecast: float
    observed: float


@dataclass(frozen=True)
class Figures:
    n: int
    statistic: float
    height: float  # max|S|
    bias: float
    variance: float


def figures(pairs, kind, level=None, lead=0):
    """The test of docs/method.md, in exact arithmetic."""
    low, high, variance = {}, {}, Fraction(0)
    for pair in pairs:
        f, y = Fraction(pair.forecast), Fraction(pair.observed)
        if kind == "quantile":
            alpha = Fraction(level)
            low[pair], high[pair] = (y < f) - alpha, (y <= f) - alpha
            variance += alpha * (1 - alpha)
        else:
            low[pair] = high[pair] = y - f
            variance += f * (1 - f) if kind == "probability" else (y - f) ** 2

    residual = {pair: low[pair] if low[pair] == high[pair] else 0 for pair in pairs}
    couples = combinations(pairs, 2) if lead else []
    products = sum(residual[a] * residual[b] for a, b in couples if 0 < abs(a.time - b.time) < lead)
    variance += max(0, 2 * products)

    height = lower = upper = 0
    for zeta in sorted({pair.forecast for pair in pairs}):
        lower += sum(low[pair] for pair in pairs if pair.forecast == zeta)
        upper += sum(high[pair] for pair in pairs if pair.forecast == zeta)
        height = max(height, lower, -upper)
    statistic = math.sqrt(height**2 / variance) if variance else math.inf if height else 0.0
    bias = min(max(0, lower), upper) / len(pairs) if pairs else math.nan
    return Figures(len(pairs), statistic, float(height), float(bias), float(variance))


def place(pair):
    return pair.time, pair.id


class Stream:
    """The newest pairs of one stream, and how many of them each window holds."""

    def __init__(self, sizes):
        self.pairs, self.floor = [], None
        self.counts = dict.fromkeys(sizes, 0)

    def window(self, size):
        return self.pairs[len(self.pairs) - self.counts[size] :]

    def remove(self, pair):
        for size in self.counts:
            self.counts[size] -= pair in self.window(size)
        self.pairs.remove(pair)

    def add(self, pair):
        if self.floor and place(pair) <= self.floor:
            return
        for size, count in self.counts.items():
            outside = self.pairs[: len(self.pairs) - count]
            if all(place(other) < place(pair) for other in outside):
                self.counts[size] = min(size, count + 1)
        self.pairs = sorted([*self.pairs, pair], key=place)
        if len(self.pairs) > max(self.counts):
            self.floor = place(self.pairs.pop(0))


class Monitor:
    """Remembers every message for ever. A value of None withdraws."""

    def __init__(self, sizes):
        self.sizes = sizes
        self.streams, self.forecasts, self.verifications = {}, {}, {}

    def forecast(self, key, time, case_id, value):
        self.streams.setdefault(key, Stream(self.sizes))
        self.forecasts[key, case_id or time] = time, value
        self._join(key, case_id or time)

    def verification(self, series, time, case_id, value):
        self.verifications[series, case_id or time] = value
        for key in self.streams:
            if key.series == series:
                self._join(key, case_id or time)

    def _join(self, key, case):
        stream = self.streams[key]
        time, forecast = self.forecasts.get((key, case), (None, None))
        observed = self.verifications.get((key.series, case))
        if key.kind == "probability" and key.threshold is None and observed not in (0, 1):
            observed = None
        old = next((pair for pair in stream.pairs if (pair.id or pair.time) == case), None)
        new = None
        if forecast is not None and observed is not None:
            new = Pair(time, case if isinstance(case, str) else "", forecast, observed)
        if new != old:
            if old:
                stream.remove(old)
            if new:
                stream.add(new)

    def figures(self, key, size):
        pairs = self.streams[key].window(size)
        if key.threshold is not None:
            pairs = [Pair(p.time, p.id, p.forecast, p.observed > key.threshold) for p in pairs]
        return figures(pairs, key.kind, key.level, key.lead or 0)
