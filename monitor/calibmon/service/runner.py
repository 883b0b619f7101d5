"""The thread that owns the engine and the store. Everyone else talks to it through its inbox."""

import logging
import time
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from calibmon.config.settings import Settings
from calibmon.model.records import Batch, Rejection, Side, StreamKey
from calibmon.results.problems import Problems
from calibmon.results.snapshot import Snapshot
from calibmon.service.backend import Source, UnavailableError
from calibmon.service.inbox import Call, Delivery
from calibmon.service.judging import Judging
from calibmon.service.live_ledger import LiveLedger
from calibmon.service.marks import MARK_EVERY, mark
from calibmon.service.saver import RETRY_AFTER, Saver
from calibmon.service.threads import in_background
from calibmon.service.warming import warm_up, warming
from calibmon.service.worker import Worker, refuse
from calibmon.state.store import Store, StoreError
from calibmon.telemetry import Telemetry

log = logging.getLogger(__name__)

CLEARING_STEP = 2**24  # bytes of checkpoints in each save of a stop

_Answers = list[tuple[Future[Any], Any]]


class Runner(Worker):
    """Creating a runner locks the store. `start` restores the state in the background."""

    def __init__(self, settings: Settings, telemetry: Telemetry, file: Path | None = None) -> None:
        self._judging: Judging | None = None
        super().__init__(settings, telemetry, file)
        self.source: Source | None = None  # its health counts as the runner's
        self._store = Store(settings.state_dir)
        self._saver = Saver(self._store, telemetry)
        self._restored: Future[None] = Future()
        self._starting: str | None = "loading the kernels"
        self._dead: str | None = None
        self._mark_at = self._clear_until = 0.0

    def restored(self) -> bool:
        return self._starting is None

    def wait_restored(self, timeout: float | None = None) -> None:
        """Raises what stopped the restore, or TimeoutError."""
        self._restored.result(timeout)

    def stop_feeding(self) -> None:
        """Make `feed` raise from now on, which frees a source that is waiting in it."""
        self._inbox.stop_feeding()

    def stop(self) -> None:
        """Save what is queued, clear the journal as far as time allows, and release the store."""
        self._clear_until = time.monotonic() + self.STOP_TIMEOUT / 2
        self._inbox.close("the service is stopping")
        if self._thread.ident is None:
            self._store.close()
            return
        self._thread.join(self.STOP_TIMEOUT)
        if self._thread.is_alive():
            cause = self.unhealthy() or "the engine did not stop"
            raise UnavailableError(f"{cause}; all that was acknowledged is saved")

    # For sources.

    def feed(self, batch: Batch, positions: dict[str, str], origin: Callable[[int], str]) -> None:
        """Queue a batch, to be saved atomically with the positions. Waits for room."""
        # `origin` may hold on to the messages, which an empty batch does not weigh.
        self._inbox.feed(Delivery(batch, dict(positions), origin if len(batch) else str))

    def caught_up(self, by_reader: Mapping[Side, float], topics: Collection[str]) -> None:
        """All that these topics held at these epoch times has been fed. Waits for room."""
        if (kafka := self.settings.kafka) and time.monotonic() >= self._mark_at:
            self._mark_at = time.monotonic() + MARK_EVERY
            if self.settings.needs_marks() or self.settings.problems:
                self.feed(mark(kafka, by_reader, topics), {}, str)

    def saved_positions(self) -> dict[str, str]:
        return self._store.positions()

    def flush(self, timeout: float = Worker.STOP_TIMEOUT) -> bool:
        """Wait until all that was fed is durable. False if it cannot be."""
        deadline = time.monotonic() + timeout
        try:
            # A call is answered after its round's save, but more rounds may be queued.
            while not self._call(self._inbox.empty, writes=True).result(
                deadline - time.monotonic()
            ):
                pass
        except (UnavailableError, TimeoutError):
            return False
        return True

    # The Backend protocol.

    def partitions(self) -> None:
        return None

    def unhealthy(self) -> str | None:
        if self._dead or self._starting:
            return self._dead
        return self._stuck() or (self.source.unhealthy() if self.source else None)

    def starting(self) -> str | None:
        return self._starting and (warming() or self._starting)

    def unready(self) -> str | None:
        own = self.unhealthy() or self._inbox.closed or self.starting() or self._saver.error
        return own or (self.source.unready() if self.source else None)

    def submit(
        self, batch: Batch, origin: Callable[[int], str] = lambda row: "HTTP"
    ) -> Future[list[Rejection]]:
        receipt: Future[list[Rejection]] = Future()
        return self._offer(Delivery(batch, {}, origin, receipt), receipt, writes=True)

    def backup(self, destination: Path) -> Future[None]:
        def backup() -> None:
            self._saver.settle()
            try:
                self._store.backup(destination, self._beat)
            except StoreError as error:
                raise UnavailableError(str(error)) from None

        return self._call(backup)

    def _obstacle(self, writes: bool) -> str | None:
        return self._dead or self.starting() or (self._saver.error if writes else None)

    # From here on, the engine's thread only.

    def _run(self) -> None:
        try:
            self._restore()
            while self._round():
                pass
            self._clear_journal()
        except BaseException as error:
            # Memory may be half updated, so nothing more is saved; a restart reads the store.
            self._dead = f"the engine has failed with {type(error).__name__}"
            if self._restored.done():
                log.exception("the engine has failed")
            else:
                self._restored.set_exception(error)
        finally:
            reason = self._dead or self._saver.error or "the service is stopping"
            self._inbox.close(reason)
            refuse([*self._inbox.take_clients(), *self._inbox.take_calls()], reason)
            with suppress(Exception):  # the engine has failed already
                self._saver.wait()
            self._store.close()

    def _restore(self) -> None:
        def tell(done: int, total: int) -> None:
            self._starting = f"restoring the state: {done:,} of {total:,} series"

        checking = in_background("check", self._store.records)  # SQLite needs no GIL for that
        try:
            warm_up(kafka=bool(self.settings.kafka))
        finally:
            self._starting = "checking the state"
            stored = checking.result()
        from calibmon.state.ledger import Ledger  # not earlier, since it imports Numba

        self._starting = "restoring the state"
        self._live = LiveLedger(Ledger(self.settings, stored, tell), self.settings)
        self._judging = Judging(self._live)
        self._beat()
        self._tend()
        self._judge(last=False)
        self._publisher.snapshot = self._complete(self._live.snapshot)
        self._starting = None
        self._restored.set_result(None)

    def _ledger_of(self, series: str) -> LiveLedger:
        return self._live

    def _ledgers(self) -> list[LiveLedger]:
        return [self._live]

    def _judge(self, last: bool, hurry: bool = False) -> None:
        if self._judging:
            if hurry:
                self._judging.hurry()
            if self._judging.tend(self.settings, self._tags, not self.unready(), last):
                self._publisher.outdate()

    def _start_afresh(self, keys: list[StreamKey]) -> list[StreamKey]:
        return self._judging.accept(keys) if self._judging else keys

    def _complete(self, snapshot: Snapshot) -> Snapshot:
        starting = Problems(totals={} if self.settings.problems else None)
        problems = self._judging.problems if self._judging else starting
        return replace(snapshot, tags=self._tags, problems=problems)

    def _round(self) -> bool:
        """Apply all that is queued as one batch, and begin its save. False after the last round."""
        self._beat()
        closed = self._inbox.closed
        blocked = self._saver.error
        timeout = RETRY_AFTER if blocked else min(self._publisher.due_in(), 1.0)
        deliveries, calls = self._inbox.take(timeout, deliveries=not blocked)
        if blocked:  # a source's batches stay queued, which holds the source back
            refuse([*self._inbox.take_clients(), *(call for call in calls if call.writes)], blocked)
            calls = [call for call in calls if not call.writes]
        writes: list[Delivery | Call] = [*deliveries, *(call for call in calls if call.writes)]
        try:
            # 1. Apply in memory, while the round before may still be on its way to the disk.
            answers = self._apply(deliveries) + self._write(calls)
            self._tend()
            self._judge(last=bool(closed), hurry=any(call.writes for call in calls))
            # 2. Save what has changed, and the sources' positions, in one transaction.
            positions = {key: at for d in deliveries for key, at in d.positions.items()}
            self._saver.add(self._live.ledger.changes(), positions)
            self._save(writes, answers)
        except BaseException:
            refuse([*deliveries, *calls], "the engine has failed")
            raise
        self._read_saved([call for call in calls if not call.writes])
        return not closed or bool(deliveries or calls)

    def _save(self, writes: list[Delivery | Call], answers: _Answers) -> None:
        def conclude(snapshot: Snapshot | None, saved: bool) -> None:
            if saved:
                # 3. Publish, so that a client who scrapes on its answer finds its records.
                if snapshot is not None:
                    self._publisher.snapshot = snapshot
                # 4. Acknowledge.
                for future, answer in answers:
                    future.set_result(answer)
            refuse(writes, self._saver.error or "the engine has failed")

        if self._saver.error:  # nothing is gained by running ahead of a disk that fails
            self._publisher.outdate(urgent=True)  # its last snapshot was never shown
            if not self._saver.save():
                return conclude(None, saved=False)
        # The snapshot is taken now, since the next round will change the engine.
        is_due = self._publisher.due_in() <= 0
        snapshot = self._publisher.prepare(self._live.publish) if is_due else None
        return self._saver.begin(partial(conclude, snapshot))

    def _read_saved(self, calls: list[Call]) -> None:
        """Reads are made during the save, and answered after it, so that no page runs ahead."""
        for call in calls:
            self._read([held := replace(call, result=Future())])
            self._saver.after(partial(_pass_on, held.result, call.result))

    def _clear_journal(self) -> None:
        """So that the next start has nothing to replay. Each step is a save like any other."""
        ledger = self._live.ledger
        while ledger.has_journal() and time.monotonic() < self._clear_until:
            self._saver.add(ledger.changes(extra=CLEARING_STEP), {})
            if self._saver.error:
                break
            self._saver.begin(lambda saved: self._beat())
        self._saver.wait()

    def _apply(self, deliveries: list[Delivery]) -> _Answers:
        self._rows = sum(len(delivery.batch) for delivery in deliveries)
        refused = self._live.apply(
            [delivery.batch for delivery in deliveries],
            lambda which, row: deliveries[which].origin(row),
            self._telemetry,
        )
        return [(d.receipt, rows) for d, rows in zip(deliveries, refused, strict=True) if d.receipt]


def _pass_on(done: Future[Any], waiting: Future[Any]) -> None:
    if error := done.exception():
        waiting.set_exception(error)
    else:
        waiting.set_result(done.result())
