"""Packs records into messages, hands them over, and keeps account of what was rejected."""

import sys
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

from calibmon.config.kafka import KafkaSettings
from calibmon.config.settings import Settings
from calibmon.model.records import Side
from calibmon.offline.outgoing import EncodedRecords
from calibmon.support.text import printable_json

_LARGEST_MESSAGE = 2**19  # half of what a broker takes by default
_MESSAGES_IN_FLIGHT = 2000
_PATIENCE = 60  # seconds


class DeliveryError(Exception):
    """Records could not be handed over."""


@dataclass(frozen=True)
class OutgoingMessage:
    side: Side
    key: str
    body: bytes  # JSON Lines
    rows: list[int]


def pack(records: EncodedRecords, most: int, by_series: bool) -> Iterator[OutgoingMessage]:
    places = defaultdict(list)
    for place, series in enumerate(records.series):
        places[series if by_series else ""].append(place)
    size = max(1, min(most, _LARGEST_MESSAGE // (max(map(len, records.encoded)) + 1)))
    for key, chosen in places.items():
        for start in range(0, len(chosen), size):
            part = chosen[start : start + size]
            body = b"\n".join(records.encoded[place] for place in part)
            yield OutgoingMessage(records.side, key, body, [records.rows[place] for place in part])


@dataclass
class Account:
    sent: Counter[Side] = field(default_factory=Counter)
    rejected: Counter[tuple[Side, str]] = field(default_factory=Counter)  # by side and reason
    first: dict[tuple[Side, str], tuple[int, str]] = field(default_factory=dict)  # row and cause

    def reject(self, side: Side, reason: str, row: int, cause: str, many: int = 1) -> None:
        self.rejected[side, reason] += many
        self.first.setdefault((side, reason), (row, cause))


class Sink(Protocol):
    def send(self, message: OutgoingMessage) -> None: ...

    def finish(self) -> None:
        """Returns once everything has been taken."""


class OutputSink:
    def __init__(self, account: Account) -> None:
        self._account = account

    def send(self, message: OutgoingMessage) -> None:
        sys.stdout.buffer.write(printable_json(message.body) + b"\n")
        self._account.sent[message.side] += len(message.rows)

    def finish(self) -> None:
        sys.stdout.buffer.flush()


class HttpSink:
    """`post` takes a route and a body, and returns the service's answer."""

    def __init__(self, post: Callable[[str, bytes], Any], account: Account) -> None:
        self._post, self._account = post, account

    def send(self, message: OutgoingMessage) -> None:
        response = self._insist(f"/api/v1/{message.side}s", message.body)
        try:
            answer = response.json()
            for reason, many in answer.get("unlisted", {}).items():
                self._account.rejected[message.side, reason] += many
            for each in answer["rejected"]:
                row = message.rows[each["index"]]
                self._account.reject(message.side, each["reason"], row, each.get("message", ""))
        except (ValueError, LookupError, TypeError, AttributeError):
            raise DeliveryError("the answer is not calibmon's; check --url") from None
        self._account.sent[message.side] += len(message.rows)

    def finish(self) -> None:
        pass

    def _insist(self, route: str, body: bytes) -> Any:
        """Waits for a service that is starting or busy. A repeated record does no harm."""
        deadline, pause = time.monotonic() + _PATIENCE, 0.1
        while True:
            try:
                return self._post(route, body)
            except Exception as error:
                if getattr(error, "status", None) not in (429, 503) or time.monotonic() > deadline:
                    raise
            time.sleep(pause := min(2 * pause, 5))


class KafkaSink:
    """A broker takes any record, so the service's decoder runs here to say what it will reject."""

    def __init__(self, settings: Settings, kafka: KafkaSettings, account: Account) -> None:
        from kafka import KafkaProducer

        from calibmon.decode import Decoder
        from calibmon.sources.kafka.clients import connect

        self._topics = {side: topic for topic, side in kafka.sides().items()}
        self._decoders = {side: Decoder(settings, side) for side in self._topics}
        self._account = account
        self._kafka = kafka
        self._waiting: deque[tuple[Any, Side, int]] = deque()
        self._producer = connect(
            KafkaProducer,
            kafka,
            compression_type="lz4",
            linger_ms=10,
            batch_size=2**17,
            max_block_ms=15_000,
        )

    def send(self, message: OutgoingMessage) -> None:
        side, topic = message.side, self._topics[message.side]
        for each in self._decoders[side].decode([message.body]).rejections:
            self._account.reject(side, each.reason, message.rows[each.index], each.message)
        # The key keeps a series in one partition, so a revision stays behind what it revises.
        future = self._attempt(
            f"find the topic {topic}, which may not exist",
            lambda: self._producer.send(topic, message.body, message.key.encode()),
        )
        self._waiting.append((future, side, len(message.rows)))
        self._settle(_MESSAGES_IN_FLIGHT if len(message.body) < 2**12 else 50)

    def finish(self) -> None:
        self._settle(0)
        self._producer.close()

    def _settle(self, most_waiting: int) -> None:
        while len(self._waiting) > most_waiting:
            future, side, records = self._waiting.popleft()
            self._attempt(f"write to the topic {self._topics[side]}", future.get)
            self._account.sent[side] += records

    def _attempt(self, what: str, action: Callable[[], Any]) -> Any:
        from kafka.errors import KafkaError

        from calibmon.sources.kafka.clients import explain

        try:
            return action()
        except KafkaError as error:
            raise DeliveryError(f"cannot {what}: {explain(error, self._kafka)}") from None
