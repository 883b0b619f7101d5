"""The thread that asks the brokers about the topics, since an empty poll is no sign of health."""

import logging
import math
import threading
import time
from collections.abc import Callable, Collection
from typing import Any

from kafka import KafkaAdminClient

from calibmon.config.kafka import KafkaSettings
from calibmon.sources.kafka.clients import connect, explain
from calibmon.sources.kafka.survey import Survey
from calibmon.sources.kafka.topics import InputTopics
from calibmon.telemetry.logs import Throttle

log = logging.getLogger(__name__)

# In seconds. The pause after failures doubles up to the longest.
INTERVAL = 1.0
LONGEST_PAUSE = 5.0
# Every wait for a broker times out long before this, so a step that lasts so long is stuck.
STUCK_AFTER = 600.0


class Trouble:
    """The current reason not to be ready. A change is logged, at a limited rate."""

    def __init__(self, reason: str | None = None) -> None:
        self.reason = reason
        self._logged = False
        self._throttle = Throttle(log)

    def set(self, reason: str | None) -> None:
        if reason and reason != self.reason:
            self._throttle.log("problem", logging.WARNING, "waiting for Kafka", detail=reason)
        elif self._logged and not reason:
            self._throttle.log("over", logging.INFO, "Kafka works again")
        self.reason, self._logged = reason, bool(reason)


class Steps:
    """Tells whether a thread has ended, or has hung in one of its steps."""

    def __init__(self, thread: threading.Thread) -> None:
        self._thread, self._began = thread, math.inf

    def __enter__(self) -> None:
        self._began = time.monotonic()

    def __exit__(self, *_: object) -> None:
        self._began = math.inf

    def fault(self) -> str | None:
        if self._thread.ident and not self._thread.is_alive():
            return f"the thread {self._thread.name} has ended"
        if (lasted := time.monotonic() - self._began) > STUCK_AFTER:
            return f"the thread {self._thread.name} has been stuck for {lasted:.0f} s"
        return None


class Watcher:
    """Runs `chores(admin, survey)` after each survey, and once more when it stops.

    A survey covers the input topics and the given `topics`.
    """

    def __init__(
        self, kafka: KafkaSettings, topics: Collection[str], chores: Callable[[Any, Survey], None]
    ) -> None:
        self.survey: Survey | None = None  # None while the brokers cannot be reached
        self.trouble = Trouble("connecting to Kafka")
        self.thread = threading.Thread(target=self._run, name="kafka-watcher", daemon=True)
        self._steps = Steps(self.thread)
        self._kafka, self._chores = kafka, chores
        self._inputs = InputTopics(kafka, topics)
        self._admin: Any = None
        self._wake = threading.Event()
        self._stopping = False
        self._changed = threading.Condition()
        self._begun = self._ended = 0

    def fresh(self, timeout: float) -> Survey | None:
        """A survey that was begun after this call, if one succeeds in time."""
        with self._changed:
            wanted = self._begun + 1
            if self.survey or not self._ended:  # only a pause after a failure is not cut short
                self._wake.set()
            self._changed.wait_for(lambda: self._ended >= wanted or self._stopping, timeout)
            return self.survey if self._ended >= wanted else None

    def unhealthy(self) -> str | None:
        """Never because the brokers are away."""
        return None if self._stopping else self._steps.fault()

    def stop(self) -> None:
        with self._changed:
            self._stopping = True
            self._changed.notify_all()
        self._wake.set()
        if self.survey:
            self.thread.join(5)

    def _run(self) -> None:
        failures, last = 0, False
        while not last:
            self._wake.clear()
            last = self._stopping
            with self._changed:
                self._begun += 1
            with self._steps:
                survey = self._look()
            with self._changed:
                self.survey, self._ended = survey, self._begun
                self._changed.notify_all()
            failures = 0 if survey else min(failures + 1, 10)
            if not self._stopping:
                self._wake.wait(min(0.1 * 2**failures, LONGEST_PAUSE) if failures else INTERVAL)
        self._disconnect()

    def _look(self) -> Survey | None:
        try:
            self._admin = self._admin or connect(KafkaAdminClient, self._kafka)
            survey = self._inputs.survey(self._admin)
            self._chores(self._admin, survey)
        except Exception as error:
            self.trouble.set(explain(error, self._kafka))
            self._disconnect()  # only a new client goes back to the bootstrap servers
            return None
        self.trouble.set(survey.problem)
        return survey

    def _disconnect(self) -> None:
        admin, self._admin = self._admin, None
        if admin:
            admin.close()
