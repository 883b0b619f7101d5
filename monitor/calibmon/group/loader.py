"""Reads a shard back from the state topic."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing

from kafka import KafkaAdminClient, TopicPartition
from kafka.protocol.consumer import OffsetSpec

from calibmon.config.kafka import KafkaSettings
from calibmon.config.settings import Settings
from calibmon.group.shard import Shard
from calibmon.sources.kafka.chunks import Chunk, unpack
from calibmon.sources.kafka.clients import connect
from calibmon.sources.kafka.consumer import FETCH_BYTES, ChunkConsumer
from calibmon.sources.kafka.survey import list_offsets
from calibmon.state.format import StateError
from calibmon.state.store import StoreError


class UnwantedError(Exception):
    """The partition went to another replica while it was being read."""


class Loader:
    def __init__(
        self,
        settings: Callable[[], Settings],
        kafka: KafkaSettings,
        wanted: Callable[[int], bool] = lambda number: True,
    ) -> None:
        self._settings, self._kafka, self._wanted = settings, kafka, wanted
        with ExitStack() as clients:
            self.admin = clients.enter_context(closing(connect(KafkaAdminClient, kafka)))
            self._consumer = connect(
                ChunkConsumer,
                kafka,
                fetch_max_wait_ms=50,
                max_partition_fetch_bytes=8 * FETCH_BYTES,
            )
            clients.callback(self._consumer.release)
            self.close = clients.pop_all().close

    def load(self, number: int, kept: Shard | None = None) -> Shard:
        """The saved shard, which is `kept` itself if nobody has saved since it did."""
        home = TopicPartition(self._kafka.state_topic, number)
        if kept and not kept.unsaved and not self.written_since(home, kept.end):
            return kept
        values: dict[str, bytes] = {}
        end = 0
        for chunks in self.read(home, 0):
            messages = unpack(chunks)
            for key, value in zip(messages.keys(), messages.values(), strict=True):
                name = (key or b"").decode(errors="replace")
                if value is None:
                    values.pop(name, None)
                else:
                    values[name] = value
            end = chunks[-1].offset + 1
        try:
            return Shard(self._settings(), number, values, end)
        except StateError as error:
            raise StoreError(
                f"cannot restore partition {number} of {home.topic}: {error}. Nothing was changed."
            ) from error

    def written_since(self, partition: TopicPartition, offset: int) -> bool:
        since = (chunk for chunks in self.read(partition, offset) for chunk in chunks)
        return any(chunk.batch and chunk.batch.records_count for chunk in since)

    def read(self, partition: TopicPartition, offset: int) -> Iterator[list[Chunk]]:
        """To the very end. That waits out a transaction that an earlier owner left open."""
        offset = max(offset, self._offset(partition, OffsetSpec.EARLIEST))
        self._consumer.assign([partition])
        self._consumer.seek(partition, offset)
        while offset < self._offset(partition, OffsetSpec.LATEST):
            if not self._wanted(partition.partition):
                raise UnwantedError
            if chunks := self._consumer.chunks(0.5).get(partition):
                offset = chunks[-1].offset + 1
                yield chunks

    def _offset(self, partition: TopicPartition, which: int) -> int:
        return list_offsets(self.admin, [partition], which, "read_uncommitted")[partition]
