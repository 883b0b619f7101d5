"""From a topic's backlogs to pieces, without a broker."""

import math
import threading

from kafka import TopicPartition

from calibmon.config import Settings
from calibmon.decode import bounds
from calibmon.sources.kafka import watcher
from calibmon.sources.kafka.feed import TopicFeed
from calibmon.sources.kafka.merge import Backlog
from calibmon.sources.kafka.positions import Span, saved_offsets
from calibmon.sources.kafka.progress import Progress
from calibmon.telemetry import Telemetry
from tests.monitor.decode import costly
from tests.monitor.sources.kafka.batches import chunk


def test_costly_messages_are_passed_on_a_few_at_a_time_each_with_its_offset(monkeypatch):
    monkeypatch.setattr(bounds, "MOST_RECORDS", 25)
    given, message = costly.items(10)
    settings = Settings(kafka={"inputs": [given | {"topics": ["t"]}]})
    spans = {TopicPartition("t", number): Span("id", 0, 9) for number in range(2)}
    feed = TopicFeed("verification", lambda: settings, Telemetry(), spans)
    for partition in spans:
        backlog = feed.backlogs[partition] = Backlog(partition, 0)
        backlog.add([chunk([(time, None, message) for time in range(9)])], arrived=0)
        backlog.complete_at = math.inf
    positions, count = {}, 0
    while feed.has_work:
        if piece := feed.next():
            positions, count = positions | piece.positions, count + len(piece.batch)
            assert len(piece.batch) <= 20
            assert 10 * sum(saved_offsets(positions, spans).values()) == count
    assert count == 180


def test_a_reader_that_never_quite_drains_a_topic_still_catches_up_to_earlier_moments():
    progress, seen = Progress(), []
    for second in range(1, 6):
        progress.ended_at(10 * second, second)
        progress.passed_on(10 * second - 5)
        seen.append(progress.caught_up)
    assert seen == [None, 1, 2, 3, 4]
    progress.passed_on(50)
    progress.ended_at(50, 9)
    assert progress.caught_up == 9


def test_a_thread_is_stuck_only_within_a_step(monkeypatch):
    monkeypatch.setattr(watcher, "STUCK_AFTER", -1)
    steps = watcher.Steps(threading.current_thread())
    with steps:
        assert "stuck" in steps.fault()
    assert steps.fault() is None
