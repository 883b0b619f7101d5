"""What is applied but not durable yet, and the attempts to make it so."""

import logging
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future

from calibmon.service.threads import in_background
from calibmon.state.store import Store, StoreError
from calibmon.telemetry import Telemetry
from calibmon.telemetry.logs import Throttle

log = logging.getLogger(__name__)

RETRY_AFTER = 0.5  # seconds


class Saver:
    """Saves follow one another, each on a thread of its own while the caller goes on.

    What a failed save left over goes into the next one, so the store never has a hole.
    """

    def __init__(self, store: Store, telemetry: Telemetry) -> None:
        self.error: str | None = None  # why the last attempt failed
        self._store, self._telemetry = store, telemetry
        self._throttle = Throttle(log, lines=1)
        self._changes: dict[str, bytes | None] = {}
        self._positions: dict[str, str] = {}
        self._retry_at = 0.0
        self._running: Future[None] | None = None

    def add(self, changes: Mapping[str, bytes | None], positions: Mapping[str, str]) -> None:
        self.wait()
        self._changes.update(changes)
        self._positions.update(positions)

    def begin(self, then: Callable[[bool], None]) -> None:
        """Save what was added, and tell `then`, on any thread, whether all of it is durable."""

        def run() -> None:
            saved = False
            try:
                saved = self.save()
            finally:
                then(saved)

        if self._changes or self._positions:
            self._running = in_background("saver", run)
        else:
            run()

    def after(self, work: Callable[[], None]) -> None:
        """Do it, on any thread, once the save that was begun has ended."""
        if self._running:
            self._running.add_done_callback(lambda _: work())
        else:
            work()

    def settle(self) -> None:
        """Wait until the store is free for other use. An unexpected error is left for `wait`."""
        if self._running:
            self._running.exception()

    def wait(self) -> None:
        """Until the save that was begun has ended."""
        running, self._running = self._running, None
        if running:
            running.result()

    def save(self) -> bool:
        """Save on this thread, after `add`. True if all that was added is durable."""
        if self.error and time.monotonic() < self._retry_at:
            return False
        if self._changes or self._positions:
            try:
                self._store.save(self._changes, self._positions)
            except StoreError as error:
                self.error, self._retry_at = str(error), time.monotonic() + RETRY_AFTER
                self._telemetry.save_failed()
                self._throttle.log("save", logging.ERROR, "save failed", detail=self.error)
                return False
            self._changes, self._positions = {}, {}
        if self.error:
            self.error = None
            log.info("saving works again")
        return True
