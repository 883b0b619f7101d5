"""Finds the waiting forecasts that have become mature.

Under `maturity` the join lets a young forecast wait, even if its verification has come. This module
says when to send it through the join again. What it decides is written to the journal, so it keeps
nothing that a restart needs.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from calibmon.heap import waiting
from calibmon.heap.registry import Registry
from calibmon.model.records import SECOND, Batch, StreamKey

# After a look through more than _FEW waiting forecasts, a series is left alone for _REST seconds
# for each of them. The look takes far less, so it cannot use up the engine's time.
_REST, _FEW = 1e-6, 50_000


class Release(NamedTuple):
    batch: Batch  # the forecasts, in order of valid time
    mature: dict[str, float]  # for each series, the valid time up to which it is now mature


class _Plan(NamedTuple):
    """A release that waits until verifications are read up to the moment when it was made."""

    made_at: float
    mature: float
    waiting: dict[StreamKey, int]  # forecasts that came later are left for the next plan


class Maturing:
    """The clock's times are in epoch seconds, and valid times in microseconds."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._due_at: dict[str, float] = {}  # when to look at a series next
        self._rests_until: dict[str, float] = {}
        self._plans: dict[str, _Plan] = {}
        self._released_to: dict[str, float] = {}

    def touch(self, names: Iterable[str]) -> None:
        """These series have had records."""
        self._due_at.update((name, self._rests_until.get(name, -math.inf)) for name in names)

    def forget(self, name: str) -> None:
        for notes in self._due_at, self._rests_until, self._plans, self._released_to:
            notes.pop(name, None)

    def find(self, now: float, caught_up: float) -> Release | None:
        """All verifications that were sent before `caught_up` have been applied."""
        batches: list[Batch] = []
        mature: dict[str, float] = {}
        due = [name for name, at in self._due_at.items() if at <= now]
        for name in dict.fromkeys([*self._plans, *due]):
            if name not in self._registry:
                self.forget(name)
                continue
            progress = waiting.progress(self._registry, name)
            if plan := self._plan(name, progress, now, caught_up):
                found = self._forecasts(name, plan)
                if found or plan.mature > progress.mature:
                    batches += found
                    mature[name] = max(plan.mature, progress.mature)
        if not mature:
            return None
        batch = Batch.concatenate(batches) if batches else Batch.empty()
        return Release(batch.take(np.argsort(batch.time, kind="stable")), mature)

    def _plan(
        self, name: str, progress: waiting.Progress, now: float, caught_up: float
    ) -> _Plan | None:
        """What can be released now."""
        maturity = self._registry.maturity.get(name)
        if not maturity:  # it had one before a change of the settings
            self.forget(name)
            return _Plan(now, math.inf, progress.waiting)
        if maturity.default is None or caught_up >= now:
            self._plans.pop(name, None)
            return self._look(name, progress, now, maturity.after)
        if name not in self._plans:
            self._plans[name] = self._look(name, progress, now, maturity.after)
        if self._plans[name].made_at <= caught_up:
            return self._plans.pop(name)
        if progress.is_crowded and self._due_at.get(name, math.inf) <= now:
            # To wait longer would lose forecasts, so go as far as the verifications have come.
            self._due_at[name] = self._rest(name, progress, now)
            present = min(progress.newest_verification, now * SECOND)
            return _Plan(now, present - maturity.after, progress.waiting)
        return None

    def _look(self, name: str, progress: waiting.Progress, now: float, after: int) -> _Plan:
        queues = [
            (waiting.WaitingForecasts(self._registry, key, count).time, key.lead or 0)
            for key, count in progress.waiting.items()
        ]
        newest = max([progress.newest_verification, *(time.max() - lead for time, lead in queues)])
        mature = max(progress.mature, min(newest, now * SECOND) - after)
        # Where only the clock holds forecasts back, come again when the first of them is mature.
        first = min(
            (time[time > mature].min(initial=math.inf) for time, _ in queues), default=math.inf
        )
        rested = self._rest(name, progress, now)
        if first + after <= newest:
            self._due_at[name] = max((first + after) / SECOND, rested)
        else:
            self._due_at.pop(name, None)
        return _Plan(now, float(mature), progress.waiting)

    def _rest(self, name: str, progress: waiting.Progress, now: float) -> float:
        count = sum(progress.waiting.values())
        self._rests_until[name] = now + _REST * count if count > _FEW else -math.inf
        return self._rests_until[name]

    def _forecasts(self, name: str, plan: _Plan) -> list[Batch]:
        # Without a default, a forecast needs one release only: its verification then pairs it.
        maturity, since = self._registry.maturity.get(name), -math.inf
        if maturity and maturity.default is None:
            since, self._released_to[name] = self._released_to.get(name, since), plan.mature
        batches = []
        for key, count in plan.waiting.items():
            if key in self._registry and plan.mature > since:
                queue = waiting.WaitingForecasts(self._registry, key, count)
                if len(rows := np.flatnonzero((queue.time > since) & (queue.time <= plan.mature))):
                    batches.append(queue.batch(rows))
        return batches
