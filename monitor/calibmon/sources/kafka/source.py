"""A single replica's source. It reads every partition itself and joins no group."""

import logging
import threading
import time
from contextlib import closing
from typing import TYPE_CHECKING, Any

from kafka import OffsetAndMetadata, TopicPartition, errors

from calibmon.config.settings import Settings
from calibmon.service.backend import UnavailableError
from calibmon.sources.kafka.clients import explain
from calibmon.sources.kafka.patches import forget_coordinators
from calibmon.sources.kafka.positions import lag, saved_offsets
from calibmon.sources.kafka.survey import Survey, same_partitions
from calibmon.sources.kafka.watcher import Steps, Trouble, Watcher
from calibmon.telemetry import Telemetry
from calibmon.telemetry.logs import Throttle

if TYPE_CHECKING:
    from calibmon.service.runner import Runner

log = logging.getLogger(__name__)

# In seconds.
POLL = 0.3
RETRY_AFTER = 1.0
RECOMMIT_AFTER = 3600.0  # the broker forgets offsets that are not committed again


class KafkaSource:
    def __init__(self, settings: Settings, runner: "Runner", telemetry: Telemetry) -> None:
        assert settings.kafka
        self._kafka = settings.kafka
        self._runner, self._telemetry = runner, telemetry
        self._watcher = Watcher(self._kafka, (), self._report)
        self._thread = threading.Thread(target=self._run, name="kafka-reader", daemon=True)
        self._steps = Steps(self._thread)
        self._stop = threading.Event()
        self._trouble = Trouble("connecting to Kafka")
        self._reading = False
        self._fed: dict[str, str] = {}  # ahead of what is saved
        self._committed: dict[TopicPartition, int] = {}
        self._committed_at = 0.0
        self._throttle = Throttle(log, lines=1, period=3600)

    def start(self) -> None:
        self._fed = self._runner.saved_positions()
        self._tell_if_stalled()
        self._watcher.thread.start()
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        if self._reading:
            self._thread.join(5)
        self._runner.flush()
        self._watcher.stop()

    def unhealthy(self) -> str | None:
        return None if self._stop.is_set() else self._watcher.unhealthy() or self._steps.fault()

    def unready(self) -> str | None:
        return self._watcher.trouble.reason or self._trouble.reason

    def _run(self) -> None:
        while not self._stop.is_set():
            try:
                survey = self._watcher.fresh(60)
                if survey and survey.inputs():
                    self._read(survey)
                    continue
            except UnavailableError:  # the runner has stopped
                self._stop.wait()
            except errors.OffsetOutOfRangeError:
                pass  # the next reader finds the gap and reports it
            except Exception as error:
                self._trouble.set(explain(error, self._kafka))
            finally:
                self._reading = False
            self._tell_if_stalled()
            self._stop.wait(RETRY_AFTER)

    def _read(self, survey: Survey) -> None:
        """Until the partitions change, the brokers are lost, or the service stops."""
        from calibmon.sources.kafka.reader import Reader  # Numba is slow to import

        runner, spans = self._runner, survey.inputs()
        reader = Reader(lambda: runner.settings, self._kafka, self._telemetry, spans, self._fed)
        topics = self._kafka.named_topics() | {partition.topic for partition in spans}
        self._reading = True
        with closing(reader):
            while not self._stop.is_set():
                if (latest := self._watcher.survey) is not survey:
                    if not latest or not same_partitions(spans, latest.inputs()):
                        return
                    survey = latest
                with self._steps:  # not the wait for the engine, which has a check of its own
                    pieces = reader.read(POLL)
                for piece in pieces:
                    runner.feed(piece.batch, piece.positions, piece.origin)
                    self._fed |= piece.positions
                runner.caught_up(reader.caught_up, topics)
                if reader.answered:
                    self._trouble.set(reader.trouble)
                self._tell_if_stalled(reader.trouble)

    def _tell_if_stalled(self, registry_trouble: str | None = None) -> None:
        cause = "registry" if registry_trouble else "kafka" if self.unready() else None
        self._telemetry.set_stalled(cause)

    def _report(self, admin: Any, survey: Survey) -> None:
        """Lag and commits come from the store, so neither runs ahead of what is saved."""
        saved = self._runner.saved_positions()
        self._telemetry.set_lag(lag(saved, survey.spans))
        offsets = saved_offsets(saved, survey.spans)
        if offsets == self._committed and time.monotonic() < self._committed_at + RECOMMIT_AFTER:
            return
        try:
            commits = {p: OffsetAndMetadata(offset) for p, offset in offsets.items()}
            for error in admin.alter_group_offsets(self._kafka.group_id, commits).values():
                if error is not errors.NoError:
                    raise error()
        except errors.KafkaError as error:
            # Only lag tools miss the commit, so reading goes on.
            if error.retriable:
                forget_coordinators(admin)
                return
            detail = explain(error, self._kafka)
            if isinstance(error, errors.UnknownMemberIdError):
                detail = f"other consumers are in the group {self._kafka.group_id}"
            self._throttle.log("commit", logging.WARNING, "offsets not committed", detail=detail)
        self._committed, self._committed_at = offsets, time.monotonic()
