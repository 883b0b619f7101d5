"""What a single replica and one of a group share: a thread owns the ledgers, and takes calls."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from calibmon.config import ConfigError, Settings
from calibmon.config.doubts import doubts, hidden_streams
from calibmon.config.reloading import reread
from calibmon.model.records import SECOND, StreamKey
from calibmon.results.periods import Period, Stored
from calibmon.results.snapshot import Pairs, Snapshot, StreamStatus
from calibmon.service.backend import Reloaded, UnavailableError
from calibmon.service.inbox import Call, Delivery, Inbox
from calibmon.service.live_ledger import LiveLedger, remove_bare_series
from calibmon.service.publisher import Publisher
from calibmon.service.pulse import Pulse
from calibmon.service.threads import in_background
from calibmon.tags import Tags, load_tags
from calibmon.telemetry import Telemetry

log = logging.getLogger(__name__)
T = TypeVar("T")

# In seconds. After an outage a stream's records may be waiting, so none expires until the service
# has been ready for this long, or for the shortest `expire_after` if that is less.
READY_BEFORE_EXPIRY = 600.0
REFRESH_EVERY = 30.0  # without any record, since forecasts become overdue by the clock
# Beyond STUCK_AFTER, for each thing that a round may have to go through; all far above their cost.
PATIENCE_FOR_ROW, PATIENCE_FOR_STREAM, PATIENCE_FOR_PAIR = 1e-3, 5e-3, 5e-6


class Worker(ABC):
    # In seconds.
    STUCK_AFTER = 60.0
    STOP_TIMEOUT = 20.0

    def __init__(self, settings: Settings, telemetry: Telemetry, file: Path | None = None) -> None:
        """`file` is where the settings are from."""
        self.settings, self._telemetry, self._file = settings, telemetry, file
        self._reloading, self._tags = threading.Lock(), load_tags(settings)
        self._ready_since = self._expired_at = self._refreshed_at = time.monotonic()
        self._rows = 0  # of the round at hand
        self._inbox = Inbox()
        self._publisher = Publisher(self._complete)
        self._thread = threading.Thread(target=self._run, name="engine", daemon=True)
        self._pulse = Pulse("the engine")

    def start(self) -> None:
        self._beat()
        self._thread.start()

    def snapshot(self) -> Snapshot:
        return self._publisher.snapshot

    def status(self, key: StreamKey) -> Future[StreamStatus | None]:
        return self._ask(key, lambda live: live.ledger.engine.status(key))

    def pairs(self, key: StreamKey) -> Future[Pairs | None]:
        return self._ask(key, lambda live: live.ledger.engine.pairs(key))

    def stored(self, keys: Sequence[StreamKey], periods: Sequence[Period]) -> Future[list[Stored]]:
        return self._call(
            lambda: [live.ledger.engine.stored(keys, periods) for live in self._ledgers()]
        )

    def remove_many(self, keys: Sequence[StreamKey]) -> Future[list[StreamKey]]:
        return self._call(lambda: self._change(keys, LiveLedger.remove), writes=True)

    def remove_series(self, wanted: str, dry_run: bool = False) -> Future[list[str]]:
        def remove() -> list[str]:
            self._publisher.outdate(urgent=True)
            return remove_bare_series(self._ledgers(), wanted, dry_run)

        return self._call(remove, writes=True)

    def reset(self, keys: Sequence[StreamKey], since: float) -> Future[list[StreamKey]]:
        def reset(live: LiveLedger, own: list[StreamKey]) -> list[StreamKey]:
            return self._start_afresh(live.reset(own, since))

        return self._call(lambda: self._change(keys, reset), writes=True)

    def accept(self, keys: Sequence[StreamKey]) -> Future[list[StreamKey]]:
        def accept(live: LiveLedger, own: list[StreamKey]) -> list[StreamKey]:
            return self._start_afresh(live.accept(own))

        return self._call(lambda: self._change(keys, accept), writes=True)

    def reload(self) -> Future[Reloaded]:
        return in_background("reload", self._reload)

    @abstractmethod
    def unready(self) -> str | None: ...

    @abstractmethod
    def _run(self) -> None:
        """The thread's loop."""

    @abstractmethod
    def _ledger_of(self, series: str) -> LiveLedger | None:
        """None if the series is another replica's. Raises UnavailableError while it moves."""

    @abstractmethod
    def _ledgers(self) -> Collection[LiveLedger]:
        """Those that are at work."""

    @abstractmethod
    def _obstacle(self, writes: bool) -> str | None:
        """Why such work cannot be queued now."""

    def _beat(self) -> None:
        self._pulse.beat()

    def _stuck(self) -> str | None:
        if not self._pulse.stuck(self.STUCK_AFTER):
            return None
        held = self.snapshot()
        return self._pulse.stuck(
            self.STUCK_AFTER
            + PATIENCE_FOR_ROW * self._rows
            + PATIENCE_FOR_STREAM * len(held.streams)
            + PATIENCE_FOR_PAIR * (held.windows["pairs"].sum() + sum(held.pending.values()))
        )

    def _reload(self) -> Reloaded:
        with self._reloading:
            running = self.settings
            try:
                settings, needs_restart = reread(self._file, running)
                tags = load_tags(settings)
            except ConfigError as error:
                self._telemetry.reloaded(False)
                log.error("configuration refused", extra={"detail": str(error)})
                raise
            tags = self._tags if tags == self._tags else tags
            changed = settings is not running or tags is not self._tags
            hidden = self._call(lambda: self._take_up(settings, tags), writes=True).result()
            self._telemetry.reloaded(True)
            log.info("configuration reloaded", extra={"changed": changed})
            if needs_restart:
                log.warning("some changes need a restart", extra={"keys": needs_restart})
            warnings = warn_of_doubts(settings) + hidden_streams(hidden)
            return Reloaded(changed, needs_restart, warnings)

    def _ask(self, key: StreamKey, read: Callable[[LiveLedger], T]) -> Future[T | None]:
        return self._call(lambda: read(live) if (live := self._ledger_of(key.series)) else None)

    def _call(self, function: Callable[[], T], writes: bool = False) -> Future[T]:
        result: Future[T] = Future()
        return self._offer(Call(function, result, writes), result, writes)

    def _offer(self, work: Delivery | Call, future: Future[T], writes: bool) -> Future[T]:
        future.set_running_or_notify_cancel()  # a client that leaves cannot cancel it now
        try:
            if reason := self._obstacle(writes):
                raise UnavailableError(reason)
            self._inbox.offer(work)
        except UnavailableError as error:
            future.set_exception(error)
        return future

    # From here on, the engine's thread only.

    def _change(
        self,
        keys: Sequence[StreamKey],
        change: Callable[[LiveLedger, list[StreamKey]], list[StreamKey]],
    ) -> list[StreamKey]:
        """Changes none if one of them is moving."""
        homes: dict[LiveLedger, list[StreamKey]] = {}
        for key in dict.fromkeys(keys):
            if live := self._ledger_of(key.series):
                homes.setdefault(live, []).append(key)
        self._publisher.outdate(urgent=True)
        return [key for live, own in homes.items() for key in change(live, own)]

    def _start_afresh(self, keys: list[StreamKey]) -> list[StreamKey]:
        """These streams have been reset or accepted, so they leave their problems."""
        return keys

    def _complete(self, snapshot: Snapshot) -> Snapshot:
        """With what the ledgers do not know."""
        return replace(snapshot, tags=self._tags)

    def _take_up(self, settings: Settings, tags: Tags) -> dict[str, int]:
        """Returns the hidden series. The decoders follow, since they look at `self.settings`."""
        self.settings, self._tags = settings, tags
        self._tend()
        self._publisher.outdate(urgent=True)
        return {name: count for live in self._ledgers() for name, count in live.hidden.items()}

    def _tend(self) -> None:
        """What a round does besides records and calls."""
        ledgers = self._ledgers()
        for live in ledgers:
            live.reconfigure(self.settings)  # it may have been restored under earlier ones
            live.mature(time.time(), self._telemetry)
            live.check_settings(len(ledgers))
        self._telemetry.set_hidden(sum(sum(live.hidden.values()) for live in ledgers))
        if self._expiry_is_due():
            self._telemetry.expired(sum(len(live.expire(time.time())) for live in ledgers))
        if time.monotonic() > self._refreshed_at + REFRESH_EVERY:
            self._refreshed_at = time.monotonic()
            for live in ledgers:
                live.outdated = True
        if any(live.outdated for live in ledgers):
            self._publisher.outdate()

    def _expiry_is_due(self) -> bool:
        spans = [m.expire_after / SECOND for m in self.settings.monitors if m.expire_after]
        wait, now = min([READY_BEFORE_EXPIRY, *spans]), time.monotonic()
        if self.unready():
            self._ready_since = now
        if not spans or now < max(self._ready_since + wait, self._expired_at + wait / 10):
            return False
        self._expired_at = now
        return True

    def _write(self, calls: list[Call]) -> list[tuple[Future[Any], Any]]:
        """Make the calls that change the state. Their answers are to be given after the save."""
        answers = []
        for call in calls:
            try:
                if call.writes:
                    answers.append((call.result, call.function()))
            except UnavailableError as error:
                call.result.set_exception(error)
        return answers

    def _read(self, calls: list[Call]) -> None:
        """A failed read has changed nothing, so it costs only its own request."""
        for call in calls:
            if not call.writes:
                try:
                    call.result.set_result(call.function())
                except Exception as error:
                    call.result.set_exception(error)
                self._beat()


def warn_of_doubts(settings: Settings) -> list[str]:
    for doubt in (found := doubts(settings)):
        log.warning("check the configuration", extra={"detail": doubt})
    return found


def refuse(work: Iterable[Delivery | Call], reason: str) -> None:
    """Fail whoever is still waiting."""
    for item in work:
        future = item.result if isinstance(item, Call) else item.receipt
        if future and not future.done():
            future.set_exception(UnavailableError(reason))
