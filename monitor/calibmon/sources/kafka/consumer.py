"""A KafkaConsumer whose poll returns committed record batches, still packed.

It hooks into kafka-python's fetcher, which is why that dependency is pinned to one minor version.
"""

import sys
from collections.abc import Collection, Iterator
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError

from calibmon.sources.kafka.chunks import Chunk

FETCH_BYTES = 2**20  # of one partition
OPTIONS = {
    "enable_auto_commit": False,
    "auto_offset_reset": "none",  # raise, rather than jump in silence
    "isolation_level": "read_committed",
    "allow_auto_create_topics": False,
    "metrics_enabled": False,
    "max_poll_records": sys.maxsize,  # bytes bound a poll
    "max_partition_fetch_bytes": FETCH_BYTES,
    "fetch_max_bytes": 16 * FETCH_BYTES,
    "fetch_max_wait_ms": 250,
    # So that each response tells the end of every partition.
    "enable_incremental_fetch_sessions": False,
}


class ChunkConsumer(KafkaConsumer):  # type: ignore[misc]
    """Make it with `clients.connect`. Drop one whose poll has raised: the next may never return."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**OPTIONS | options)
        self._fetcher = _Fetcher(self._client, self._subscription, **self.config)
        # How far each partition could be read at its latest fetch.
        self.ends: dict[TopicPartition, int] = {}
        self._fetcher.ends = self.ends

    def chunks(
        self, timeout: float, held: Collection[TopicPartition] = ()
    ) -> dict[TopicPartition, list[Chunk]]:
        """No more is asked for of the `held` partitions, whose ends are then unknown."""
        self._fetcher.held = held
        chunks: dict[TopicPartition, list[Chunk]] = self.poll(1000 * timeout)
        if chunks:
            self._fetcher.send_fetches()  # the broker works on the next while we decode
        self.ends.update(dict.fromkeys(held, sys.maxsize))
        return chunks

    def release(self) -> None:
        """Close without waiting long for a broker that is gone."""
        self.close(autocommit=False, timeout_ms=2000)


class _Fetcher(Fetcher):  # type: ignore[misc]
    held: Collection[TopicPartition] = ()

    def _fetchable_partitions(self) -> list[TopicPartition]:
        # Unlike pause(), this does not keep back a response that is already on its way.
        return [p for p in super()._fetchable_partitions() if p not in self.held]

    def _parse_fetched_data(self, fetch: Any) -> Any:
        if (end := fetch.partition_data.last_stable_offset) >= 0:
            self.ends[fetch.topic_partition] = end
        return super()._parse_fetched_data(fetch)

    class PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
        next_fetch_offset: int

        def _unpack_records(self, partition: Any, records: Any, *_: Any) -> Iterator[Chunk]:
            for batch in records:
                if not batch.validate_crc():
                    raise CorruptRecordError(f"{partition} at offset {self.next_fetch_offset}")
                if batch.magic >= 2:
                    last, kept = batch.last_offset, self._committed(batch)
                else:
                    last, kept = batch.base_offset, True  # an old batch bears its last offset
                if last >= (first := self.next_fetch_offset):
                    self.next_fetch_offset = last + 1
                    yield Chunk(first, last, batch.size_in_bytes, batch if kept else None)
            self.drain()

        def _committed(self, batch: Any) -> bool:
            if not batch.is_transactional:
                return not batch.is_control_batch
            self._consume_aborted_transactions_up_to(batch.last_offset)
            # Compaction leaves markers that are empty, and the library fails on those.
            if batch.records_count and self._contains_abort_marker(batch):
                self.aborted_producer_ids.discard(batch.producer_id)
            return not (batch.is_control_batch or self._is_batch_aborted(batch))
