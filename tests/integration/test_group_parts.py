"""Fencing, restoring and the state topic, in this process against a real broker."""

import threading
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
from kafka import errors
from kafka.admin import MemberToRemove
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from calibmon.config import Settings
from calibmon.engine import warm_up
from calibmon.group import Replica
from calibmon.group.loader import Loader
from calibmon.group.membership import Membership
from calibmon.group.shard import Shard
from calibmon.group.topics import STATE, ensure_topics
from calibmon.group.writer import Outgoing, Writer
from calibmon.model.records import Batch, StreamKey
from calibmon.state.store import StoreError
from calibmon.telemetry import Telemetry
from tests.servers.kafka_traffic import Traffic
from tests.servers.tools import wait_until

KEY = StreamKey("s", "default", "mean")


class Bench:
    """The parts of a replica, to be worked by hand."""

    def __init__(self, broker, stack, folder, window=730, session=30):
        group = {"partitions": 2, "session_timeout_seconds": session}
        self.traffic = Traffic(broker, scale_out=True, group=group)
        monitors = [{"windows": [window], "max_pending": 1000}]
        self.settings = Settings(kafka=self.traffic.kafka, monitors=monitors, state_dir=folder)
        self.kafka, self.stack = self.settings.kafka, stack
        self.loader = self.use(Loader(lambda: self.settings, self.kafka))

    def use(self, part):
        return self.stack.enter_context(closing(part))

    def join(self):
        membership = self.use(Membership(self.kafka, StickyPartitionAssignor()))
        return wait_until(lambda: membership.poll()[0], interval=0).membership

    def writer(self, name="test"):
        return self.use(Writer(self.kafka, name, 60))


@pytest.fixture
def make_bench(broker, tmp_path):
    warm_up()
    with ExitStack() as stack:
        yield lambda **options: Bench(broker, stack, tmp_path, **options)


@pytest.fixture
def bench(make_bench):
    bench = make_bench()
    ensure_topics(bench.loader.admin, bench.kafka)
    return bench


def add_pairs(shard, start, count):
    times = np.arange(start, start + count, dtype=float).repeat(2) * 1e6
    values = np.random.default_rng(start).normal(size=2 * count)
    shard.ledger.apply(Batch([KEY, "s"], np.tile(np.int32([0, 1]), count), times, values))
    shard.publish()


def save(writer, shard, membership=None):
    offsets = {shard.source: 0} if membership else {}
    shard.end = writer.commit(shard.changes(), offsets, membership)[shard.home]


def summary(shard):
    return shard.snapshot.windows[["pairs", "statistic"]].tolist()[0]


def test_an_evicted_member_cannot_overwrite_its_successor(bench):
    evicted, old_writer, old = bench.join(), bench.writer("old"), bench.loader.load(0)
    add_pairs(old, 0, 100)
    save(old_writer, old, evicted)
    bench.loader.admin.remove_group_members(
        bench.kafka.group_id, [MemberToRemove(member_id=evicted.member_id)]
    )
    successor, new = bench.join(), bench.loader.load(0)
    assert summary(new) == pytest.approx(summary(old))
    add_pairs(new, 100, 50)
    save(bench.writer("new"), new, successor)

    add_pairs(old, 100, 7)
    with pytest.raises(errors.CommitFailedError):
        save(old_writer, old, evicted)
    bench.writer("old")  # what it does next, which aborts the rest
    assert summary(bench.loader.load(0)) == pytest.approx(summary(new))
    assert bench.loader.load(0, new) is new
    assert summary(bench.loader.load(0, old)) == pytest.approx(summary(new))


def test_a_slow_restore_waits_for_an_open_transaction_and_starts_no_rebalance(broker, make_bench):
    bench = make_bench(session=3)
    ensure_topics(bench.loader.admin, bench.kafka)
    shard = bench.loader.load(0)
    add_pairs(shard, 0, 100)
    written, may_commit = threading.Event(), threading.Event()

    def predecessor():
        with broker.producer(transactional_id=bench.kafka.group_id) as producer:
            producer.init_transactions()
            producer.begin_transaction()
            for (topic, number), key, value in shard.changes():
                producer.send(topic, value, key, partition=number).get(60)
            written.set()
            may_commit.wait(100)
            producer.commit_transaction()

    def members():
        group = bench.loader.admin.describe_groups([bench.kafka.group_id])[bench.kafka.group_id]
        return group["group_state"], [member["member_id"] for member in group["members"]]

    threading.Thread(target=predecessor, daemon=True).start()
    assert written.wait(60)
    replica = Replica(bench.settings, Telemetry())
    replica.start()
    bench.stack.callback(replica.stop)
    bench.stack.callback(may_commit.set)
    wait_until(lambda: "restoring" in (replica.unready() or ""))
    before, until = members(), time.monotonic() + 5  # well past the session timeout
    while time.monotonic() < until:
        assert members() == before == ("Stable", before[1])
        assert "restoring" in replica.unready()
        time.sleep(0.2)
    may_commit.set()
    wait_until(lambda: replica.unready() is None)
    assert members() == before
    assert replica.snapshot().windows["pairs"].tolist() == [100]


def test_a_window_of_a_million_pairs_fits_the_default_message_size(make_bench):
    bench = make_bench(window=1_000_000)
    ensure_topics(bench.loader.admin, bench.kafka)
    shard, writer = bench.loader.load(0), bench.writer()
    for start in range(0, 1_100_000, 50_000):
        add_pairs(shard, start, 50_000)
        save(writer, shard)
    assert summary(shard)[0] == 1_000_000
    assert summary(bench.loader.load(0)) == pytest.approx(summary(shard), rel=1e-9)


def test_the_state_topic_stays_in_proportion_to_the_live_state(broker, make_bench):
    bench = make_bench()
    # Its own settings, but with hours cut down to a moment.
    quick = {"segment.ms": "100", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    broker.create_topic(bench.kafka.state_topic, 2, STATE | quick)
    ensure_topics(bench.loader.admin, bench.kafka)
    shard, writer = bench.loader.load(0), bench.writer()
    for start in range(0, 300_000, 5000):  # over 10 MB of records
        add_pairs(shard, start, 5000)
        save(writer, shard)

    def size():
        save(writer, shard)  # closes the active segment
        return sum(chunk.size for chunks in bench.loader.read(shard.home, 0) for chunk in chunks)

    wait_until(lambda: size() < 1_000_000, "compaction", interval=0.3)
    assert summary(bench.loader.load(0)) == pytest.approx(summary(shard), rel=1e-9)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda first, head: first._replace(value=None), "missing or altered"),
        (lambda first, head: head._replace(value=None), "missing or altered"),
        (lambda first, head: Outgoing(head.partition, b"stray", b"x"), "missing or altered"),
        (lambda first, head: head._replace(value=b'{"version": 2}'), "a newer calibmon"),
    ],
)
def test_a_damaged_or_newer_partition_is_refused(bench, damage, words):
    shard, writer = Shard(bench.settings, 1, {}), bench.writer()
    add_pairs(shard, 0, 100)
    *records, head = shard.changes()
    first = next(record for record in records if record.value)
    writer.commit([*records, head, damage(first, head)], {}, None)
    with pytest.raises(StoreError, match=f"partition 1 of {bench.kafka.state_topic}.*{words}"):
        bench.loader.load(1)


def test_a_state_topic_that_would_expire_is_refused(broker, make_bench):
    bench = make_bench()
    broker.create_topic(bench.kafka.state_topic, 2)
    with pytest.raises(StoreError, match=r"Set cleanup\.policy=compact"):
        ensure_topics(bench.loader.admin, bench.kafka)
