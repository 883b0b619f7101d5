"""One test of a whole set of pairs: section 3 of the paper, with ties and overlapping leads."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calibmon.model.kinds import Kind
from calibmon.model.records import LARGEST_VALUE, Floats
from calibmon.stats import clusters as clustering
from calibmon.stats import exceedances, inputs, scores, wild
from calibmon.stats.diagnosis import describe, explain
from calibmon.stats.finding import Finding, find
from calibmon.stats.isotonic import Diagram, diagram
from calibmon.stats.path import trace
from calibmon.stats.ranked import RankedPairs, rank_pairs
from calibmon.stats.residuals import TestedPairs, nearest_zero, residuals
from calibmon.stats.sorting import Sorted, sort_with_order
from calibmon.stats.variance import Overlap, overlap, shortfall, widened
from calibmon.stats.wiener import normal_two_sided, wiener_sup_sf

# A dominating pair can only hide a fault, so a p-value below this stands in spite of one.
_BEYOND_DOUBT = 0.001


@dataclass(frozen=True, eq=False)
class Result:
    """What `reliability_test` found. The figures are given even where `testable` is false."""

    kind: Kind
    n: int  # pairs tested
    dropped: int  # pairs left out because a value was missing
    statistic: float  # τ_n = max|V_n|
    p_value: float  # for one look
    forecasts: Floats = field(repr=False)  # the distinct forecasts ζ, rising; of intervals, widths
    path: Floats = field(repr=False)  # V_n at each of them
    peak_forecast: float  # the ζ where the path peaks
    peak_deviation: float  # the signed U_n there
    bias: float  # U_n at the end point
    bias_p_value: float  # of the unconditional test
    reason: str  # why the p-value is not to be trusted, or ""
    pairs_needed: int = 0  # about how many such pairs would be testable, if these are too few
    # Of means: the places in the arguments of pairs whose errors dwarf the rest, the worst first.
    dominating: tuple[int, ...] = ()
    statistic_without: float = math.nan  # τ of the other pairs
    coverage: float = math.nan  # of intervals: the share of verifications that they hold
    # Of quantiles: the verifications beyond them, towards the nearer end, and how many were due.
    exceptions: int | None = None
    expected_exceptions: float = math.nan
    exceptions_p_value: float = math.nan  # the binomial chance of as many or more
    zone: exceedances.Zone | None = None  # Basel's
    _sample: TestedPairs | None = field(default=None, repr=False)  # oldest first
    _ranking: Sorted | None = field(default=None, repr=False)  # of that sample's forecasts

    @property
    def testable(self) -> bool:
        return not self.reason

    @property
    def diagnosis(self) -> str:
        """The peak as a sentence, or why the pairs are not testable."""
        if self.reason == "dominating_pair":
            place, others = self.dominating[0], len(self.dominating) - 1
            which = f"and {others:,} more dwarf" if others else "dwarfs"
            return (
                f"the error at place {place} {which} the rest, and may hide any fault; "
                f"the other pairs give τ = {self.statistic_without:.3g}"
            )
        if self.reason == "too_few_clusters":
            return f"the pairs lie in fewer than {clustering.FEWEST_CLUSTERS} clusters"
        peak = self.peak_forecast, self.peak_deviation
        return explain(self.reason) or describe(self.kind, *peak, self.bias, self.coverage)

    @cached_property
    def score(self) -> float:
        """The mean Brier score, squared error, pinball loss or interval score."""
        return float(scores.scores(self._sample).mean()) if self._sample else math.nan

    @cached_property
    def skill(self) -> float:
        """1 less the ratio of the score to that of the best constant forecast."""
        return scores.skill(self._sample) if self._sample else math.nan

    @cached_property
    def finding(self) -> Finding | None:
        """The range of forecasts that is furthest off, be it only by chance. None without pairs."""
        return find(self._ranked) if self._ranked else None

    @cached_property
    def diagram(self) -> Diagram | None:
        """The reliability diagram, whose curve is the recalibrated forecast. None without pairs."""
        return diagram(self._ranked) if self._ranked else None

    @property
    def exception_forecasts(self) -> Floats:
        """The quantiles that were exceeded."""
        if not self._sample or self.kind != "quantile":
            return np.empty(0)
        return self._sample.forecast[exceedances.exceeded(self._sample)]

    @cached_property
    def _ranked(self) -> RankedPairs | None:
        if not (sample := self._sample):
            return None
        ranking = self._ranking
        if (unbounded := sample.unbounded()).any():  # which have no place on an axis
            sample, ranking = sample.take(~unbounded), None
        columns = sample.observed, sample.forecast, sample.level, sample.upper
        return rank_pairs(self.kind, *columns, ranking)


def reliability_test(
    observed: ArrayLike,
    forecast: ArrayLike,
    kind: str = "mean",
    level: ArrayLike | None = None,
    lead_steps: int = 1,
    *,
    threshold: float | str | None = None,
    valid_time: ArrayLike | None = None,
    lead: Any = None,
    sort_by: ArrayLike | None = None,
    clusters: ArrayLike | None = None,
) -> Result:
    """Bröcker's uniform reliability test: τ_n = max|V_n|, and p = P(sup|B| > τ_n).

    V_n(ζ) is the sum of the residuals of the pairs whose forecast is at most ζ, over the standard
    deviation of the whole sum. For reliable forecasts it tends to a Wiener process B on [0, 1].

    Args:
        observed: The verifications. A pair with a NaN on either side is dropped and counted.
        forecast: The forecasts, in the same order. Intervals are a tuple of the lower and the
            upper bounds, or an array of shape (n, 2).
        kind: "probability", "mean", "quantile" or "interval".
        level: For quantiles and intervals, their level: one number, or one for each pair.
        lead_steps: Pairs fewer than this many places apart overlap, and the variance is widened
            for it. That correction rests on simulation, not on the paper's theorem.
        threshold: For probabilities, the event: a number that is exceeded, or a text such as
            ">=0.2", "<0" or "<=0". Without it the verifications must be 0 or 1.
        valid_time: Each pair's time, as numbers or datetime64. It puts the pairs in order.
        lead: In place of `lead_steps`: pairs overlap when their valid times differ by more than 0
            and less than this number or timedelta.
        sort_by: For intervals, what to sort by in place of the width. Those from an ensemble need
            the standard deviation of the members and the verification together.
        clusters: A label for each pair. Pairs with one label may share a shock, as the places of
            one valid time do. `lead_steps` then counts clusters.

    Raises:
        ValueError: An argument or a value is invalid; the message names it.

    Example:
        Forecasts of 20% and 80% that verify in 40% and 60% of cases are right on average:

        >>> observed = [1] * 40 + [0] * 60 + [1] * 60 + [0] * 40
        >>> result = reliability_test(observed, [0.2] * 100 + [0.8] * 100, "probability")
        >>> round(result.statistic, 2), round(result.p_value, 4), round(result.bias_p_value, 4)
        (3.54, 0.0008, 1.0)

    Reference:
        J. Bröcker, "Uniform calibration tests for forecasting systems with small lead time",
        Statistics and Computing 32, 102 (2022), https://doi.org/10.1007/s11222-022-10144-9
    """
    kind = inputs.check_kind(kind, level, threshold)
    y, f, upper = inputs.pairs(observed, forecast, kind, threshold)
    complete = ~(np.isnan(y) | np.isnan(f))
    key = inputs.sort_key(sort_by, f, upper, complete)
    steps = inputs.check_count("lead_steps", lead_steps, 1)
    time, reach = _times(len(y), steps, valid_time, lead)
    # A copy, since some figures are worked out later, when the arguments may have changed.
    sample = TestedPairs(kind, y, f, inputs.levels(level, complete), upper).take(complete)
    dropped = len(y) - len(sample)
    codes = None if clusters is None else clustering.number(clusters, len(y), complete)
    if not sample:
        nan, none = math.nan, np.empty(0)
        return Result(kind, 0, dropped, nan, nan, none, none, nan, nan, nan, nan, "too_few_pairs")
    if dropped:
        key, time = key[complete], None if time is None else time[complete]
    oldest_first = sample
    if valid_time is not None and time is not None and (time[1:] < time[:-1]).any():
        oldest_first = sample.take(np.argsort(time, kind="stable"))
    if codes is not None and time is not None and steps > 1:
        time = _places_of_clusters(codes, time)
    time = time if reach else None
    result = replace(_test(sample, key, time, reach, codes), dropped=dropped)
    if oldest_first is not sample:
        result = replace(result, _sample=oldest_first, _ranking=None)
    if kind == "quantile":
        count, expected, chance, zone = exceedances.count_exceptions(sample)
        return replace(
            result,
            exceptions=count,
            expected_exceptions=expected,
            exceptions_p_value=chance,
            zone=zone,
        )
    if kind != "mean" or not len(places := wild.dominating(sample.observed, sample.forecast)):
        return result
    rest = np.ones(len(sample), bool)
    rest[places] = False
    time, codes = None if time is None else time[rest], None if codes is None else codes[rest]
    return replace(
        result,
        reason=result.reason or ("" if result.p_value < _BEYOND_DOUBT else "dominating_pair"),
        dominating=tuple(np.flatnonzero(complete)[places].tolist()),
        statistic_without=_test(sample.take(rest), key[rest], time, reach, codes).statistic,
    )


def _test(
    sample: TestedPairs,
    key: Floats,
    time: Floats | None,
    lead: float,
    clusters: clustering.Codes | None,
) -> Result:
    n, (low, high, variance) = len(sample), residuals(sample)
    residual = nearest_zero(low, high)
    found = Overlap() if time is None else overlap(residual, time, lead)
    reason, needed = shortfall(sample, residual, variance, found)
    shared = 0.0
    if clusters is not None:
        known = None if sample.kind == "mean" else variance
        shared = max(clustering.clustered_variance(residual, key, clusters, known) - variance, 0.0)
        many = int(np.count_nonzero(np.bincount(clusters)))
        if not reason and many < min(clustering.FEWEST_CLUSTERS, n):
            reason, needed = "too_few_clusters", math.ceil(clustering.FEWEST_CLUSTERS * n / many)
    deviation = math.sqrt(widened(sample, residual, variance, found) + shared)
    forecasts, sums, peak, total = trace(ranking := sort_with_order(key), low, high)
    with np.errstate(divide="ignore"):  # without variance, any deviation is infinitely large
        path = np.divide(sums, deviation, np.zeros_like(sums), where=sums != 0)
        end = np.divide(total, deviation) if total else 0.0
    if sample.level is not None and max(-forecasts[0], forecasts[-1]) >= LARGEST_VALUE:
        forecasts = np.where(
            abs(forecasts) < LARGEST_VALUE, forecasts, np.copysign(np.inf, forecasts)
        )
    statistic = float(max(0.0, path.max(), -path.min()))
    is_rare = exceedances.are_rare(sample)
    level = math.nan if sample.level is None or sample.upper is None else sample.level.mean()
    return Result(
        kind=sample.kind,
        n=n,
        dropped=0,
        statistic=statistic,
        p_value=exceedances.exact_p_value(sample, statistic)
        if is_rare
        else wiener_sup_sf(statistic),
        forecasts=forecasts,
        path=path,
        peak_forecast=float(forecasts[peak]),
        peak_deviation=float(sums[peak] / n),
        bias=total / n,
        bias_p_value=float(normal_two_sided(end)),
        reason=reason,
        pairs_needed=needed,
        coverage=float(level + total / n),
        _sample=sample,
        _ranking=ranking if sample.upper is None else None,
    )


def _times(length: int, lead_steps: int, valid_time: Any, lead: Any) -> tuple[Floats | None, float]:
    """Times and a lead in one unit. The lead is 0 if no pairs overlap."""
    if lead is not None and (valid_time is None or lead_steps > 1):
        raise ValueError("lead needs valid_time, and takes the place of lead_steps")
    if valid_time is None:
        return (np.arange(length, dtype=np.float64), lead_steps) if lead_steps > 1 else (None, 0)
    time, reach = inputs.times(valid_time, lead, length)
    if lead_steps > 1:
        return np.argsort(np.argsort(time, kind="stable")).astype(np.float64), lead_steps
    return time, reach


def _places_of_clusters(clusters: clustering.Codes, time: Floats) -> Floats:
    """For each pair, how many clusters begin before its own."""
    starts = np.full(clusters.max() + 1, np.inf)
    np.minimum.at(starts, clusters, time)
    return np.argsort(np.argsort(starts)).astype(np.float64)[clusters]
