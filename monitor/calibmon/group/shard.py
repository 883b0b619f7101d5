"""The series of one partition: a ledger, and how far its inputs have been read."""

import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace

from kafka import TopicPartition

from calibmon.config.settings import Settings
from calibmon.group import messages
from calibmon.group.messages import Message
from calibmon.group.routing import READS
from calibmon.group.telling import Telling
from calibmon.group.writer import Outgoing
from calibmon.model.records import Batch, Rejection, StreamKey, series_of
from calibmon.results.snapshot import Snapshot
from calibmon.service.live_ledger import LiveLedger
from calibmon.sources.kafka.chunks import Chunk, unpack
from calibmon.sources.kafka.positions import Span, earlier, of_side, of_topic, position
from calibmon.state.checksums import Checksums
from calibmon.state.format import DamagedError, StateError
from calibmon.state.ledger import Ledger
from calibmon.tags import Tags
from calibmon.telemetry import Telemetry

log = logging.getLogger(__name__)

# Beside the ledger's values, each partition holds one under this key. Every save rewrites it.
HEAD = "group"
HEAD_VERSION = 1

_FOREIGN = Rejection(
    "forecast", "unreadable", "no replica has written this; send only to the input topics", 0
)


class Shard(LiveLedger):
    def __init__(
        self, settings: Settings, number: int, values: Mapping[str, bytes], end: int = 0
    ) -> None:
        assert settings.kafka
        self.number, self._kafka = number, settings.kafka
        self.source = TopicPartition(settings.kafka.records_topic, number)
        self.home = TopicPartition(settings.kafka.state_topic, number)
        self.end = end  # whatever `home` holds from this offset on, another owner has written
        self.unsaved = False
        self.partitions = settings.kafka.group.partitions
        self.positions: dict[str, str] = {}
        own = {key: value for key, value in values.items() if key != HEAD}
        self._checksums = Checksums(own.items())
        if values:
            self._read_head(values.get(HEAD, b""))
        self.has_gone_back = False  # in the inputs, so their reader must begin anew
        self._gone_back_to: dict[str, str] = {}
        self._is_upgrading = False
        self._outgoing: list[Outgoing] = []
        self._telling = Telling(self, number, self.partitions, self.send)
        super().__init__(Ledger(settings, own), settings)

    def begin(self, is_upgrading: bool) -> None:
        """It is put to work under a new assignment, perhaps beside older members."""
        self._is_upgrading, self._gone_back_to = is_upgrading, {}
        self._telling.begin(self._for_problems())

    def send(self, number: int, message: Message) -> None:
        """To a partition's owner, with the next save."""
        partition = TopicPartition(self.source.topic, number)
        self._outgoing.append(Outgoing(partition, None, messages.pack(message)))
        self.unsaved = True

    def put_document(self, name: str, document: object) -> None:
        super().put_document(name, document)
        self.unsaved = True

    def accept(self, keys: Sequence[StreamKey]) -> list[StreamKey]:
        return self._telling.accept(super().accept(keys))

    def reset(self, keys: Sequence[StreamKey], since: float) -> list[StreamKey]:
        return self._telling.accept(super().reset(keys, since))

    def tend_problems(self, tags: Tags, ready: bool, last: bool) -> None:
        self._telling.tend(self._for_problems(), tags, ready, last)

    def publish(self) -> Snapshot:
        self.snapshot = replace(super().publish(), problems=self._telling.problems)
        return self.snapshot

    def advance(self, positions: Mapping[str, str]) -> None:
        if not positions.items() <= self.positions.items():
            self.positions = self.positions | dict(positions)
            self.unsaved = True

    def own_positions(self) -> dict[str, str]:
        """Without those of a topic that a change of `inputs` has given to the other reader."""
        own = of_topic(self.positions, self.source.topic)
        for side, number in READS.items():
            if number == self.number:
                own |= of_side(self.positions, self._kafka, side)
        return own

    def consume(self, chunks: list[Chunk], span: Span, telemetry: Telemetry) -> None:
        """Apply messages of the records topic."""
        self.advance(position(self.source, span, chunks[-1].offset + 1, chunks[-1].epoch))
        fetched = unpack(chunks)
        batches: list[Batch] = []
        offsets: list[int] = []

        def origin(which: int, row: int) -> str:
            series = series_of(batches[which].targets[batches[which].target[row]])
            return f"{self._place(offsets[which])}, series {series}"

        for offset, value in zip(fetched.offsets, fetched.values(), strict=True):
            try:
                message = messages.unpack(value or b"")
            except DamagedError:  # a restart would only meet it again
                telemetry.reject(_FOREIGN, self._place(offset))
                continue
            batches.append(message.batch())
            offsets.append(offset)
            if message.stamp is not None:  # every partition tells the judge at the same point
                self.apply(batches, origin, telemetry)
                del batches[:], offsets[:]
            if message.reread:
                self._go_back(message.reread)
            self._telling.hear(message)
        self.apply(batches, origin, telemetry)

    def changes(self) -> list[Outgoing]:
        """What to write to the two topics. A shard whose write fails is of no further use."""
        changes = self.ledger.changes()
        self._checksums.update(changes)
        head = {
            "version": HEAD_VERSION,
            "partitions": self.partitions,
            "positions": self.positions,
            "checksum": self._checksums.total,
        }
        values = [*changes.items(), (HEAD, json.dumps(head).encode())]
        outgoing, self._outgoing = self._outgoing, []
        return outgoing + [Outgoing(self.home, key.encode(), value) for key, value in values]

    def _for_problems(self) -> Settings:
        """Older members tell the judge nothing, and could not open the problems that it stores."""
        if self._is_upgrading:
            return self.settings.model_copy(update={"problems": None})
        return self.settings

    def _go_back(self, positions: Mapping[str, str]) -> None:
        """Several shards ask for this, and the earliest counts."""
        if back := earlier(positions, self.own_positions() | self._gone_back_to):
            self.advance(back)
            self._gone_back_to |= back
            self.has_gone_back = True
            log.info("upgrade complete; reading again from its start", extra={"positions": back})

    def _place(self, offset: int) -> str:
        return f"topic {self.source.topic}, partition {self.number}, offset {offset}"

    def _changed(self) -> None:
        super()._changed()
        self.unsaved = True

    def _read_head(self, value: bytes) -> None:
        try:
            head = json.loads(value)
            if head["version"] > HEAD_VERSION:
                raise StateError("it was written by a newer calibmon; upgrade this replica")
            self.partitions, self.positions = head["partitions"], head["positions"]
            whole = head["checksum"] == self._checksums.total
        except (json.JSONDecodeError, UnicodeDecodeError, KeyError, TypeError):
            whole = False
        if not whole:
            raise StateError("records are missing or altered")
