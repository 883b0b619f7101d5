"""A group on brokers as they really are: three of them, one hung or down, or a managed service."""

import subprocess

import pytest
from kafka.admin import ConfigResource, ConfigResourceType

from calibmon.config import Settings
from calibmon.engine import warm_up
from calibmon.group import Replica, housekeeping
from calibmon.group.routing import partition_of
from calibmon.group.topics import RECORDS
from calibmon.model.records import StreamKey
from calibmon.state.format import pack_batch
from calibmon.telemetry import Telemetry
from tests.chaos.run import plan, run
from tests.feeding import batch, paired
from tests.servers.calibmon import FORKED, Service
from tests.servers.kafka import JAVA_OPTIONS, Broker, fetch
from tests.servers.kafka_cluster import Cluster
from tests.servers.kafka_group import Replicas, scaled_out
from tests.servers.kafka_traffic import Traffic, wait_for_reason, wait_for_results
from tests.servers.tools import output_of, require, wait_until

# Confluent Cloud's floor for the size of segments; by the group's name, stricter services.
POLICY = """
import org.apache.kafka.common.errors.PolicyViolationException;

public class Managed implements org.apache.kafka.server.policy.CreateTopicPolicy {
    public void configure(java.util.Map<String, ?> settings) {}
    public void close() {}
    public void validate(RequestMetadata topic) {
        String size = topic.configs().get("segment.bytes");
        if (size != null && Long.parseLong(size) < 52428800)
            throw new PolicyViolationException("segment.bytes is too small");
        if (size != null && topic.topic().startsWith("fixed"))
            throw new PolicyViolationException("segment.bytes cannot be set");
        if (topic.topic().startsWith("closed"))
            throw new PolicyViolationException("topics are made in the console");
    }
}
"""


class ManagedBroker(Broker):
    def launch(self):
        (source := self.folder / "Managed.java").write_text(POLICY)
        output_of("javac", "-cp", f"{fetch()}/*", source)
        command = [require("java"), *JAVA_OPTIONS, "-cp", f"{fetch()}/*:{self.folder}"]
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "kafka.Kafka", self.folder / "server.properties"], stdout=log, stderr=log
            )


@pytest.fixture(scope="module")
def three_nodes(tmp_path_factory):
    """Its default of two copies is not what a group takes."""
    properties = {
        "default.replication.factor": 2,
        "min.insync.replicas": 1,
        "group.min.session.timeout.ms": 2000,
    }
    with Cluster(tmp_path_factory.mktemp("cluster"), properties) as running:
        yield running


def own_settings(broker, topic):
    with broker.admin() as admin:
        found = admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    return {name: entry["value"] for name, entry in found["topic"][topic].items()}


def test_topics_are_made_within_a_services_limits_and_one_copy_draws_a_warning(tmp_path):
    policy = {"create.topic.policy.class.name": "Managed"}
    with ManagedBroker(tmp_path / "kafka", properties=policy) as broker:
        traffic = Traffic(broker, **scaled_out(2))
        traffic.send(30)
        for group, size in ("floor", "52428800"), ("fixed", None):
            with Service(
                tmp_path / group, traffic.config(group_id=group), command=FORKED
            ) as replica:
                wait_for_results(traffic.expected(), replica)
                assert replica.scrape().value("calibmon_state_replicas") == 1
                assert len(replica.events("the group's state has only one copy")) == 1
            state, records = (own_settings(broker, f"{group}-{t}") for t in ("state", "records"))
            assert (state["cleanup.policy"], state.get("segment.bytes")) == ("compact", size)
            assert records["retention.ms"] == "-1"

        with Replicas(tmp_path, traffic.config(group_id="closed")) as group:
            said = wait_for_reason(group.start(wait=None), "topics are made in the console")
        assert "--topic closed-state --partitions 2 --config cleanup.policy=compact" in said
        assert "segment" not in said


def test_fresh_replicas_start_past_a_hung_broker_and_ride_out_its_return(cluster, tmp_path):
    traffic = Traffic(cluster, streams=12, **scaled_out(3, session=10))
    traffic.send(30)
    with Replicas(tmp_path, traffic.config(bootstrap_servers=cluster.servers)) as group:
        first = group.start()
        assert first.scrape().value("calibmon_state_replicas") == 3
        assert not first.events("the group's state has only one copy")
        assert first.stop() == 0

        cluster.nodes[0].freeze()
        cluster.wait_fenced(cluster.nodes[0])
        replicas = [group.start(wait=None) for _ in range(3)]
        group.settle(*replicas)
        wait_for_results(traffic.expected(), *replicas)

        cluster.heal()
        traffic.send(10)
        wait_for_results(traffic.expected(), *replicas)
        for replica in replicas:
            assert "cannot reach" not in replica.output()


def test_reading_goes_on_after_a_rebalance_under_another_coordinator(cluster, tmp_path):
    traffic = Traffic(cluster, streams=6, **scaled_out(3, session=10))
    with Replicas(tmp_path, traffic.config(bootstrap_servers=cluster.servers)) as group:
        first = group.start()
        cluster.move_leader("__consumer_offsets")
        second = group.start(wait=None)
        group.settle(first, second)
        assert second.stop() == 0
        traffic.send(10)
        wait_for_results(traffic.expected(), first)


def test_a_session_that_the_brokers_find_too_short_is_named(cluster, tmp_path):
    traffic = Traffic(cluster, **scaled_out(2, session=1))
    with Replicas(tmp_path, traffic.config()) as group:
        wait_for_reason(group.start(wait=None), "kafka.group.session_timeout_seconds")


def test_a_records_topic_that_was_cut_and_has_grown_back_is_read_from_the_cut(
    cluster, tmp_path, monkeypatch
):
    def forward(times):
        messages = [pack_batch(batch(paired(key, [1.0], [0.0], time))) for time in times]
        cluster.send(topic, messages, partition=number)

    def gaps_once_it_holds(pairs):
        replica = Replica(settings, telemetry := Telemetry())
        replica.start()
        try:
            wait_until(lambda: replica.snapshot().windows["pairs"].tolist() == [pairs] * 2)
        finally:
            replica.stop()
        labels = {"topic": topic, "partition": str(number), "reason": "truncated"}
        return telemetry.registry.get_sample_value("calibmon_offset_gaps_total", labels)

    warm_up()
    monkeypatch.setattr(housekeeping, "PURGE_EVERY", 3600)
    settings = Settings(kafka=Traffic(cluster, **scaled_out(2)).kafka, state_dir=tmp_path)
    key, number, node = StreamKey("s", "m", "mean"), partition_of("s", 2), cluster.nodes[2]
    topic = cluster.create_topic(settings.kafka.records_topic, 2, RECORDS, replicas=[[2], [2]])
    forward(range(10))
    [segment] = (node.folder / "data" / f"{topic}-{number}").glob("*.log")
    kept = segment.stat().st_size
    forward(range(10, 20))
    assert not gaps_once_it_holds(20)

    node.kill()
    with segment.open("r+b") as file:  # as a power cut takes what was not yet on the disk
        file.truncate(kept)
    cluster.heal()
    forward(range(100, 115))
    assert gaps_once_it_holds(35) == 1


def test_a_short_run_of_faults_ends_as_an_undisturbed_one(cluster, tmp_path):
    """`make chaos` is the long one."""
    slow = [("brokers", "restart"), ("brokers", "freeze"), ("brokers", "full disk")]
    done, _, state = run(cluster, tmp_path, plan(1, 20, leave_out=slow), seed=1)
    assert done.total() >= 25
    assert any(value for (what, _), value in state.items() if what == "incident_state")
