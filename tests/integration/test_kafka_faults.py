"""A single replica, a real broker, and what can go wrong between them."""

import json
import sys
import uuid

import pytest

from tests.servers.calibmon import Service
from tests.servers.kafka import Broker
from tests.servers.kafka_traffic import (
    Traffic,
    results,
    wait_for_no_lag,
    wait_for_reason,
    wait_for_results,
)
from tests.servers.tools import wait_until


def gaps(service):
    found = service.scrape().samples("calibmon_offset_gaps_total")
    return {(at["topic"], int(at["partition"]), at["reason"]): count for at, count in found}


def test_a_restart_goes_on_from_the_saved_offsets_which_the_group_shows_too(broker, tmp_path):
    traffic = Traffic(broker)
    traffic.send(60)
    with Service(tmp_path, traffic.config()) as service:
        wait_for_results(traffic.expected(), service)
        assert service.stop() == 0
        assert broker.committed(traffic.kafka["group_id"]) == broker.offsets(*traffic.topics)
        assert {event["level"] for event in service.events()} == {"info"}

        traffic.send(10)
        service.start()
        wait_for_results(traffic.expected(), service)
        assert service.scrape().value("calibmon_records_total", side="forecast") == 60
        assert gaps(service) == {}


def test_the_broker_is_down_at_the_start_and_again_midway(tmp_path):
    with Broker(tmp_path / "kafka") as broker:
        traffic = Traffic(broker)
        traffic.send(30)
        broker.stop()
        service = Service(tmp_path, traffic.config())
        try:
            service.start(wait="/healthz")
            wait_for_reason(service, "connecting to Kafka")
            broker.start()
            wait_for_results(traffic.expected(), service)
            service.wait_status("/readyz", 200)

            broker.stop()
            wait_for_reason(service, f"Kafka at {broker.address}")
            assert service.status("/healthz") == 200
            assert results(service) == traffic.expected()
            broker.start()
            traffic.send(30)
            wait_for_results(traffic.expected(), service)
            service.wait_status("/readyz", 200)
            assert gaps(service) == {}

            broker.stop()
            assert service.stop() == 0
            assert {event["logger"].partition(".")[0] for event in service.events()} == {"calibmon"}
        finally:
            service.kill()


def test_offsets_that_aged_out_and_a_topic_made_anew_are_counted(broker, tmp_path):
    traffic = Traffic(broker, partitions=(1, 1))
    forecasts, verifications = traffic.topics
    traffic.send(30)
    with Service(tmp_path, traffic.config()) as service:
        wait_for_results(traffic.expected(), service)
        service.stop()
        traffic.send(10)
        broker.expire(forecasts)
        broker.delete_topic(verifications)
        broker.create_topic(verifications)
        traffic.send(50)  # past the saved offset, which alone would look fine
        service.start()
        lost = range(30, 40)
        wait_for_results(traffic.expected(skip=lost), service)
        counted = {(forecasts, 0, "aged_out"): 1, (verifications, 0, "recreated"): 1}
        assert gaps(service) == counted
        logged = {event["topic"]: event["detail"] for event in service.events("offset gap")}
        assert logged[forecasts] == "10 offsets were deleted unread"

        broker.delete_topic(forecasts)  # and now under the running service
        wait_for_reason(service, f"the topic {forecasts} does not exist")
        broker.create_topic(forecasts, partitions=2)
        traffic.send(10)
        wait_for_results(traffic.expected(skip=lost), service)
        assert gaps(service) == counted | {(forecasts, 0, "recreated"): 1}
        wait_for_no_lag(3, service)
        service.wait_status("/readyz", 200)


def test_empty_added_and_transactional_partitions_end_at_no_lag(broker, tmp_path):
    traffic = Traffic(broker, partitions=(3, 1))
    with Service(tmp_path, traffic.config()) as service:
        wait_for_no_lag(4, service)
        with broker.admin() as admin:
            admin.create_partitions({traffic.topics[1]: 3})
        wait_for_no_lag(6, service)
        with broker.producer(transactional_id=uuid.uuid4().hex) as producer:
            producer.init_transactions()
            producer.begin_transaction()
            for sides in [*traffic.make(30), traffic.finish()]:
                traffic.write(producer, sides)
            producer.commit_transaction()
            producer.begin_transaction()
            wrong = [record | {"value": 99} for record in traffic.finish()[1]]
            for partition in range(3):
                producer.send(traffic.topics[1], json.dumps(wrong).encode(), partition=partition)
            producer.flush(60)
            producer.abort_transaction()
        group = traffic.kafka["group_id"]
        wait_until(lambda: broker.committed(group) == broker.offsets(*traffic.topics))
        wait_for_no_lag(6, service)
        wait_for_results(traffic.expected(), service)
        assert gaps(service) == {}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process")
def test_a_full_disk_commits_nothing_that_was_not_saved(broker, tmp_path):
    traffic = Traffic(broker)
    group = traffic.kafka["group_id"]
    traffic.send(30)
    saved = broker.offsets(*traffic.topics)
    with Service(tmp_path, traffic.config()) as service:
        wait_until(lambda: broker.committed(group) == saved)
        for way_out in ("room", "crash"):
            service.limit_files(1)
            traffic.send(30)
            wait_for_reason(service, "cannot save the state")
            ends = broker.offsets(*traffic.topics)
            unsaved = sum(ends.values()) - sum(saved.values())
            service.wait_for(lambda scrape, n=unsaved: scrape.total("calibmon_consumer_lag") == n)
            assert broker.committed(group) == saved
            if way_out == "room":
                service.limit_files()
            else:
                service.kill()
                service.start()
            wait_for_results(traffic.expected(), service)
            wait_until(lambda ends=ends: broker.committed(group) == ends)
            saved = ends
