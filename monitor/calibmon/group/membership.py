"""The consumer of the records topic, and what the group has assigned to it."""

from dataclasses import dataclass
from typing import Any

from kafka import ConsumerRebalanceListener, TopicPartition
from kafka.structs import MemberState

from calibmon.config.kafka import KafkaSettings
from calibmon.sources.kafka.chunks import Chunk
from calibmon.sources.kafka.clients import connect
from calibmon.sources.kafka.consumer import FETCH_BYTES, ChunkConsumer
from calibmon.state import versions


@dataclass(frozen=True, eq=False)
class Assignment:
    numbers: frozenset[int]
    # As it was then. An evicted consumer reports no generation, and that would pass any fence.
    membership: Any


class Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """The callbacks run on kafka-python's I/O thread, so they only take note."""

    def __init__(self, kafka: KafkaSettings, assignor: Any) -> None:
        self._assignment: Assignment | None = None
        session = int(1000 * kafka.group.session_timeout_seconds)
        self._consumer = connect(
            ChunkConsumer,
            kafka,
            client_id=versions.client_id(),
            group_id=kafka.group_id,
            partition_assignment_strategy=[assignor],
            # The judge's partition also carries what all the others tell it.
            max_partition_fetch_bytes=8 * FETCH_BYTES,
            session_timeout_ms=session,
            heartbeat_interval_ms=min(1000, session // 6),
        )
        try:
            self._consumer.subscribe([kafka.records_topic], listener=self)
            # Waits for the topic's metadata, without which a leader would assign nothing at first.
            self._consumer.end_offsets([TopicPartition(kafka.records_topic, 0)])
        except BaseException:
            self.close()
            raise

    def poll(self) -> tuple[Assignment | None, dict[TopicPartition, list[Chunk]]]:
        """With no assignment call again at once: a join that ends between polls is thrown away."""
        chunks = self._consumer.chunks(0 if self._current() else 0.5)
        return self._current(), chunks

    def read_from(self, partition: TopicPartition, offset: int, epoch: int) -> None:
        self._consumer.seek_after(partition, offset, epoch)
        self._consumer.resume(partition)

    def close(self) -> None:
        self._consumer.release()

    def on_partitions_assigned(self, assigned: set[TopicPartition]) -> None:
        # Held until the shard is loaded. Without a position the consumer would look for one.
        self._consumer.pause(*assigned)
        for partition in assigned:
            self._consumer.seek(partition, 0)
        numbers = frozenset(partition.partition for partition in assigned)
        self._assignment = Assignment(numbers, self._consumer.group_metadata())

    def on_partitions_revoked(self, revoked: set[TopicPartition]) -> None:
        """Also called for lost ones. There is nothing to save, since each round saves."""
        self._assignment = None

    def _current(self) -> Assignment | None:
        stable = self._consumer.group_metadata().state == MemberState.STABLE
        return self._assignment if stable else None
