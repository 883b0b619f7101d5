"""Finds changes in the streams of one pace, by judging each cohort against its own past.

Streams share their weather, so a cohort's mean varies far more than independent streams would
make it. It is therefore treated as one more stream, with averages and variances of its own.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats
from calibmon.problems.cohorts import Cohorts, Mask, Places
from calibmon_kernels.watch.constants import DAY
from calibmon_kernels.watch.parameters import (
    CLIP,
    FREEDOM,
    LEARNING_SPANS,
    LEAST_GROWN,
    LEAST_NOISE,
    PERIOD,
    RECENT_SPANS,
    SKEWED,
    SPAN_WEIGHTS,
    SUSPECT,
    WIDE,
)

# What a span's pairs are summed to. The first six are the signals that are judged. CONTRAST is the
# bias less that of the stream's series, which cancels the weather that its leads and models share.
EARLIER, LATER, CONTRAST, BIAS, LOSS, SLOPE, ERROR, FORECAST, SCATTER, PAIRS = range(10)
SIGNALS, SUMS = ERROR, PAIRS + 1
YEAR = 365.25 * DAY

_WEIGHTS = np.array(SPAN_WEIGHTS)[:, np.newaxis]
_INDEPENDENT = _WEIGHTS / (2 - _WEIGHTS)  # the variance of an average of independent values
_BOTH_WAYS = np.isin(np.arange(SIGNALS), (CONTRAST, BIAS, SLOPE))
_LOOKS = SIGNALS + int(_BOTH_WAYS.sum())  # the two averages of a signal mostly cross together
PER_MEAN_SIZE = math.sqrt(math.pi / 2)  # a normal error's standard deviation
_LIMITS_LAST = 10  # spans
SHOWN = 16  # spans of evidence before a problem is raised

Arrays = dict[str, NDArray[Any]]


def _zeros(*shape: int) -> Floats:
    """NumPy is quickest along the last axis in memory, so that is the one of streams or cohorts."""
    return np.zeros(shape, order="F")


def blank_streams(count: int) -> Arrays:
    return {
        "sums": _zeros(count, SUMS),  # over the open span
        "usual": _zeros(count, PAIRS),  # the mean of each in a span
        "learned": _zeros(count, SIGNALS),  # spans
        "averages": _zeros(count, len(_WEIGHTS), SIGNALS),  # of the signals less the usual
        "cleared": np.full(count, -np.inf),  # the valid time at which its last problem ended
        "scale": _zeros(count),  # the standard deviation of its errors, as its watch has it
    }


def blank_cohorts(count: int) -> Arrays:
    return {
        "variances": _zeros(count, len(_WEIGHTS), SIGNALS),
        "learned": _zeros(count, SIGNALS),
        "active": _zeros(count),  # how many of its streams have pairs in a span
        "quiet_at": _zeros(count, SIGNALS),  # the last span in which all looked usual
        "scores": _zeros(count, SHOWN).astype(np.float32),  # a ring
    }


class Pool:
    """`places` are its streams' places in the fleet. Everything else counts within the pool."""

    def __init__(self, span: float, places: Places, cohorts: Cohorts, is_chance: Mask) -> None:
        self.span, self.places, self.cohorts, self.is_chance = span, places, cohorts, is_chance
        self.streams, self.pooled = blank_streams(len(places)), blank_cohorts(len(cohorts.sizes))
        self.open = -math.inf  # the number of the span that is being summed
        self.closed = 0  # how many spans have been
        self.newest = 0.0  # the valid time of the last pair that was added
        # Of the span that was closed last.
        self.time, self.has_changed = math.nan, False
        self.active = np.zeros(len(places), bool)
        self.means = _zeros(len(places), PAIRS)
        self.unexplained = self.streams["averages"]  # by any open problem
        self.counted = _zeros(len(cohorts.sizes), SIGNALS)  # each cohort's streams
        self._limits = self._usual_limits = self.pooled["variances"] + np.inf
        self.limits_last = 0  # for so many more spans

    def add(self, streams: Places, rows: Floats, centre: Floats) -> None:
        """Rows of the evidence log. `centre` stands in for a usual error that is not known yet."""
        state, self.newest = self.streams, float(rows[-1, 1])
        _, _, forecast, error, loss, earlier, later = rows.T
        centre = np.where(state["learned"][:, BIAS] > 0, state["usual"][:, BIAS], centre)
        # The errors of a probability are bounded, and its rare events must count in full.
        bound = np.where(self.is_chance, np.inf, CLIP * state["scale"])
        most = np.maximum(2 * bound + np.abs(centre), 2 * CLIP * state["usual"][:, LOSS])
        centre, bound = centre[streams], bound[streams]
        excess = np.clip(error - centre, -bound, bound)
        leaning = excess * np.sign(forecast - state["usual"][:, FORECAST][streams])
        loss = np.minimum(loss, most[streams])
        terms = centre + excess, loss, leaning, error, forecast, np.abs(excess), None
        for column, term in ((EARLIER, earlier), (LATER, later), *enumerate(terms, BIAS)):
            state["sums"][:, column] += np.bincount(streams, term, len(self.places))

    def close(self, budget: float, explained: Floats | None) -> None:
        """Judge the open span, and learn from it.

        Args:
            budget: False findings in a year.
            explained: For each stream and signal, how much of it an open problem accounts for.
        """
        state, pooled = self.streams, self.pooled
        self.time, self.closed = self.open * self.span, self.closed + 1
        self.active = state["sums"][:, PAIRS] > 0
        self.means = state["sums"][:, :PAIRS] / np.maximum(state["sums"][:, PAIRS:], 1)
        counts = self.active[:, np.newaxis] & (2 * state["learned"] >= LEARNING_SPANS)
        self.counted, news = self.cohorts.sum(counts), self.means - state["usual"]
        self._set_limits(budget)
        state["sums"][:] = 0

        signals = self._signals(news, counts[:, BIAS])
        for scale, weight in enumerate(SPAN_WEIGHTS):
            average = state["averages"][:, scale]
            average += weight * counts * (signals - average)
        left = self.unexplained = state["averages"] * counts[:, np.newaxis]
        if explained is not None:
            explained[self.cohorts.with_siblings(explained[:, CONTRAST] > 0), CONTRAST] = np.inf
            left -= np.clip(left, -explained[:, np.newaxis], explained[:, np.newaxis])
        means = self.cohort_means(left)
        scores = self.scores(means).max(axis=1)
        self.has_changed = bool(scores.max() >= 1)

        squares = means * means
        pooled["scores"][:, self.closed % SHOWN] = scores.max(axis=1)
        is_quiet = (squares[:, 0] <= pooled["variances"][:, 0]) | (pooled["learned"] == 0)
        np.copyto(pooled["quiet_at"], self.open, where=is_quiet)
        self._learn(news, squares, scores, explained)

    def _learn(
        self, news: Floats, squares: Floats, scores: Floats, explained: Floats | None
    ) -> None:
        """Cohorts and streams that have changed learn nothing, or they would follow the fault."""
        state, pooled = self.streams, self.pooled
        sound, learns = (self.counted > 0) & (scores < 1), np.empty_like(state["learned"], bool)
        learns[:] = self.active[:, np.newaxis]
        if explained is not None:
            changed = explained > SUSPECT / 2
            sound &= self.cohorts.sum(changed) < WIDE * self.counted
            learns &= ~changed
        for signal in np.flatnonzero(scores.max(axis=0) >= SUSPECT):
            is_suspect = (scores[:, signal] >= SUSPECT)[self.cohorts.of].any(axis=0)
            is_better = state["averages"][:, -1, LOSS] < -LEAST_GROWN / 2
            learns[:, signal] &= (
                ~is_suspect | is_better | (state["learned"][:, signal] < LEARNING_SPANS)
            )
        pooled["learned"] += sound
        rate = (sound / np.clip(pooled["learned"], 1, PERIOD))[:, np.newaxis]
        pooled["variances"] += rate * (squares - pooled["variances"])
        pooled["active"] += rate[:, 0, LOSS] * (self.counted[:, LOSS] - pooled["active"])
        state["learned"] += learns
        rate = learns / np.clip(state["learned"], 1, RECENT_SPANS)
        state["usual"][:, :SIGNALS] += rate * news[:, :SIGNALS]
        state["usual"][:, SIGNALS:] += rate[:, BIAS, np.newaxis] * news[:, SIGNALS:]

    def _signals(self, news: Floats, counts: Mask) -> Floats:
        """In standard deviations of a stream's errors, and its loss as a share of the usual."""
        state, signals = self.streams, news[:, :SIGNALS].copy("F")
        # The errors of a value are larger in some seasons, so the last months give the unit.
        scale, trust = (
            state["scale"] + 1e-300,
            np.minimum(state["learned"][:, BIAS] / RECENT_SPANS, 1),
        )
        recent = np.maximum(PER_MEAN_SIZE * state["usual"][:, SCATTER], scale / 2)
        scale += trust * ~self.is_chance * (recent - scale)
        signals[:, BIAS] /= scale
        signals[:, SLOPE] /= scale
        signals[:, LOSS] /= np.maximum(state["usual"][:, LOSS], 1e-9 * scale)
        np.clip(signals, -CLIP, CLIP, out=signals)
        shared, count = map(self.cohorts.over_series, (signals[:, BIAS] * counts, counts))
        signals[:, CONTRAST] = signals[:, BIAS] - shared / np.maximum(count, 1)
        return signals

    def level(self, members: Places) -> Floats:
        """The quick average of each signal, over those of these streams that have had pairs."""
        members = members[self.active[members]]
        level: Floats = self.streams["averages"][members, 0].sum(axis=0) / max(len(members), 1)
        return level

    def score(self, members: Places, signal: int) -> float:
        """The evidence of these streams together, by the limits of the cohort most like them."""
        sizes, averages = self.cohorts.sizes, self.streams["averages"][members, :, signal]
        shared = np.bincount(self.cohorts.of[:, members].ravel(), minlength=len(sizes))
        nearest = np.argmax(shared / (sizes + len(members) - shared))
        return float(np.max(np.abs(averages.mean(axis=0)) / self._limits[nearest, :, signal]))

    def cohort_means(self, averages: Floats) -> Floats:
        return self.cohorts.sum(averages) / np.maximum(self.counted, 1)[:, np.newaxis]

    def scores(self, means: Floats) -> Floats:
        scores = means / self._limits
        return np.abs(scores, out=scores, where=_BOTH_WAYS)

    def _set_limits(self, budget: float) -> None:
        """They change slowly, but are higher in a span in which some streams are lacking."""
        learned = self.pooled["learned"]
        if self.limits_last <= 0:
            self._usual_limits = self._tail_limits(budget)
            is_young = (learned[:, BIAS] > 0) & (learned[:, BIAS] <= 2 * LEARNING_SPANS)
            self.limits_last = 1 if is_young.any() or not learned.any() else _LIMITS_LAST
        self.limits_last -= 1
        lacking = self.pooled["active"][:, np.newaxis] / np.maximum(self.counted, 1)
        self._limits = self._usual_limits * np.sqrt(np.maximum(lacking, 1))[:, np.newaxis]

    def _tail_limits(self, budget: float) -> Floats:
        """Student's tail for a chance that shares the budget among the cohorts by their sizes."""
        pooled, cohorts = self.pooled, self.cohorts
        sizes, series, pairs, chances = (
            each[:, np.newaxis, np.newaxis]
            for each in (
                cohorts.sizes,
                cohorts.series,
                cohorts.sum(self.streams["sums"][:, PAIRS]),
                cohorts.sum(self.is_chance),
            )
        )
        # A slow average crosses a limit less often, and has lighter tails.
        length = _WEIGHTS[0] / _WEIGHTS
        surprise = np.log(sizes.sum() / sizes / budget * YEAR / self.span * _LOOKS / length)
        surprise = np.maximum(surprise - np.log(4 * np.pi * np.maximum(surprise, 1)) / 2, 2)
        learned = pooled["learned"][:, np.newaxis]
        freedom = np.clip(2 * _WEIGHTS * learned, 1, (FREEDOM + series) * length)
        # It has also seen little of itself, and varies at least as the quick one implies. Both vary
        # at least as independent pairs would, though a rare event may not have come yet.
        least = np.maximum(1 / np.maximum(pairs, sizes), LEAST_NOISE**2)
        single = np.maximum(pooled["variances"][:, :1] / _INDEPENDENT[0], least)
        variances = np.maximum(pooled["variances"], single * _INDEPENDENT)
        limits = np.sqrt(variances * freedom * np.expm1(2 * surprise / freedom))
        limits[:, :, LOSS:] *= np.where(2 * chances < sizes, SKEWED, 1.0)
        return np.asfortranarray(np.where(learned >= LEARNING_SPANS, limits, np.inf))
