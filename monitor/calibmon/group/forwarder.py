"""Reads the inputs that fall to a replica, and addresses their records by series."""

import logging
import time
from collections.abc import Iterator, Mapping

from kafka import TopicPartition, errors

from calibmon.group.context import Context
from calibmon.group.messages import Message, pack
from calibmon.group.routing import READS, route
from calibmon.group.shard import Shard
from calibmon.group.upgrade import Company
from calibmon.group.writer import Outgoing
from calibmon.model.records import Batch, Side
from calibmon.service.marks import MARK_EVERY, mark
from calibmon.sources.kafka.clients import ConnectError, explain
from calibmon.sources.kafka.positions import Spans
from calibmon.sources.kafka.reader import Piece, Reader
from calibmon.sources.kafka.survey import Survey, same_partitions
from calibmon.state import versions
from calibmon.telemetry.logs import Throttle

log = logging.getLogger(__name__)

# In seconds.
CATCH_UP_FOR = 0.2  # of each round, while the inputs have a backlog
RETRY_AFTER = 1.0
# Between marks, each of which costs every member a transaction: with new records, and without.
BUSY_MARKS, IDLE_MARKS = 2 * MARK_EVERY, 10.0


class Forwarder:
    """Call `stop` when the assignment changes, since another replica may then read the inputs."""

    def __init__(self, context: Context) -> None:
        self._context, self._kafka = context, context.kafka
        self._reader: Reader | None = None
        self._trouble: str | None = None
        self._retry_at = self._marked_at = 0.0
        self._has_news = False  # since the last mark
        self._throttle = Throttle(log, lines=1, period=600)

    @property
    def spans(self) -> Spans:
        return self._reader.spans if self._reader else {}

    def unready(self) -> str | None:
        if not (reader := self._reader):
            return self._trouble
        return reader.trouble if reader.answered else "connecting to Kafka"

    def stalled(self) -> str | None:
        """What keeps the inputs from being read, as in `Telemetry.set_stalled`."""
        if self._reader and self._reader.trouble:
            return "registry"
        return "kafka" if self.unready() else None

    def forward(
        self, survey: Survey, active: Mapping[int, Shard], company: Company
    ) -> Iterator[Outgoing]:
        """Read new messages, and yield their records for the partitions of their series.

        How far the inputs are read is noted in shard 0 or 1, and is saved with that shard.
        """
        owners = {side: active[number] for side, number in READS.items() if number in active}
        for shard in owners.values():
            if shard.has_gone_back:
                shard.has_gone_back = False
                self.stop()
        if not same_partitions(self.spans, survey.inputs(owners)):
            self._begin(owners)
        for piece in self._read():
            owners[piece.side].advance(piece.positions)
            batch, self._has_news = self._for_all(piece.batch, company), True
            for number, value in route(batch, self._kafka.group.partitions):
                yield Outgoing(TopicPartition(self._kafka.records_topic, number), None, value)
        yield from self._marks(survey, owners)

    def stop(self) -> None:
        reader, self._reader, self._trouble = self._reader, None, None
        if reader:
            reader.close()

    def _marks(self, survey: Survey, owners: Mapping[Side, Shard]) -> Iterator[Outgoing]:
        """Tells every partition how far the inputs have been read."""
        settings = self._context.settings()
        pause = BUSY_MARKS if self._has_news or settings.needs_marks() else IDLE_MARKS
        if not owners or time.monotonic() < self._marked_at + pause:
            return
        spans = survey.inputs(owners)
        if (settings.needs_marks() or settings.problems) and same_partitions(self.spans, spans):
            self._marked_at, self._has_news = time.monotonic(), False
            caught_up = self._reader.caught_up if self._reader else {}
            # A topic that is missing or has no leader is not caught up.
            topics = self._kafka.named_topics() | {partition.topic for partition in spans}
            message = Message.of(mark(self._kafka, caught_up, topics, owners))
            message.stamp = time.time()
            value = pack(message)
            for number in range(self._kafka.group.partitions):
                yield Outgoing(TopicPartition(self._kafka.records_topic, number), None, value)
            for shard in owners.values():
                shard.unsaved = True

    def _begin(self, owners: Mapping[Side, Shard]) -> None:
        """A failure costs no rebalance: nothing has been read yet, so a later round tries again."""
        if time.monotonic() < self._retry_at:
            return
        self.stop()
        context = self._context
        try:
            if not (survey := context.watcher.fresh(30)):
                raise errors.NodeNotReadyError
            if spans := survey.inputs(owners):
                positions = {k: v for s in owners.values() for k, v in s.own_positions().items()}
                self._reader = Reader(
                    context.settings, self._kafka, context.telemetry, spans, positions
                )
        except (ConnectError, errors.KafkaError) as error:
            self._trouble = explain(error, self._kafka)
            self._retry_at = time.monotonic() + RETRY_AFTER

    def _read(self) -> Iterator[Piece]:
        if not (reader := self._reader):
            return
        until = time.monotonic() + CATCH_UP_FOR
        try:
            yield from reader.read(0)
            while reader.backlog and (left := until - time.monotonic()) > 0:
                yield from reader.read(left)
        except errors.OffsetOutOfRangeError:  # the next reader finds the gap and reports it
            self.stop()

    def _for_all(self, batch: Batch, company: Company) -> Batch:
        """During an upgrade, without the rows that an older member cannot read."""
        readable = versions.readable(batch, company.format)
        if len(readable) < len(batch):
            self._throttle.log(
                "upgrading",
                logging.WARNING,
                "new kinds of record wait until every replica is upgraded",
            )
        return readable
