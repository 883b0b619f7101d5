"""The bounded queue between the threads that decode and the one that owns the engine."""

import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from calibmon.model.records import Batch, Rejection
from calibmon.service.backend import UnavailableError

CAPACITY = 400_000  # rows; a larger batch is let in when the queue is empty
ROUND = 100_000  # rows that make a round begin at once
# Rows that are merged into one apply and one save, when that many wait. The more pairs a stream
# gets at a time, the less each waits for memory.
LARGEST_ROUND = 250_000
# After a round the engine waits this many seconds, so that a source's batches can gather. Many
# small rounds would slow the source down, since each holds the GIL for a fixed time.
GATHER = 0.05
MAX_CALLS = 256


@dataclass(frozen=True, slots=True)
class Delivery:
    batch: Batch
    positions: dict[str, str]
    origin: Callable[[int], str]
    receipt: Future[list[Rejection]] | None = None  # if a client waits for the save

    @property
    def weight(self) -> int:
        return len(self.batch) + 50  # so that empty batches are bounded too


@dataclass(frozen=True, slots=True)
class Call:
    function: Callable[[], Any]
    result: Future[Any]
    writes: bool = False  # the result is then held back until the save


class Inbox:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._deliveries: deque[Delivery] = deque()
        self._calls: list[Call] = []
        self._weight = 0
        self._clients = 0
        self._gather_until = 0.0
        self._feeding = True
        self._woken = False
        self.closed: str | None = None

    def feed(self, delivery: Delivery) -> None:
        """For a source. It waits until there is room, which holds the source back."""
        with self._changed:
            self._changed.wait_for(lambda: not self._feeding or self._fits(delivery))
            if not self._feeding:
                raise UnavailableError(self.closed or "the service is stopping")
            self._append(delivery)

    def offer(self, work: Delivery | Call) -> None:
        """For an HTTP request. It raises UnavailableError when there is no room."""
        with self._changed:
            if self.closed:
                raise UnavailableError(self.closed)
            if isinstance(work, Delivery) and self._fits(work):
                self._append(work)
            elif isinstance(work, Call) and len(self._calls) < MAX_CALLS:
                self._calls.append(work)
                self._changed.notify_all()
            else:
                raise UnavailableError("too many requests are waiting; try again shortly")

    def take(self, timeout: float, deliveries: bool = True) -> tuple[list[Delivery], list[Call]]:
        """The next round's work, which is none if the time runs out."""
        deadline = time.monotonic() + timeout
        with self._changed:
            while not (self._calls or self.closed):
                until = deadline
                if deliveries and self._deliveries:
                    if self._clients or self._weight >= ROUND:
                        break
                    until = min(until, self._gather_until)
                if (left := until - time.monotonic()) <= 0:
                    break
                self._changed.wait(left)
            calls, self._calls = self._calls, []
            return self._pop_round() if deliveries else [], calls

    def take_calls(self) -> list[Call]:
        return self.take(0, deliveries=False)[1]

    def wait(self, timeout: float) -> None:
        """Until there is a call, the time is up, or somebody wakes the thread."""
        with self._changed:
            self._changed.wait_for(lambda: self._calls or self._woken, timeout)
            self._woken = False

    def wake(self) -> None:
        with self._changed:
            self._woken = True
            self._changed.notify_all()

    def take_clients(self) -> list[Delivery]:
        """Those deliveries that a client waits for, to refuse them."""
        with self._changed:
            clients = [d for d in self._deliveries if d.receipt]
            if clients:
                self._deliveries = deque(d for d in self._deliveries if not d.receipt)
                self._forget(clients)
            return clients

    def empty(self) -> bool:
        return not self._deliveries

    def stop_feeding(self) -> None:
        """This cannot be undone. If a later batch were saved, its position would skip this one."""
        with self._changed:
            self._feeding = False
            self._changed.notify_all()

    def close(self, reason: str) -> None:
        """Let nothing more in. What is queued can still be taken."""
        with self._changed:
            self.closed = reason
            self.stop_feeding()

    def _fits(self, delivery: Delivery) -> bool:
        return not self._deliveries or self._weight + delivery.weight <= CAPACITY

    def _append(self, delivery: Delivery) -> None:
        self._deliveries.append(delivery)
        self._weight += delivery.weight
        self._clients += delivery.receipt is not None
        if len(self._deliveries) == 1 or self._clients or self._weight >= ROUND:
            self._changed.notify_all()

    def _pop_round(self) -> list[Delivery]:
        taken, weight = [], 0
        while self._deliveries and weight < LARGEST_ROUND:
            taken.append(self._deliveries.popleft())
            weight += taken[-1].weight
        if taken:
            self._gather_until = time.monotonic() + GATHER
            self._forget(taken)
        return taken

    def _forget(self, taken: list[Delivery]) -> None:
        self._weight -= sum(d.weight for d in taken)
        self._clients -= sum(d.receipt is not None for d in taken)
        self._changed.notify_all()
