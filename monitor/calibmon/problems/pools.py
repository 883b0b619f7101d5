"""A pool for each pace of stream, kept in step with the fleet and with the evidence log."""

import math
from collections.abc import Callable, Iterable, Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats, StreamKey
from calibmon.problems.cohorts import Cohorts, Labels, Mask, Places
from calibmon.problems.pool import LOSS, PAIRS, Arrays, Pool
from calibmon_kernels.watch.constants import DAY, HOUR
from calibmon_kernels.watch.parameters import NEAR_STEPS, STEPS_IN_A_SPAN

SPANS = np.array([HOUR / 60, HOUR, DAY])
# Pairs come out of order, so a span is complete with this share of those in the last one.
_NEARLY_ALL = 0.9


class Learned(msgspec.Struct):
    """What a pool has learned, apart from the fleet that it was made for."""

    span: float
    open: float
    closed: int
    keys: list[StreamKey]
    groupings: list[str]
    of: NDArray[np.intp]
    streams: Arrays
    cohorts: Arrays


class Pools:
    def __init__(self) -> None:
        self.by_span: dict[float, Pool] = {}
        self.paces = np.zeros(0)  # each stream's span, or 0 while that is not known
        self.local = np.zeros(0, np.intp)  # and its place in that pool
        self.missed = 0  # pairs of history that came too late to be pooled in their order
        self._keys: Sequence[StreamKey] = ()
        self._on_time: dict[float, tuple[int, int]] = {}  # pairs of the last and the open span

    def learned(self) -> list[Learned]:
        return [
            Learned(
                span,
                pool.open,
                pool.closed,
                [self._keys[place] for place in pool.places],
                pool.cohorts.names,
                pool.cohorts.of,
                pool.streams,
                pool.pooled,
            )
            for span, pool in self.by_span.items()
        ]

    def is_out_of_step(self, steps: Floats) -> bool:
        """Whether some stream is clearly of another pace than its pool's."""
        return bool(((self.paces < _pace(steps / 2)) | (self.paces > _pace(steps * 2))).any())

    def cleared(self) -> Floats:
        """For each stream, the valid time at which its last problem in a pool ended."""
        times = np.full(len(self.paces), -math.inf)
        for pool in self.by_span.values():
            times[pool.places] = pool.streams["cleared"]
        return times

    def lag_behind(self, newest: Floats) -> bool:
        """Whether most streams of some pool hold pairs that it has not seen."""
        return any(
            np.median(newest[pool.places]) / span > pool.open + NEAR_STEPS
            for span, pool in self.by_span.items()
        )

    def arrange(
        self, keys: Sequence[StreamKey], labels: Labels, paces: Floats, past: list[Learned]
    ) -> None:
        """Make the pools for these streams, each with what has been learned of it."""
        self.paces = paces
        self._keys, self.by_span, self.local = keys, {}, np.zeros(len(keys), np.intp)
        is_chance = np.array([key.kind == "probability" for key in keys], bool)
        for span in np.unique(self.paces[self.paces > 0]).tolist():
            places = np.flatnonzero(self.paces == span)
            self.local[places] = np.arange(len(places))
            pool = self.by_span[span] = Pool(
                span, places, Cohorts(labels, places), is_chance[places]
            )
            for one in past:
                if one.span == span:
                    _inherit(pool, [keys[place] for place in places.tolist()], one)

    def feed(self, rows: Floats, readings: NDArray[np.void], close: Callable[[Pool], None]) -> None:
        """Sum rows of the evidence log, and have `close` called for each span that is complete."""
        streams = rows[:, 0].astype(np.intp)
        for span, pool in self.by_span.items():
            scale, known = pool.streams["scale"], readings["scale"][pool.places]
            np.copyto(scale, known, where=known > 0)
            own = (self.paces[streams] == span) & (scale.take(self.local[streams], mode="clip") > 0)
            if own.any():
                step = readings["forecasts"]["step"][pool.places].min()
                chosen = rows if own.all() else rows[own]
                self._feed(pool, chosen, readings["centre"][pool.places], step, close)

    def _feed(
        self, pool: Pool, rows: Floats, centre: Floats, step: float, close: Callable[[Pool], None]
    ) -> None:
        streams, numbers = self.local[rows[:, 0].astype(np.intp)], rows[:, 1] // pool.span
        if numbers.min() < pool.open - NEAR_STEPS:
            # A late pair counts in the open span, but a whole past would swamp it.
            is_history = _is_history(streams, numbers, pool.open)
            self.missed += int(is_history.sum())
            rows, streams, numbers = rows[~is_history], streams[~is_history], numbers[~is_history]
        last, now = self._on_time.get(pool.span, (0, 0))
        for number, part in _by_span(np.maximum(numbers, pool.open)):
            if number > pool.open:
                if now:
                    close(pool)
                pool.open, last, now = number, now or last, 0
            pool.add(streams[part], rows[part], centre)
            now += int((numbers[part] == number).sum())
        is_due = len(rows) and rows[:, 1].max() + step >= (pool.open + 1) * pool.span
        # Streams that lag behind the others may go on after those have stopped.
        is_full = (
            pool.streams["sums"][:, PAIRS].sum() > 2 * NEAR_STEPS * max(last, now, 1) and not now
        )
        if (is_due and now >= _NEARLY_ALL * last > 0) or is_full:
            close(pool)
            pool.open, last, now = pool.open + (not is_full), now or last, 0
        self._on_time[pool.span] = last, now

    def adopt(self, other: "Pools") -> None:
        """Of pools for the same streams, take each stream's and cohort's longer past."""
        for span, pool in self.by_span.items():
            theirs = other.by_span[span]
            for own, given in ((pool.streams, theirs.streams), (pool.pooled, theirs.pooled)):
                weights = (
                    each["learned"][:, LOSS] * each.get("active", 1) for each in (given, own)
                )
                longer = np.greater(*weights)
                for name, array in own.items():
                    array[longer] = given[name][longer]
            pool.limits_last = 0
            if theirs.open >= pool.open:
                pool.open, self._on_time[span] = theirs.open, other._on_time.get(span, (0, 0))


def paces_for(keys: Sequence[StreamKey], steps: Floats, past: list[Learned]) -> Floats:
    """The span of each stream's pool. One that is near the border between two stays in its own."""
    before = {key: one.span for one in past for key in one.keys}
    kept = np.array([before.get(key, 0.0) for key in keys])
    return np.where((kept >= _pace(steps / 2)) & (kept <= _pace(steps * 2)), kept, _pace(steps))


def _pace(steps: Floats) -> Floats:
    spans = SPANS[np.searchsorted(SPANS[:-1], STEPS_IN_A_SPAN * steps)]
    return np.where(steps > 0, spans, 0.0)


def _by_span(numbers: Floats) -> Iterable[tuple[float, Places | slice]]:
    if not len(numbers) or numbers.min() == numbers.max():
        return [(number, slice(None)) for number in numbers[:1].tolist()]
    order = np.argsort(numbers, kind="stable")
    distinct, starts = np.unique(numbers[order], return_index=True)
    return zip(distinct.tolist(), np.split(order, starts[1:]), strict=True)


def _is_history(streams: Places, numbers: Floats, open_span: float) -> Mask:
    newest = np.full(streams.max() + 1, -math.inf)
    np.maximum.at(newest, streams, numbers)
    return numbers < np.minimum(newest[streams], open_span) - NEAR_STEPS


def _inherit(pool: Pool, keys: Sequence[StreamKey], past: Learned) -> None:
    """A stream keeps its own past, and a new model borrows the loss of its series' last one."""
    pool.open, pool.closed = past.open, past.closed
    places = {key: place for place, key in enumerate(past.keys)}
    old = np.array([places.get(key, -1) for key in keys], np.intp)
    for name, array in pool.streams.items():
        if name in past.streams:
            array[old >= 0] = past.streams[name][old[old >= 0]]
    if (new := np.flatnonzero(old < 0)).size:
        unnamed = {_any_model(key): place for key, place in places.items()}
        old[new] = [unnamed.get(_any_model(keys[place]), -1) for place in new.tolist()]
        new = new[old[new] >= 0]
        pool.streams["scale"][new] = past.streams["scale"][old[new]]
        for name in ("usual", "learned"):
            pool.streams[name][new, LOSS] = past.streams[name][old[new], LOSS]

    # A cohort takes the past of the one most like it: of its own grouping, or of about its size.
    cohorts, old_sizes = pool.cohorts, np.bincount(past.of.ravel())
    for name, ids in zip(cohorts.names, cohorts.of[:, old >= 0], strict=True):
        found, first = np.unique(ids, return_index=True)
        candidates = past.of[:, old[old >= 0][first]]
        misfit = np.abs(np.log(old_sizes[candidates] / cohorts.sizes[found]))
        misfit[[grouping == name for grouping in past.groupings]] = -1
        chosen = candidates[misfit.argmin(axis=0), np.arange(len(found))]
        for field, array in pool.pooled.items():
            if field in past.cohorts:
                array[found] = past.cohorts[field][chosen]


def _any_model(key: StreamKey) -> StreamKey:
    return msgspec.structs.replace(key, model="")
