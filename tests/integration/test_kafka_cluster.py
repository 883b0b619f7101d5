"""Reading from three brokers, of which one hangs, restarts or loses the end of its log."""

import random
import threading
import time
import uuid
from contextlib import closing
from functools import partial

import pytest
from kafka import KafkaAdminClient, KafkaProducer, errors

from calibmon.config.kafka import KafkaSettings
from calibmon.sources.kafka import topics as input_topics
from calibmon.sources.kafka.clients import connect, explain
from calibmon.sources.kafka.consumer import ChunkConsumer
from calibmon.sources.kafka.patches import abandon, connections
from calibmon.sources.kafka.survey import take_survey
from tests.servers.kafka_reading import Reading, message
from tests.servers.tools import wait_until

ONE_COPY = {"min.insync.replicas": "1"}


def reading(cluster, topic, positions=None):
    other = {"forecast_topic": cluster.create_topic(), "group_id": uuid.uuid4().hex}
    return Reading(cluster, positions, verification_topic=topic, **other)


def gaps(reading):
    return reading.counted("calibmon_offset_gaps_total", "reason")


def test_a_hung_bootstrap_server_is_tried_once_and_briefly(cluster, monkeypatch):
    hung, tried = cluster.nodes[0], []

    def unlucky(servers):
        tried.append(min(servers, key=lambda server: server.port != hung.port))
        return tried[-1]

    hung.freeze()
    cluster.wait_fenced(hung)
    connections._HISTORY.clear()
    monkeypatch.setattr(random, "choice", unlucky)
    for client in [KafkaAdminClient, KafkaProducer, ChunkConsumer] * 2:
        connect(client, KafkaSettings(bootstrap_servers=cluster.servers)).close()
    assert [server.port for server in tried].count(hung.port) == 1


def test_one_broker_that_is_down_is_named_alone_and_its_topic_waits_for_it(cluster, monkeypatch):
    lost, kafka = cluster.nodes[1], KafkaSettings(bootstrap_servers=cluster.servers)
    topic = cluster.create_topic(replicas=[[lost.id], [2]], configs=ONE_COPY)
    two_copies = cluster.create_topic(replicas=[[2, lost.id]], configs={"min.insync.replicas": "2"})
    with (
        closing(connect(KafkaAdminClient, kafka)) as admin,
        cluster.producer() as producer,
        reading(cluster, topic) as read,
    ):
        producer.send(topic, message(0), partition=1).get(60)
        read.wait_for(1)
        take_survey(admin, [topic])
        lost.kill()
        for _ in range(2):  # the second meets the pause before a new connection
            with pytest.raises(errors.KafkaError) as caught:
                admin.describe_log_dirs(brokers=[lost.id])
            said = explain(caught.value, kafka)
            assert [server for server in cluster.servers if server in said] == [lost.address]

        wait_until(lambda: read.source.unready() == f"partition 0 of {topic} has no leader")
        producer.send(topic, message(1), partition=1).get(60)
        cluster.send(read.settings.kafka.forecast_topic, [message(7)[:-1] + b', "kind": "mean"}'])
        assert read.wait_for(2) == [0, 7]
        monkeypatch.setattr(input_topics, "WAIT_FOR_LEADER", 0)
        assert read.wait_for(3) == [0, 7, 1]

    with closing(connect(KafkaProducer, kafka, acks="all")) as writer:
        writer.send(two_copies, b"a")
        said = partial(explain, TimeoutError(), kafka)
        wait_until(lambda: f"{two_copies}, which has too few in-sync replicas" in said())
        abandon(writer)


def test_no_message_overtakes_a_much_earlier_one_in_a_rolling_restart(cluster):
    topic = cluster.create_topic(replicas=[[0, 1, 2], [1, 2, 0], [2, 0, 1]])
    stop = threading.Event()

    def write(partition):
        """A producer for each partition, so that one that waits for a leader holds up no other."""
        with cluster.producer(retry_backoff_ms=50, request_timeout_ms=3000) as producer:
            while not stop.wait(0.1):
                value = 10_000 * partition + len(sent[partition])
                began = time.monotonic()
                producer.send(topic, message(value), partition=partition).get(150)
                sent[partition].append((value, began, time.monotonic()))

    sent = [[] for _ in range(3)]
    writers = [threading.Thread(target=write, args=[partition]) for partition in range(3)]
    with reading(cluster, topic) as read:
        for writer in writers:
            writer.start()
        try:
            read.wait_for(10)
            for node in cluster.nodes:
                node.restart()
                cluster.heal()
            # The reader's fetch now waits at a broker that has lost its partitions.
            (frozen := cluster.leader(topic, 0)).freeze()
            cluster.move_leader(topic, 1, to=cluster.nodes[(frozen.id + 1) % 3])
            count = len(sent[0])
            wait_until(lambda: len(sent[0]) > count + 30, "writes to the new leader")
            frozen.thaw()
        finally:
            stop.set()
            for writer in writers:
                writer.join()
        moments = {value: (began, written) for each in sent for value, began, written in each}
        values = read.wait_for(len(moments))
    assert sorted(values) == sorted(moments)
    latest_begun = 0
    for value in values:
        began, written = moments[value]
        assert latest_begun < written + 1, f"{value} was overtaken"
        latest_begun = max(latest_begun, began)
    assert gaps(read) == {}


def test_a_log_that_was_cut_and_has_grown_back_is_read_from_the_cut(cluster):
    node, topic = cluster.nodes[2], cluster.create_topic(replicas=[[2]], configs=ONE_COPY)
    cluster.send(topic, map(message, range(10)))
    [segment] = (node.folder / "data" / f"{topic}-0").glob("*.log")
    kept = segment.stat().st_size
    cluster.send(topic, map(message, range(10, 20)))
    with reading(cluster, topic) as stopped:
        assert stopped.wait_for(20) == list(range(20))
    kafka = stopped.settings.kafka
    with closing(connect(ChunkConsumer, kafka)) as consumer:
        [partition] = cluster.offsets(topic)
        consumer.assign([partition])
        consumer.seek(partition, 0)
        wait_until(lambda: consumer.chunks(1))
        for _ in range(2):  # the library would forget the epoch at an empty answer
            answer = consumer.answers[partition]
            wait_until(lambda a=answer: consumer.chunks(0.3) or consumer.answers[partition] != a)

        node.kill()
        with segment.open("r+b") as file:  # as a power cut takes what was not yet on the disk
            file.truncate(kept)
        cluster.heal()
        cluster.send(topic, map(message, range(100, 115)))
        with pytest.raises(errors.LogTruncationError):
            wait_until(lambda: consumer.chunks(1))

    with reading(cluster, topic, stopped.positions) as resumed:
        assert resumed.wait_for(15) == list(range(100, 115))
    assert gaps(resumed) == {("truncated",): 1}
    with reading(cluster, topic, resumed.positions) as again:
        cluster.send(topic, [message(200)])
        assert again.wait_for(1) == [200]
    assert gaps(again) == {}
