"""`kafka.inputs` in the reader: which topics, which parts of a message, and a look at a few."""

import json
import time
import uuid

import pytest

from calibmon.config.kafka import KafkaSettings
from calibmon.decode import RegistryDownError, TopicDecoder
from calibmon.model.records import StreamKey
from calibmon.sources.kafka import feed, sample
from calibmon.sources.kafka import topics as input_topics
from calibmon.sources.kafka.clients import ConnectError
from tests.monitor.decode import costly
from tests.servers.kafka_reading import Reading, message
from tests.servers.tools import wait_until


def reading(broker, *inputs, positions=None):
    return Reading(broker, positions, inputs=inputs, group_id=uuid.uuid4().hex)


def test_a_pattern_follows_topics_as_they_come_and_go(broker, monkeypatch):
    monkeypatch.setattr(input_topics, "LIST_EVERY", 0.5)
    stem = uuid.uuid4().hex
    broker.send(broker.create_topic(f"not.{stem}.a"), [message(-1)])
    with reading(broker, {"side": "verification", "topic_pattern": rf"{stem}\..*"}) as read:
        wait_until(lambda: "no topic that calibmon may see matches" in read.source.unready())
        for count, name in enumerate("ab"):
            broker.send(broker.create_topic(f"{stem}.{name}", partitions=2), [message(count)])
            assert read.wait_for(count + 1) == list(range(count + 1))
        broker.delete_topic(f"{stem}.a")
        broker.send(f"{stem}.b", [message(2)])
        assert read.wait_for(3) == [0, 1, 2]
        wait_until(lambda: read.source.unready() is None)
    assert sample.topics(read.settings.kafka) == [f"{stem}.b"]


def test_topics_of_one_input_come_in_the_order_of_sending(broker):
    topics, now = [broker.create_topic(partitions=2) for _ in range(3)], int(1000 * time.time())
    with broker.producer() as producer:
        for i in range(300):
            producer.send(topics[i * i % 7 % 3], message(i), timestamp_ms=now + i)
    with reading(broker, {"side": "verification", "topics": topics}) as read:
        assert read.wait_for(300) == list(range(300))


def test_both_sides_in_one_topic_with_key_header_topic_and_time(broker):
    topic, now = broker.create_topic(partitions=2), int(time.time())
    fields = {"series": "{@topic}/{@key}", "valid_time": "{@timestamp}", "value": "{x}"}
    sides = {"forecast": {"model": "{@header.model}", "kind": "mean"}, "verification": {}}
    inputs = [
        {"side": side, "topics": [topic], "where": {"type": side}, "fields": fields | own}
        for side, own in sides.items()
    ]
    with broker.producer(compression_type="zstd") as producer:
        for x, kind in enumerate(["heartbeat", *sides]):
            value, headers = json.dumps({"type": kind, "x": x}).encode(), [("model", b"ifs")]
            producer.send(topic, value, b"bremen", headers, timestamp_ms=1000 * now)
    with reading(broker, *inputs) as read:
        assert read.wait_for(2) == [1, 2]
    rows = [
        (b.targets[at], t) for b in read.batches for at, t in zip(b.target, b.time, strict=True)
    ]
    series = f"{topic}/bremen"
    assert rows == [(StreamKey(series, "ifs", "mean"), 1e6 * now), (series, 1e6 * now)]
    assert read.counted("calibmon_records_total", "side") == {(side,): 1 for side in sides}
    assert read.counted("calibmon_rejected_total") == {}


def test_messages_wait_unsaved_while_their_decoder_cannot_work(broker, monkeypatch):
    waiting, other, down = broker.create_topic(), broker.create_topic(), [True]

    class Decoder(TopicDecoder):
        def __init__(self, settings, inputs):
            super().__init__(settings, inputs)
            self.needs_registry = inputs[0].reads(waiting)

        def attempt(self, messages):
            if self.needs_registry and messages.values and down:
                raise RegistryDownError("the registry is down")
            return super().attempt(messages)

    monkeypatch.setattr(feed, "TopicDecoder", Decoder)
    with reading(
        broker, *({"side": "verification", "topics": [t]} for t in (waiting, other))
    ) as read:
        broker.send(waiting, [message(1)])
        sent_at = time.time()
        wait_until(lambda: read.source.unready() == "the registry is down")
        wait_until(lambda: read.counted("calibmon_reading_stalled", "cause") == {("registry",): 1})
        broker.send(waiting, [message(2)])
        broker.send(other, [message(0)])
        assert read.wait_for(1) == [0]
        assert read.positions[f"kafka:{waiting}:0"].startswith("0@")
        held_at = time.time()
        assert read.marks.get("verification", 0) < sent_at
        down.clear()
        wait_until(lambda: read.marks.get("verification", 0) > held_at)
        assert read.values == [0, 1, 2]
        wait_until(lambda: read.source.unready() is None)
    assert read.counted("calibmon_records_total") == {(): 3}


def test_another_topic_is_read_while_one_has_a_backlog_of_costly_messages(broker, monkeypatch):
    busy, other = broker.create_topic(), broker.create_topic()
    given, many = costly.items(100)
    monkeypatch.setattr(feed, "MOST_AT_ONCE", 1)
    broker.send(busy, [many] * 2000)

    def slowly(batch, *_):
        read.batches.append(batch)
        time.sleep(0.05)

    read = reading(broker, given | {"topics": [busy]}, {"side": "verification", "topics": [other]})
    read.feed = slowly
    with read:
        read.wait_for(1)
        broker.send(other, [message(7)])
        wait_until(lambda: 7 in read.values)
    assert len(read.values) < 100_000


def test_new_settings_apply_to_the_next_message(broker):
    with reading(
        broker, {"side": "verification", "topics": [topic := broker.create_topic()]}
    ) as read:
        broker.send(topic, [message(-99)])
        read.wait_for(1)
        monitor = read.settings.monitors[0].model_copy(update={"missing_values": (-99,)})
        read.settings = read.settings.model_copy(update={"monitors": (monitor,)})
        broker.send(topic, [message(-99)])
        assert wait_until(lambda: read.counted("calibmon_missing_total")) == {(): 1}


def test_a_sample_is_the_newest_committed_messages_and_commits_nothing(broker):
    kafka = KafkaSettings(bootstrap_servers=broker.address, group_id=uuid.uuid4().hex)
    topic, now = broker.create_topic(partitions=3), int(1000 * time.time())
    assert sample.sample(kafka, topic, 5).values == []
    with broker.producer(transactional_id=uuid.uuid4().hex) as producer:
        producer.init_transactions()
        for numbers, end in (
            (range(40), producer.commit_transaction),
            (range(40, 300), producer.abort_transaction),
        ):
            producer.begin_transaction()
            for i in numbers:
                producer.send(topic, b"%d" % i, b"k", [("n", b"%d" % i)], i % 2, now + i)
            producer.flush(60)
            end()
    newest = [b"%d" % i for i in range(35, 40)]
    wait_until(lambda: sample.sample(kafka, topic, 5, timeout=60).values == newest)
    found = sample.sample(kafka, topic, 1000, timeout=60)
    assert found.timestamps.tolist() == list(range(now, now + 40))
    assert (found.keys[7], found.headers[7], found.topics[7]) == (b"k", ((b"n", b"7"),), topic)
    assert broker.committed(kafka.group_id) == {}
    with pytest.raises(ConnectError, match="the topic nowhere does not exist"):
        sample.sample(kafka, "nowhere", 5)
