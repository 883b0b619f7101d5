"""Hands on whole record batches, where kafka-python makes two objects for each message."""

import time
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

from kafka import OffsetAndMetadata, TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError

from calibmon.sources.kafka.chunks import Chunk


class Answer(NamedTuple):
    """How far a partition could be read, at some moment between two of the monotonic clock."""

    end: int
    asked: float
    arrived: float


class ChunkFetcher(Fetcher):  # type: ignore[misc]
    def __init__(self, consumer: Any) -> None:
        """Takes the place of the consumer's own."""
        super().__init__(consumer._client, consumer._subscription, **consumer.config)
        consumer._fetcher = self
        self.held: Collection[TopicPartition] = ()
        self.answers: dict[TopicPartition, Answer] = {}
        self._moments: dict[TopicPartition, tuple[float, float]] = {}

    def seek(self, partition: TopicPartition, position: OffsetAndMetadata) -> None:
        """The consumer's own takes no epoch."""
        self._subscriptions.seek(partition, position)
        self.answers.pop(partition, None)

    def _fetchable_partitions(self) -> list[TopicPartition]:
        # Unlike pause(), this does not keep back a response that is already on its way.
        return [p for p in super()._fetchable_partitions() if p not in self.held]

    def _handle_fetch_response(self, node: int, offsets: Any, asked: float, response: Any) -> None:
        self._moments.update(dict.fromkeys(offsets, (asked, time.monotonic())))
        super()._handle_fetch_response(node, offsets, asked, response)

    def _parse_fetched_data(self, fetch: Any) -> Any:
        if records := super()._parse_fetched_data(fetch):
            partition, data = fetch.topic_partition, fetch.partition_data
            end = data.last_stable_offset if data.last_stable_offset >= 0 else data.high_watermark
            self.answers[partition] = Answer(end, *self._moments[partition])
            # Or an empty answer would make the library forget it.
            records.leader_epoch = self._subscriptions.position(partition).leader_epoch
        return records

    class PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
        next_fetch_offset: int
        bytes_read: int

        def _unpack_records(self, partition: Any, records: Any, *_: Any) -> Iterator[Chunk]:
            for batch in records:
                if not batch.validate_crc():
                    raise CorruptRecordError(f"{partition} at offset {self.next_fetch_offset}")
                if batch.magic >= 2:
                    last, epoch, kept = (
                        batch.last_offset,
                        batch.leader_epoch,
                        self._committed(batch),
                    )
                else:
                    last, epoch, kept = batch.base_offset, -1, True  # an old one bears its last
                if last >= (first := self.next_fetch_offset):
                    # The next fetch names this epoch, by which the broker tells a log that was cut.
                    self.next_fetch_offset, self.leader_epoch = last + 1, epoch
                    # Counting bytes moves the partition to the back of the next fetch. Partitions
                    # must take turns, since only the first is sent a batch that is over the limit.
                    self.bytes_read += (size := batch.size_in_bytes)
                    yield Chunk(first, last, size, batch if kept else None, epoch)
            self.drain()

        def _committed(self, batch: Any) -> bool:
            if not batch.is_transactional:
                return not batch.is_control_batch
            self._consume_aborted_transactions_up_to(batch.last_offset)
            # Compaction leaves markers that are empty, and the library fails on those.
            if batch.records_count and self._contains_abort_marker(batch):
                self.aborted_producer_ids.discard(batch.producer_id)
            return not (batch.is_control_batch or self._is_batch_aborted(batch))
