"""The service's own metrics. Those of the windows come from the engine's snapshot."""

import logging
import platform
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from typing import Protocol

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from calibmon.display.formats import time_text
from calibmon.model.records import SIDES, Rejection, Side
from calibmon.telemetry.logs import Throttle

log = logging.getLogger(__name__)

KEPT_PER_REASON = 20
KEPT_SERIES = 1000
LONGEST_TEXT = 500


@dataclass(frozen=True, slots=True)
class RejectedRecord:
    time: float  # epoch seconds
    side: Side
    reason: str
    message: str
    origin: str
    # Of the record, as far as they could be read.
    series: str | None = None
    valid_time: str | None = None
    id: str | None = None


class Counted(Protocol):
    """What a decoder has counted in one call."""

    @property
    def accepted(self) -> Mapping[Side, int]: ...
    @property
    def missing(self) -> Mapping[Side, int]: ...
    @property
    def skipped(self) -> int: ...
    @property
    def crossing(self) -> int: ...
    @property
    def unsummed(self) -> Mapping[str, int]: ...


class Telemetry:
    """Safe to call from any thread."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        Gauge(
            "calibmon_build_info",
            "Always 1; the labels give the versions.",
            ["version", "python"],
            registry=self.registry,
        ).labels(version("calibmon"), platform.python_version()).set(1)
        self._records = self._counter("records", "Valid records read.", "side")
        self._rejected = self._counter("rejected", "Records refused, by reason.", "side", "reason")
        self._evicted = self._counter(
            "evicted", "Records dropped at a limit before they were ever matched.", "side"
        )
        self._gaps = self._counter(
            "offset_gaps",
            "Times that a saved offset was no longer in its topic.",
            "topic",
            "partition",
            "reason",
        )
        self._save_failures = self._counter("save_failures", "Failed attempts to save the state.")
        self._revised = self._counter("revised", "Records that replaced a different value.", "side")
        self._missing = self._counter("missing", "Values dropped as missing.", "side")
        self._skipped = self._counter("skipped", "Messages that no input's `where` took.")
        self._crossing = self._counter(
            "crossing_quantiles", "Sets of quantiles that fall somewhere as the level rises."
        )
        self._unsummed = self._counter(
            "unsummed_chances", "Categorical forecasts whose chances do not add up to 1."
        )
        self._unnamed = self._counter(
            "unnamed_classes", "Verifications of a class that no forecast of the series has named."
        )
        self._expired = self._counter("expired_streams", "Streams removed by `expire_after`.")
        self._hidden = self._gauge("hidden_streams", "Stored streams that no monitor matches.")
        self._registry_down = self._gauge("registry_down", "1 while a schema registry is awaited.")
        self._reloaded = self._gauge(
            "config_last_reload_successful", "0 from a refused reload until one succeeds."
        )
        self._reloaded.set(1)
        self._state_replicas: Gauge | None = None  # only a group has them
        self._stalled: Gauge | None = None  # only a reader of Kafka has it
        self._lag = _Lag()
        self.registry.register(self._lag)
        for side in SIDES:
            for counter in (self._records, self._evicted, self._revised, self._missing):
                counter.labels(side)

        self._lock = threading.Lock()
        # Kept by reason, so that a flood of one fault does not hide a rare one.
        self._latest: dict[tuple[Side, str], deque[RejectedRecord]] = {}
        self._unsummed_in: dict[str, int] = {}  # by series, the latest last
        self._throttle = Throttle(log)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"calibmon_{name}_total", text, labels, registry=self.registry)

    def _gauge(self, name: str, text: str) -> Gauge:
        return Gauge(f"calibmon_{name}", text, registry=self.registry)

    def expect(self, reasons: Iterable[str]) -> None:
        """Start these counts at 0: Prometheus sees no increase in a series that begins at 1."""
        for reason in reasons:
            for side in SIDES:
                self._rejected.labels(side, reason)

    def decoded(self, counts: Counted) -> None:
        for side, n in counts.accepted.items():
            self._records.labels(side).inc(n)
        for side, n in counts.missing.items():
            self._missing.labels(side).inc(n)
        self._skipped.inc(counts.skipped)
        self._crossing.inc(counts.crossing)
        for series, n in counts.unsummed.items():
            self._unsummed.inc(n)
            with self._lock:
                self._unsummed_in[series] = self._unsummed_in.pop(series, 0) + n
                if len(self._unsummed_in) > KEPT_SERIES:
                    del self._unsummed_in[next(iter(self._unsummed_in))]

    def unsummed(self) -> dict[str, int]:
        """For the latest series that had any: their forecasts whose chances do not add up to 1."""
        with self._lock:
            return dict(self._unsummed_in)

    def unnamed_classes(self, n: int) -> None:
        self._unnamed.inc(n)

    def reject(self, rejection: Rejection, origin: str) -> None:
        """Count a refused record, keep it among the latest, and log it at a limited rate."""
        side, reason = rejection.side, rejection.reason
        names = _names(rejection)
        record = RejectedRecord(
            time.time(), side, reason, _tame(rejection.message), _tame(origin), **names
        )
        self._rejected.labels(side, reason).inc()
        with self._lock:
            if (side, reason) not in self._latest:
                self._latest[side, reason] = deque(maxlen=KEPT_PER_REASON)
            self._latest[side, reason].append(record)
        self._throttle.log(
            (side, reason),
            logging.WARNING,
            "record rejected",
            side=side,
            reason=reason,
            detail=record.message,
            **names,
            origin=record.origin,
        )

    def reject_all(
        self, rejections: Iterable[Rejection], origin: Callable[[Rejection], str]
    ) -> None:
        """Counts them all. Only as many of each reason as are kept are written out."""
        alike: dict[tuple[Side, str], list[Rejection]] = {}
        for rejection in rejections:
            alike.setdefault((rejection.side, rejection.reason), []).append(rejection)
        for labels, own in alike.items():
            self._rejected.labels(*labels).inc(max(0, len(own) - KEPT_PER_REASON))
            for rejection in own[-KEPT_PER_REASON:]:
                self.reject(rejection, origin(rejection))

    def latest_rejections(self) -> list[RejectedRecord]:
        """The latest few of each reason, newest first."""
        with self._lock:
            records = [record for kept in self._latest.values() for record in reversed(kept)]
        return sorted(records, key=lambda record: -record.time)

    def applied(self, evicted: Mapping[Side, int], revised: Mapping[Side, int]) -> None:
        for side, n in revised.items():
            self._revised.labels(side).inc(n)
        for side, n in evicted.items():
            if n:
                self._evicted.labels(side).inc(n)
                self._throttle.log(
                    side, logging.WARNING, "unmatched records evicted", side=side, records=n
                )

    def expired(self, streams: int) -> None:
        self._expired.inc(streams)

    def reloaded(self, successful: bool) -> None:
        self._reloaded.set(successful)

    def set_hidden(self, streams: int) -> None:
        self._hidden.set(streams)

    def set_registry_down(self, down: bool) -> None:
        self._registry_down.set(down)

    def set_stalled(self, cause: str | None) -> None:
        """What keeps messages from being read: "kafka", "registry" or nothing."""
        with self._lock:
            self._stalled = self._stalled or Gauge(
                "calibmon_reading_stalled",
                "1 while this keeps messages from being read.",
                ["cause"],
                registry=self.registry,
            )
        for each in ("kafka", "registry"):
            self._stalled.labels(each).set(each == cause)

    def set_state_replicas(self, copies: int) -> None:
        self._state_replicas = self._state_replicas or self._gauge(
            "state_replicas", "The fewest copies that a partition of the group's own topics has."
        )
        self._state_replicas.set(copies)

    def set_lag(self, lag: Mapping[tuple[str, int], int]) -> None:
        """Replace the lag of all partitions; one that is left out is no longer exported."""
        self._lag.partitions = dict(lag)

    def offset_gap(self, topic: str, partition: int, reason: str) -> None:
        """Count a gap. The caller logs it, since it knows the offsets."""
        self._gaps.labels(topic, str(partition), reason).inc()

    def save_failed(self) -> None:
        self._save_failures.inc()


class _Lag(Collector):
    def __init__(self) -> None:
        self.partitions: dict[tuple[str, int], int] = {}

    def collect(self) -> Iterator[GaugeMetricFamily]:
        family = GaugeMetricFamily(
            "calibmon_consumer_lag",
            "Messages of a partition that have not been read yet.",
            labels=["topic", "partition"],
        )
        for (topic, partition), lag in sorted(self.partitions.items()):
            family.add_metric([topic, str(partition)], lag)
        yield family


def _names(rejection: Rejection) -> dict[str, str]:
    valid_time = None if rejection.time is None else time_text(rejection.time)
    names = {"series": rejection.series, "valid_time": valid_time, "id": rejection.id}
    return {name: _tame(text) for name, text in names.items() if text}


def _tame(text: str) -> str:
    """Bounded, and free of lone surrogates, which no page could encode."""
    return text[:LONGEST_TEXT].encode(errors="backslashreplace").decode()
