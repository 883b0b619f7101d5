"""The service's own metrics. Those of the windows come from the engine's snapshot."""

import logging
import platform
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version

from prometheus_client import (
    CollectorRegistry,
    Counter,
    Gauge,
    ProcessCollector,
    disable_created_metrics,
)
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from calibmon.records import SIDES, Rejection, Side
from calibmon.telemetry.logs import Throttle

log = logging.getLogger(__name__)

KEPT_PER_REASON = 20
LONGEST_TEXT = 500


@dataclass(frozen=True, slots=True)
class RejectedRecord:
    time: float  # epoch seconds
    side: Side
    reason: str
    message: str
    origin: str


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
        self._lag = _Lag()
        self.registry.register(self._lag)
        for side in SIDES:
            self._records.labels(side)
            self._evicted.labels(side)

        self._lock = threading.Lock()
        # Kept by reason, so that a flood of one fault does not hide a rare one.
        self._latest: dict[tuple[Side, str], deque[RejectedRecord]] = {}
        self._throttle = Throttle(log)

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(f"calibmon_{name}_total", text, labels, registry=self.registry)

    def expect(self, reasons: Iterable[str]) -> None:
        """Start these counts at 0: Prometheus sees no increase in a series that begins at 1."""
        for reason in reasons:
            for side in SIDES:
                self._rejected.labels(side, reason)

    def accepted(self, side: Side, n: int) -> None:
        self._records.labels(side).inc(n)

    def reject(self, rejection: Rejection, origin: str) -> None:
        """Count a refused record, keep it among the latest, and log it at a limited rate."""
        side, reason = rejection.side, rejection.reason
        record = RejectedRecord(time.time(), side, reason, _tame(rejection.message), _tame(origin))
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
            origin=record.origin,
        )

    def latest_rejections(self) -> list[RejectedRecord]:
        """The latest few of each reason, newest first."""
        with self._lock:
            records = [record for kept in self._latest.values() for record in reversed(kept)]
        return sorted(records, key=lambda record: -record.time)

    def evicted(self, side: Side, n: int) -> None:
        if n:
            self._evicted.labels(side).inc(n)
            self._throttle.log(
                side, logging.WARNING, "unmatched records evicted", side=side, records=n
            )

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


def _tame(text: str) -> str:
    """Bounded, and free of lone surrogates, which no page could encode."""
    return text[:LONGEST_TEXT].encode(errors="backslashreplace").decode()
