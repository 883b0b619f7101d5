"""One replica of a group, as the process and the HTTP layer see it."""

import logging
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import closing
from pathlib import Path
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from calibmon.config.settings import Settings
from calibmon.group.context import Context
from calibmon.group.housekeeping import Housekeeping
from calibmon.group.member import Member
from calibmon.group.routing import partition_of
from calibmon.group.shard import Shard
from calibmon.group.share import Share
from calibmon.group.topics import ensure_topics, wanted
from calibmon.model.records import Batch, Rejection
from calibmon.service.backend import UnavailableError
from calibmon.service.inbox import Call
from calibmon.service.warming import warming
from calibmon.service.worker import Worker, refuse
from calibmon.sources.kafka.clients import connect, explain
from calibmon.sources.kafka.watcher import Trouble, Watcher
from calibmon.state.format import StateError
from calibmon.state.store import FILE_NAME, StoreError
from calibmon.telemetry import Telemetry

log = logging.getLogger(__name__)

# In seconds.
ROUND = 0.2  # at the least, since each has a fixed cost
LONGEST_PAUSE = 30.0  # before joining again, since each try rebalances the whole group

MOVING = "the stream is moving; try again shortly"


class Replica(Worker):
    """Both the Backend and the Source of service.backend."""

    STUCK_AFTER = 150.0

    def __init__(self, settings: Settings, telemetry: Telemetry, file: Path | None = None) -> None:
        super().__init__(settings, telemetry, file)
        assert settings.kafka
        self.refusal: Exception | None = None  # why the process must end
        self._kafka = settings.kafka
        self._share = Share()
        self._housekeeping = Housekeeping(self._kafka, telemetry, self._share)
        self._watcher = Watcher(self._kafka, wanted(self._kafka), self._housekeeping.run)
        self._stop = threading.Event()
        self._context = Context(
            lambda: self.settings,
            self._kafka,
            telemetry,
            self._watcher,
            self._share,
            self._publisher,
            name=uuid.uuid4().hex,
            assignor=StickyPartitionAssignor(),
            wake=self._inbox.wake,
        )
        self._trouble = Trouble()
        self._waiting: str | None = "connecting to Kafka"
        self._member: Member | None = None

    def stop(self) -> None:
        """Ends the round and leaves the group, so that the others take over at once."""
        self._stop.set()
        self._inbox.wake()
        if self._member:
            self._thread.join(self.STOP_TIMEOUT)
        self._watcher.stop()

    def partitions(self) -> tuple[list[int], int]:
        return self._share.shown, self._kafka.group.partitions

    def unhealthy(self) -> str | None:
        if not self._thread.ident or self._stop.is_set():
            return None
        if not self._thread.is_alive():
            return "the engine has failed"
        if not self._watcher.survey:  # it may be waiting for the brokers, and a restart is no help
            self._beat()
        return self._watcher.unhealthy() or self._stuck()

    def starting(self) -> str | None:
        return warming()

    def unready(self) -> str | None:
        watcher = self._watcher.trouble.reason if self._watcher.thread.ident else None
        own = "; ".join(filter(None, [self._waiting, self._trouble.reason]))
        return self.unhealthy() or watcher or own or None

    def submit(self, batch: Batch, origin: Callable[[int], str] = str) -> Future[list[Rejection]]:
        return _refused("a group reads its messages from Kafka")

    def backup(self, destination: Path) -> Future[None]:
        return _refused(
            f"a group's state is in the topic {self._kafka.state_topic}; with the replicas "
            "stopped, `calibmon migrate --to single` copies it to a file"
        )

    def _obstacle(self, writes: bool) -> str | None:
        return None if self._member else self.unready() or MOVING

    # From here on, the engine's thread only.

    def _run(self) -> None:
        surprises: deque[float] = deque(maxlen=3)
        pause = 1.0
        while not self._stop.is_set():
            self._beat()
            began = time.monotonic()
            try:
                if not self._watcher.thread.ident:
                    self._prepare()
                    self._watcher.thread.start()
                if self._watcher.fresh(30):
                    self._housekeeping.check()
                    with closing(Member(self._context)) as member:
                        self._serve(member)
            except (StoreError, StateError) as error:
                self.refusal = error
                return
            except (errors.KafkaError, OSError) as error:
                self._trouble.set(explain(error, self._kafka))
            except Exception as error:
                # kafka-python raises other errors too. One that keeps coming back is a fault here.
                log.exception("the round has failed")
                self._trouble.set(f"a round has failed with {type(error).__name__}")
                if self._watcher.survey:  # or else it may come from the brokers' outage
                    surprises.append(time.monotonic())
                if len(surprises) == 3 and surprises[-1] - surprises[0] < 300:
                    return
            finally:
                joined, self._member, self._waiting = bool(self._member), None, "joining the group"
                refuse(self._inbox.take_calls(), self.unready() or MOVING)
            self._tell_if_stalled()
            if not joined or time.monotonic() > began + 2 * LONGEST_PAUSE:
                pause = 1.0
            self._stop.wait(pause)
            pause = min(2 * pause, LONGEST_PAUSE)

    def _prepare(self) -> None:
        with closing(connect(KafkaAdminClient, self._kafka)) as admin:
            survey = ensure_topics(admin, self._kafka)
        store = self.settings.state_dir / FILE_NAME
        if not store.exists():
            return
        if not any(span.end for span in survey.spans.values()):
            raise StoreError(
                f"{store} holds a single replica's state, and the group has none yet. Carry it "
                "over with `calibmon migrate --to group`, or move it away to start afresh."
            )
        # Another replica may have begun the group without it.
        mend = "delete it if `calibmon migrate` has carried it over; if not, the group lacks it"
        log.warning("a group does not use this store", extra={"path": str(store), "mend": mend})

    def _serve(self, member: Member) -> None:
        self._member = member
        last = False
        while not last:
            self._beat()
            began, last = time.monotonic(), self._stop.is_set()
            self._housekeeping.check()
            assigned = member.work()
            calls = self._inbox.take_calls()
            try:
                if assigned:
                    self._finish_round(member, calls, last)
            finally:
                refuse(calls, self.unready() or MOVING)
            self._waiting = member.unready()
            self._tell_if_stalled()
            if assigned and not self._stop.is_set():
                self._inbox.wait(began + ROUND - time.monotonic())

    def _tell_if_stalled(self) -> None:
        cause = self._member.stalled() if self._member else None
        self._telemetry.set_stalled(cause or ("kafka" if self._kafka_trouble() else None))

    def _kafka_trouble(self) -> str | None:
        return self._watcher.trouble.reason or self._trouble.reason

    def _ledger_of(self, series: str) -> Shard | None:
        assert self._member
        number = partition_of(series, self._kafka.group.partitions)
        if self._member.owns(number) and number not in self._member.active:
            raise UnavailableError(self.unready() or MOVING)
        return self._member.active.get(number)

    def _ledgers(self) -> list[Shard]:
        return list(self._member.active.values()) if self._member else []

    def _finish_round(self, member: Member, calls: list[Call], last: bool) -> None:
        answers = self._write(calls)
        self._tend()
        # Not `unready`: a rebalance keeps no producer from sending, so it is no downtime.
        is_listening = not self._kafka_trouble()
        for shard in self._ledgers():
            shard.tend_problems(self._tags, is_listening, last)
        try:
            member.save()
        except Exception:
            self._telemetry.save_failed()
            raise
        # A replica that has just become ready shows all its streams.
        self._publisher.outdate(urgent=bool(self._waiting))
        self._publisher.publish_if_due(self._share.publish)
        if self._waiting and not member.unready():
            self._housekeeping.report_lag()
            self._trouble.set(None)
        for result, answer in answers:
            result.set_result(answer)
        self._read(calls)


def _refused(reason: str) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_exception(UnavailableError(reason))
    return future
