"""Fetches every partition of the input topics, and hands each to its feed."""

import math
import time
from collections.abc import Callable, Hashable

from kafka import TopicPartition, errors

from calibmon.config.kafka import KafkaSettings
from calibmon.config.settings import Settings
from calibmon.heap import json_parts
from calibmon.model.records import Side
from calibmon.sources.kafka.clients import connect
from calibmon.sources.kafka.consumer import FETCH_BYTES, ChunkConsumer
from calibmon.sources.kafka.feed import Piece, TopicFeed
from calibmon.sources.kafka.merge import Backlog
from calibmon.sources.kafka.positions import Positions, Spans, report_gap, resume, saved_epoch
from calibmon.telemetry import Telemetry

__all__ = ["Piece", "Reader"]

# In seconds.
_ASK_IDLE_EVERY = 0.5
_WAIT_FOR_IDLE = 0.1


class Reader:
    """Serves one set of partitions; make a new one when that changes, or when `read` raises."""

    def __init__(
        self,
        settings: Callable[[], Settings],
        kafka: KafkaSettings,
        telemetry: Telemetry,
        spans: Spans,
        positions: Positions,
    ) -> None:
        """`settings` gives those in force."""
        json_parts.warm_up()
        self.spans, self._telemetry = spans, telemetry
        # Topics that the same inputs read are merged, since one may revise another.
        feeds: dict[Hashable, TopicFeed] = {}
        self._feed_of: dict[TopicPartition, TopicFeed] = {}
        for partition in sorted(spans):
            side = kafka.side_of(partition.topic)
            assert side
            alike = side, *map(id, kafka.inputs_of(partition.topic))
            feed = feeds.setdefault(alike, TopicFeed(side, settings, telemetry, spans))
            self._feed_of[partition] = feed
        # A topic that is not read just now, as while it has no leader, may hold anything.
        unread = kafka.named_topics() - {partition.topic for partition in spans}
        self._unread_sides = set(map(kafka.side_of, unread))
        self._feeds = list(feeds.values())
        self._backlogs: dict[TopicPartition, Backlog] = {}
        self._consumer = connect(ChunkConsumer, kafka)
        self._consumer.assign(list(self._feed_of))
        for partition, offset in sorted(resume(positions, spans, telemetry).items()):
            self._seek(
                partition, offset, saved_epoch(positions, partition, spans[partition], offset)
            )
        self._begun, self._flowing = False, True
        self._fetched_at = -math.inf

    @property
    def answered(self) -> bool:
        """Whether a fetch of each topic has succeeded, which proves the right to read it."""
        return {p.topic for p in self.spans} == {p.topic for p in self._consumer.answers}

    @property
    def trouble(self) -> str | None:
        """Why some messages cannot be decoded just now. They are kept, and tried again."""
        return next((feed.trouble for feed in self._feeds if feed.trouble), None)

    @property
    def backlog(self) -> bool:
        """Whether more messages are known of than have been passed on, and can be."""
        return any(
            feed.has_work or any(b.complete_at is None for b in feed.backlogs.values())
            for feed in self._feeds
            if not feed.trouble
        )

    @property
    def caught_up(self) -> dict[Side, float]:
        """By `Piece.side`, an epoch time: `read` has returned all that its topics held by then."""
        marks: dict[Side, list[float | None]] = {
            side: [None] for side in self._unread_sides if side
        }
        for partition, feed in self._feed_of.items():
            marks.setdefault(feed.side, []).append(feed.progress[partition].caught_up)
        to_epoch = time.time() - time.monotonic()
        return {side: min(filter(None, own)) + to_epoch for side, own in marks.items() if all(own)}

    def read(self, timeout: float) -> list[Piece]:
        """At most a piece for each feed. The first call gives every partition's position."""
        if self._begun:
            self._fetch(timeout)
        pieces = [piece for feed in self._feeds if (piece := feed.next())]
        self._telemetry.set_registry_down(self.trouble is not None)
        self._begun = True
        self._flowing = any(f.is_midway or (pieces and f.has_work) for f in self._feeds)
        return pieces

    def close(self) -> None:
        self._telemetry.set_registry_down(False)
        self._consumer.release()

    def _seek(self, partition: TopicPartition, offset: int, epoch: int) -> None:
        self._consumer.seek_after(partition, offset, epoch)
        backlog = self._backlogs[partition] = Backlog(partition, offset, epoch)
        backlog.complete_at = None if offset < self.spans[partition].end else -math.inf
        self._feed_of[partition].backlogs[partition] = backlog
        self._feed_of[partition].progress.pop(partition, None)

    def _fetch(self, timeout: float) -> None:
        backlogs = self._backlogs
        hungry = {p for p, backlog in backlogs.items() if backlog.packed_bytes < 2 * FETCH_BYTES}
        # A fetch of idle partitions alone would wait at the broker, and hold up the next. But they
        # are asked now and then, or one topic's backlog would keep the others from being read.
        are_idle = all(backlogs[p].complete_at is not None for p in hungry)
        since = time.monotonic() - self._fetched_at
        if self._flowing:
            if are_idle and since < _ASK_IDLE_EVERY:
                return
            # After a costly message it waits for the answer, which else would wait for the next.
            timeout = _WAIT_FOR_IDLE if 2 * _ASK_IDLE_EVERY < since < math.inf else 0
        self._fetched_at = time.monotonic()
        held = backlogs.keys() - hungry
        try:
            fetched = self._consumer.chunks(timeout, held)
        except errors.LogTruncationError as error:
            for partition, cut in error.divergent_offsets.items():
                self._go_back(partition, *(cut.offset, cut.leader_epoch) if cut else ())
            return
        except errors.OffsetOutOfRangeError as error:
            # The survey found the saved offset, so it is the epoch that the broker does not know.
            [partition] = error.args[0]
            if partition in self._consumer.answers or backlogs[partition].epoch < 0:
                raise
            self._go_back(partition)
            return
        for partition, answer in self._consumer.answers.items():
            backlog = backlogs[partition]
            if partition in fetched:
                backlog.add(fetched[partition], answer.arrived)
            goes_on = backlog.fetched < answer.end or partition in held
            backlog.complete_at = None if goes_on else answer.asked
            self._feed_of[partition].progress[partition].ended_at(answer.end, answer.asked)

    def _go_back(self, partition: TopicPartition, cut: int = -1, epoch: int = -1) -> None:
        """After a log was cut: read again from the cut, or from the start if it is not known."""
        backlog, start = self._backlogs[partition], self.spans[partition].start
        detail = f"the log was cut before offset {backlog.fetched}, and may have grown back"
        if backlog.offset < cut:
            cut, epoch = backlog.offset, backlog.epoch
        elif cut < start:
            cut, epoch = start, -1
        report_gap(self._telemetry, partition, "truncated", detail, cut)
        self._seek(partition, cut, epoch)
