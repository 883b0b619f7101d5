"""The simulation as a producer to Kafka, for a service that runs elsewhere."""

import logging
import threading
from collections import defaultdict
from typing import Any

import msgspec
from kafka import KafkaProducer
from kafka.errors import KafkaError, KafkaTimeoutError

from calibmon.config.kafka import KafkaSettings
from calibmon.model.records import Side
from calibmon.sources.demo.simulation import Feed, Record
from calibmon.sources.kafka.clients import ConnectError, connect, explain
from calibmon.telemetry.logs import Throttle

log = logging.getLogger(__name__)


class DemoProducer:
    def __init__(self, settings: KafkaSettings) -> None:
        self._settings = settings
        self._topics = {side: topic for topic, side in settings.sides().items()}
        self._throttle = Throttle(log, lines=1)
        self._producer: Any = None

    def run(self, stop: threading.Event) -> None:
        """Wait for the brokers and the topics, then send until stopped."""
        while not self._connect():
            if stop.wait(1):
                return
        log.info("sending simulated streams", extra={"topics": list(self._topics.values())})
        try:
            Feed().run(self._send, stop.wait)
        finally:
            self._producer.close(timeout=2)

    def _connect(self) -> bool:
        try:
            if self._producer is None:
                self._producer = connect(KafkaProducer, self._settings, max_block_ms=5000)
            for topic in self._topics.values():
                self._producer.partitions_for(topic)
        except (ConnectError, KafkaError) as error:
            detail = explain(error, self._settings)
            if self._producer and isinstance(error, KafkaTimeoutError):
                detail = f"the topics {' and '.join(self._topics.values())} are not both there"
            self._throttle.log("connect", logging.WARNING, "waiting for Kafka", detail=detail)
            return False
        return True

    def _send(self, side: Side, records: list[Record]) -> None:
        by_series = defaultdict(list)
        for record in records:
            by_series[str(record["series"])].append(record)
        try:
            for series, own in by_series.items():
                message = msgspec.json.encode(own)
                sent = self._producer.send(self._topics[side], message, series.encode())
                sent.add_errback(self._lost)
        except KafkaError as error:
            self._lost(error)

    def _lost(self, error: BaseException) -> None:
        """A gap in simulated weather harms nobody, so the feed goes on."""
        detail = explain(error, self._settings)
        self._throttle.log("send", logging.WARNING, "a message was not sent", detail=detail)
