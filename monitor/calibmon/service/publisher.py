"""Decides when readers get a new snapshot."""

import math
import time
from collections.abc import Callable

from calibmon.results.snapshot import Snapshot

# In seconds.
CHEAP = 0.005
LONGEST_DELAY = 0.3


class Publisher:
    """A snapshot that is cheap is taken after each round. Costly ones get a tenth of the time."""

    def __init__(self, complete: Callable[[Snapshot], Snapshot] = lambda each: each) -> None:
        self._complete, self.snapshot = complete, complete(Snapshot())
        self._outdated = False
        self._rest_until = 0.0

    def outdate(self, urgent: bool = False) -> None:
        self._outdated = True
        if urgent:
            self._rest_until = 0.0

    def due_in(self) -> float:
        return self._rest_until - time.monotonic() if self._outdated else math.inf

    def publish_if_due(self, take: Callable[[], Snapshot]) -> None:
        if self.due_in() <= 0:
            self.publish(take)

    def publish(self, take: Callable[[], Snapshot]) -> None:
        self.snapshot = self.prepare(take)

    def prepare(self, take: Callable[[], Snapshot]) -> Snapshot:
        """A snapshot that the caller makes public later."""
        began = time.thread_time()
        snapshot = self._complete(take())
        cost = time.thread_time() - began
        self._outdated = False
        self._rest_until = time.monotonic() + (0 if cost < CHEAP else min(10 * cost, LONGEST_DELAY))
        return snapshot
