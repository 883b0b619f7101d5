"""Finds changes in the streams of one pace, by judging each cohort against its own past.

Streams share their weather, so a cohort's mean varies far more than independent streams would
make it. It is therefore treated as one more stream, with averages and variances of its own.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats
from calibmon.problems.cohorts import Cohorts, Mask, Places
from calibmon.problems.findings import Finding
from calibmon_kernels.watch.constants import DAY
from calibmon_kernels.watch.parameters import (
    CLIP,
    FREEDOM,
    LARGE,
    LEAD,
    LEARNING_SPANS,
    LEAST_GROWN,
    LEAST_NOISE,
    NEAR_STEPS,
    PERIOD,
    RECENT_SPANS,
    SKEWED,
    SPAN_WEIGHTS,
    SUSPECT,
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
_PER_MEAN_SIZE = math.sqrt(math.pi / 2)  # a normal error's standard deviation
_SHOWN = 16  # spans of evidence before a problem is raised

Arrays = dict[str, NDArray[Any]]


def blank_streams(count: int) -> Arrays:
    return {
        "sums": np.zeros((count, SUMS)),  # over the open span
        "usual": np.zeros((count, PAIRS)),  # the mean of each in a span
        "learned": np.zeros((count, SIGNALS)),  # spans
        "averages": np.zeros((count, len(_WEIGHTS), SIGNALS)),  # of the signals less the usual
        "cleared": np.full(count, -np.inf),  # the valid time at which its last problem ended
        "scale": np.zeros(count),  # the standard deviation of its errors
    }


def blank_cohorts(count: int) -> Arrays:
    return {
        "variances": np.zeros((count, len(_WEIGHTS), SIGNALS)),
        "learned": np.zeros((count, SIGNALS)),
        "active": np.zeros(count),  # how many of its streams have pairs in a span
        "quiet_at": np.zeros((count, SIGNALS)),  # the last span in which all looked usual
        "scores": np.zeros((count, _SHOWN), np.float32),  # a ring
    }


class Pool:
    """`places` are its streams' places in the fleet. Everything else counts within the pool."""

    def __init__(self, span: float, places: Places, cohorts: Cohorts, is_chance: Mask) -> None:
        self.span, self.places, self.cohorts, self.is_chance = span, places, cohorts, is_chance
        self.streams, self.pooled = blank_streams(len(places)), blank_cohorts(len(cohorts.sizes))
        of_values = 2 * cohorts.sum(is_chance) < cohorts.sizes
        self._skew = np.where(of_values, SKEWED, 1.0)[:, np.newaxis, np.newaxis]
        self.open = -math.inf  # the number of the span that is being summed
        self.closed = 0  # how many spans have been
        # Of the span that was closed last.
        self.time = math.nan
        self.active = np.zeros(len(places), bool)
        self.means = np.zeros((len(places), PAIRS))
        self._limits = np.full(self.pooled["variances"].shape, np.inf)

    def add(self, streams: Places, rows: Floats, centre: Floats) -> None:
        """Rows of the evidence log. `centre` stands in for a usual error that is not known yet."""
        state = self.streams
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

    def close(self, budget: float, explained: Floats) -> list[Finding]:
        """Judge the open span, and learn from it.

        Args:
            budget: False findings in a year.
            explained: For each stream and signal, how much of it an open problem accounts for.
        """
        state, pooled = self.streams, self.pooled
        self.time, self.closed = self.open * self.span, self.closed + 1
        self.active = state["sums"][:, PAIRS] > 0
        self.means = state["sums"][:, :PAIRS] / np.maximum(state["sums"][:, PAIRS:], 1)
        pairs = self.cohorts.sum(state["sums"][:, PAIRS])
        state["sums"][:] = 0
        counts = self.active[:, np.newaxis] & (2 * state["learned"] >= LEARNING_SPANS)
        news = np.clip(self.in_units(self.means - state["usual"]), -CLIP, CLIP)
        of_bias = counts[:, BIAS]
        shared = self.cohorts.over_series(news[:, BIAS] * of_bias)
        news[:, CONTRAST] = news[:, BIAS] - shared / np.maximum(
            self.cohorts.over_series(of_bias), 1
        )
        moves = counts[:, np.newaxis] * _WEIGHTS
        state["averages"] += moves * (news[:, np.newaxis] - state["averages"])

        left = state["averages"] * counts[:, np.newaxis]
        if is_explained := bool(explained.any()):
            explained[self._with_siblings(explained[:, CONTRAST] > 0), CONTRAST] = np.inf
            left -= np.clip(left, -explained[:, np.newaxis], explained[:, np.newaxis])
        counted = self.cohorts.sum(counts)
        self._set_limits(budget, counted, pairs)
        means = self._cohort_means(left, counted)
        scores = self._scores(means)
        self._note(means, scores)
        findings = list(self._explain(left, counted, scores)) if scores.max() >= 1 else []

        sound = (counted > 0) & (scores.max(axis=1) < 1)
        learns = np.repeat(self.active[:, np.newaxis], SIGNALS, axis=1)
        if is_explained:
            changed = explained > SUSPECT / 2
            sound &= 4 * self.cohorts.sum(changed) < counted
            learns &= ~changed
        if (suspect := scores.max(axis=1) >= SUSPECT).any():  # or the usual would follow the fault
            is_better = state["averages"][:, -1, LOSS : LOSS + 1] < -LEAST_GROWN / 2
            learns &= (
                ~suspect[self.cohorts.of].any(axis=0)
                | is_better
                | (state["learned"] < LEARNING_SPANS)
            )
        pooled["learned"] += sound
        rate = (sound / np.clip(pooled["learned"], 1, PERIOD))[:, np.newaxis]
        pooled["variances"] += rate * (means * means - pooled["variances"])
        pooled["active"] += rate[:, 0, LOSS] * (counted[:, LOSS] - pooled["active"])
        state["learned"] += learns
        rate = learns / np.clip(state["learned"], 1, RECENT_SPANS)
        state["usual"] += rate[:, [*range(SIGNALS), BIAS, BIAS, BIAS]] * (
            self.means - state["usual"]
        )
        return findings

    def in_units(self, values: Floats) -> Floats:
        """The signals as standard deviations of a stream's errors, and its loss as a share."""
        signals = values[:, :SIGNALS].copy()
        # The errors of a value are larger in some seasons, so the last months give the unit.
        recent = _PER_MEAN_SIZE * self.streams["usual"][:, SCATTER]
        scale = self.streams["scale"] + 1e-300
        scale = np.where(self.is_chance, scale, np.maximum(recent, scale / 2))
        signals[:, BIAS] /= scale
        signals[:, SLOPE] /= scale
        signals[:, LOSS] /= np.maximum(self.streams["usual"][:, LOSS], 1e-9 * scale)
        return signals

    def level(self, members: Places) -> Floats:
        """The quick average of each signal, over those of these streams that have had pairs."""
        members = members[self.active[members]]
        level: Floats = self.streams["averages"][members, 0].sum(axis=0) / max(len(members), 1)
        return level

    def score(self, members: Places, signal: int) -> float:
        """The evidence of these streams together, by the limits of the cohort most like them."""
        averages = self.streams["averages"][members, :, signal].mean(axis=0)
        return float(np.max(np.abs(averages) / self._limits[self._nearest(members), :, signal]))

    def refine(self, members: Places, signal: int, sign: int, taken: Places) -> Places:
        """The cohort about these streams that explains most of a signal, but for `taken` ones."""
        moved = sign * self.streams["averages"][:, :, signal].mean(axis=1) * self.active
        moved[taken] = 0
        return self._best(members, moved)

    def _best(self, members: Places, moved: Floats) -> Places:
        own = np.zeros(len(moved), bool)
        own[members] = True
        columns = self.active, moved, self.active & own, moved * own
        count, total, shared, shared_total = self.cohorts.sum(np.column_stack(columns)).T
        size, shift = max(self.active[members].sum(), 1), moved[members].sum()
        # The weather moves other streams too, but not half as far as the fault does.
        belongs = 2 * (total - shared_total) * size >= (count - shared) * shift
        merit = np.where(belongs & (shared > 0) & (total > 0), total**2 / np.maximum(count, 1), 0)
        if shift <= 0 or merit.max() <= shift**2 / size * (1 + 1e-9):
            return self._narrow(members, moved)
        return self._narrow(self.cohorts.members(int(merit.argmax())), moved)

    def _narrow(self, members: Places, moved: Floats) -> Places:
        """Their part in one other cohort, such as one model of a series, if the rest is sound."""
        ids, groupings = self.cohorts.of[:, members], len(self.cohorts.of)
        count, total = (
            np.bincount(ids.ravel(), np.tile(values[members], groupings))
            for values in (self.active, moved)
        )
        size, shift = self.active[members].sum(), moved[members].sum()
        is_alone = LARGE * (shift - total) * count < (size - count) * total
        merit = np.where(is_alone & (total > 0), total**2 / np.maximum(count, 1), 0)
        if merit.max() <= shift**2 / max(size, 1):
            return members
        part: Places = members[(ids == merit.argmax()).any(axis=0)]
        return part

    def _with_siblings(self, members: Places | Mask) -> Mask:
        chosen = np.zeros(len(self.places), bool)
        chosen[members] = True
        return self.cohorts.over_series(chosen) > 0

    def _nearest(self, members: Places) -> int:
        shared = np.bincount(self.cohorts.of[:, members].ravel(), minlength=len(self.cohorts.sizes))
        return int(np.argmax(shared / (self.cohorts.sizes + len(members) - shared)))

    def _cohort_means(self, averages: Floats, counted: Floats) -> Floats:
        sums = self.cohorts.sum(averages.reshape(len(averages), -1))
        return sums.reshape(-1, *averages.shape[1:]) / np.maximum(counted, 1)[:, np.newaxis]

    def _set_limits(self, budget: float, counted: Floats, pairs: Floats) -> None:
        """Student's tail for a chance that shares the budget among the cohorts by their sizes."""
        pooled, sizes = self.pooled, self.cohorts.sizes
        # A slow average crosses a limit less often, and has lighter tails.
        length = _WEIGHTS[0] / _WEIGHTS
        looks = YEAR / self.span * _LOOKS / length
        surprise = np.log((sizes.sum() / sizes / budget)[:, np.newaxis, np.newaxis] * looks)
        surprise = np.maximum(surprise - np.log(4 * np.pi * np.maximum(surprise, 1)) / 2, 2)
        learned = pooled["learned"][:, np.newaxis]
        most = (FREEDOM + self.cohorts.series)[:, np.newaxis, np.newaxis] * length
        freedom = np.clip(2 * _WEIGHTS * learned, 1, most)
        # A slow average has seen little of itself, and varies at least as the quick one implies.
        # Both vary at least as independent pairs would, though a rare event has not come yet.
        least = np.maximum(1 / np.maximum(pairs, 1), LEAST_NOISE**2)[:, np.newaxis, np.newaxis]
        single = np.maximum(pooled["variances"][:, :1] / _INDEPENDENT[0], least)
        variances = np.maximum(pooled["variances"], single * _INDEPENDENT)
        variances *= np.maximum(pooled["active"][:, np.newaxis] / np.maximum(counted, 1), 1)[
            :, np.newaxis
        ]
        tail = freedom * np.expm1(2 * surprise / freedom)
        self._limits = np.where(learned >= LEARNING_SPANS, np.sqrt(variances * tail), np.inf)
        self._limits[:, :, LOSS:] *= self._skew

    def _scores(self, means: Floats) -> Floats:
        scores: Floats = np.where(_BOTH_WAYS, np.abs(means), means) / self._limits
        return scores

    def _note(self, means: Floats, scores: Floats) -> None:
        pooled = self.pooled
        pooled["scores"][:, self.closed % _SHOWN] = scores.reshape(len(scores), -1).max(axis=1)
        quiet = means[:, 0] ** 2 <= pooled["variances"][:, 0]
        np.putmask(pooled["quiet_at"], quiet | (pooled["learned"] == 0), self.open)

    def _explain(self, left: Floats, counted: Floats, scores: Floats) -> Iterator[Finding]:
        """The cohort that explains most speaks first, and its streams then count for no other."""
        for _ in range(4 * NEAR_STEPS):
            means = self._cohort_means(left, counted)
            merit = np.where(self._scores(means) >= 1, counted[:, np.newaxis] * means**2, 0)
            if not merit.any():
                return
            cohort, scale, signal = map(int, np.unravel_index(merit.argmax(), merit.shape))
            sign = 1 if means[cohort, scale, signal] > 0 else -1
            members = self._best(self.cohorts.members(cohort), sign * left[:, scale, signal])
            if finding := self._name(members, cohort, signal, sign, left[:, 0]):
                yield finding
                left[members] = 0
                left[self._with_siblings(members), :, CONTRAST] = 0
            left[self.cohorts.members(cohort), :, signal] = 0

    def _name(
        self, members: Places, cohort: int, signal: int, sign: int, left: Floats
    ) -> Finding | None:
        onset = (self.pooled["quiet_at"][cohort, signal] + 1) * self.span
        onset = min(max(onset, self.time - _SHOWN * self.span), self.time)
        active = members[self.active[members]]
        if not (named := self._cause(active, signal, sign, left[active].mean(axis=0))):
            return None
        ring = np.roll(self.pooled["scores"][cohort], -self.closed - 1).tolist()
        times = self.time - self.span * np.arange(_SHOWN)[::-1]
        evidence = list(zip(times.tolist(), ring, strict=True))
        cause, signal, sign = named
        places = self.places[members]
        return Finding(cause, None, places, onset, self.time, self.span, signal, sign, evidence)

    def _cause(
        self, members: Places, signal: int, sign: int, level: Floats
    ) -> tuple[str, int, int] | None:
        """With the signal that shows it best. None if it is for the better, or too small."""
        usual = self.streams["usual"][members]
        is_chance = self.is_chance[members].mean() > 0.5
        neighbour = EARLIER if level[EARLIER] > level[LATER] else LATER
        # Larger errors make every neighbour win half the time, but only a shift makes it win more.
        wins = self.means[members, neighbour].mean()
        bias = abs(level[BIAS])
        is_clear = signal == neighbour or self.score(members, neighbour) > SUSPECT
        if is_clear and 2 * wins > level[neighbour] > bias:
            return "shifted", neighbour, 1
        if signal in (EARLIER, LATER):
            return None
        if signal == CONTRAST:  # both halves of a contrast move, so take the one that has itself
            slow = self.streams["averages"][:, -1, BIAS]
            others = self._with_siblings(members) & self.active
            others[members] = False
            if not others.any() or sign * slow[members].mean() < LEAD * abs(slow[others].mean()):
                return None
            signal = BIAS
        if _PER_MEAN_SIZE * bias > level[LOSS] and (
            signal == BIAS or bias > SUSPECT * abs(level[SLOPE])
        ):
            before = (usual[:, BIAS] / self.streams["scale"][members]).mean()
            is_better = (
                before * level[BIAS] < 0 and abs(level[BIAS]) < 2 * abs(before) and level[LOSS] < 0
            )
            if is_better and level[LOSS] < -LEAST_GROWN:  # as when a wrong unit is mended at last
                self.streams["learned"][members] = self.streams["averages"][members] = 0
            return None if is_better else ("bias", BIAS, 1 if level[BIAS] > 0 else -1)
        if level[LOSS] <= (0 if is_chance else LEAST_GROWN):
            return None
        if self._has_no_skill(members, is_chance):
            return "skill", LOSS, 1
        if signal == SLOPE:
            return "slope", SLOPE, sign
        return "slope" if is_chance else "spread", LOSS, 1

    def _has_no_skill(self, members: Places, is_chance: bool) -> bool:
        """A new model that is far worse than the last, or chances no better than the base rate."""
        state = self.streams
        if (state["learned"][members, BIAS] < state["learned"][members, LOSS] / 2).all():
            return True
        constant = np.mean(state["scale"][members] ** 2)
        usual = state["usual"][members, LOSS].mean()
        return is_chance and 2 * self.means[members, LOSS].mean() > constant + usual
