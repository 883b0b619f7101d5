"""A transaction that cannot be finished leaves no thread behind."""

import threading
import uuid

import pytest
from kafka import KafkaProducer, errors

from calibmon.config.kafka import KafkaSettings
from calibmon.service.threads import in_background
from calibmon.sources.kafka.clients import connect
from calibmon.sources.kafka.patches import abandon
from tests.servers.tools import wait_until


def settings(broker):
    return KafkaSettings(bootstrap_servers=broker.address, group_id=uuid.uuid4().hex)


def test_a_thread_that_waits_for_a_commit_ends_with_its_producer(broker):
    topic, kafka = broker.create_topic(), settings(broker)
    producer = connect(KafkaProducer, kafka, transactional_id=kafka.group_id)
    producer.init_transactions()
    producer.begin_transaction()
    producer.send(topic, b"a").get(60)
    broker.freeze()
    try:
        commit = in_background("commit", producer.commit_transaction)
        with pytest.raises(TimeoutError):
            commit.result(0.3)
        abandon(producer)
        assert isinstance(commit.exception(60), errors.KafkaError)
    finally:
        broker.thaw()
    wait_until(lambda: "commit" not in [thread.name for thread in threading.enumerate()])
