"""A group's problems are those of a single replica. Kafka is lists here, and the clock is ours."""

import time
from collections import defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from calibmon.config import Settings
from calibmon.group import bulletins, gathering, messages, shard
from calibmon.group.routing import partition_of, route
from calibmon.model.records import SECOND, SIDES, Batch, StreamKey
from calibmon.replaying.table import read_table
from calibmon.service.judging import Judging
from calibmon.service.live_ledger import LiveLedger
from calibmon.sources.kafka.positions import Span
from calibmon.state.ledger import Ledger
from calibmon.tags import NO_TAGS
from calibmon.telemetry import Telemetry
from tests.feeding import batch
from tests.problems.fleets import START, TAGS, changed, weather

PARTITIONS, DAY = 3, 86_400
SETTINGS = Settings(kafka={"scale_out": True, "group": {"partitions": PARTITIONS}})


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    clock = SimpleNamespace(now=START.timestamp() - 5 * DAY)
    monkeypatch.setattr(time, "time", lambda: clock.now)
    monkeypatch.setattr(time, "monotonic", lambda: clock.now)
    monkeypatch.setattr(time, "thread_time", lambda: 0.0)  # so the judge never rests
    monkeypatch.setattr(shard, "unpack", lambda chunks: chunks[0])
    return clock


def mark():
    return replace(Batch.empty(), caught_up={s: dict.fromkeys(SIDES, time.time()) for s in SIDES})


class Single:
    def __init__(self, tags):
        self.tags, self.live = tags, LiveLedger(Ledger(SETTINGS, {}), SETTINGS)
        self.judging = Judging(self.live)
        self.send(Batch.empty())

    def send(self, batch):
        self.live.apply([batch, mark()], str, Telemetry())
        self.judging.tend(SETTINGS, self.tags, True)

    def problems(self):
        return self.judging.problems.found


class Group:
    def __init__(self, tags, is_upgrading=False):
        self.tags, self.lagging, self.shards = tags, set(), {}
        self.records, self.state = defaultdict(list), defaultdict(dict)
        self.telemetry = Telemetry()
        self.reassign(*range(PARTITIONS), is_upgrading=is_upgrading)

    def reassign(self, *moved, is_upgrading=False):
        for number in moved:
            self.shards[number] = shard.Shard(SETTINGS, number, self.state[number])
        for each in self.shards.values():
            each.begin(is_upgrading)
        self.settle()

    def send(self, batch):
        for number, value in route(batch, PARTITIONS) if len(batch) else ():
            self.records[number].append(value)
        message = messages.Message.of(mark())
        message.stamp = time.time()
        for number in range(PARTITIONS):
            self.records[number].append(messages.pack(message))
        self.settle()

    def settle(self):
        while True:
            working = [self.shards[n] for n in (2, 1, 0) if n not in self.lagging]
            for each in working:
                self.round(each)
            if not any(self.records[each.number] for each in working):
                return

    def round(self, own):
        if values := self.records.pop(own.number, None):
            offsets = range(len(values))
            chunk = SimpleNamespace(offset=0, epoch=0, offsets=offsets, values=lambda: values)
            own.consume([chunk], Span("", 0, 0), self.telemetry)
        own.tend_problems(self.tags, True, False)
        for (topic, number), key, value in own.changes() if own.unsaved else ():
            if topic == own.source.topic:
                self.records[number].append(value)
            elif value is None:
                self.state[number].pop(key.decode(), None)
            else:
                self.state[number][key.decode()] = value
        own.unsaved = False

    def problems(self):
        return self.shards[0].publish().problems.found


def days_of(table):
    """The tags, and each day's records with the time at which they come."""
    arrivals, tags = read_table(table, TAGS, SETTINGS)
    days = [(at, np.flatnonzero(arrivals.times == at)) for at in np.unique(arrivals.times)]
    return tags, [(float(at) / SECOND, arrivals.records.take(rows)) for at, rows in days]


def told(problems):
    """An id has a mark that depends on the moment, after its number."""
    names = "scope", "labels", "cause", "side", "urgency", "raised", "ended", "sentence"
    return [(one.id.split("-")[0], *(getattr(one, name) for name in names)) for one in problems]


@pytest.fixture(scope="module")
def faulty():
    """A wrong unit that is mended, and then a bias that is too faint for any one stream."""
    table = weather(stations=10, days=150)
    table = changed(table, "variable == 'p' and 110 <= day < 116", "observed", lambda y: y * 1000)
    return days_of(changed(table, "model == 'b' and day >= 130", "forecast", lambda f: f + 2))


def run(clock, days, *services, before=lambda day: None):
    for day, (clock.now, records) in enumerate(days):
        before(day)
        for service in services:
            service.send(records)


@pytest.mark.parametrize("part_bytes", [900_000, 1000])
def test_they_are_a_single_replicas_however_a_bulletin_is_cut(
    clock, faulty, monkeypatch, part_bytes
):
    monkeypatch.setattr(bulletins, "_PART_BYTES", part_bytes)
    tags, days = faulty
    single, group = Single(tags), Group(tags)
    run(clock, days, single, group)
    assert {one.cause for one in group.problems()} == {"bias", "gross_error"}
    assert told(group.problems()) == told(single.problems())
    assert [each.publish().problems.totals for each in group.shards.values()][1:] == [None, None]


def test_they_outlive_takeovers_and_end_when_every_partition_has_accepted(clock, faulty):
    tags, days = faulty
    single, group, ids = Single(tags), Group(tags), set()

    def move(day):
        ids.update(one.id for one in group.problems())
        if day in (60, 115, 116, 145):
            group.reassign(0, 1 + day % 2)

    run(clock, days, single, group, before=move)
    assert {one.id for one in group.problems()} == ids
    assert [(p.cause, p.scope, p.onset, p.streams, p.ended) for p in group.problems()] == [
        (p.cause, p.scope, p.onset, p.streams, p.ended) for p in single.problems()
    ]
    for each in group.shards.values():
        assert group.problems()[0].ended is None
        each.accept([key for key in each.publish().streams if key.model == "b"])
        group.settle()
    group.reassign(0)
    assert group.problems()[0].accepted


def test_a_lagging_partition_is_not_missing_but_a_silent_feed_is(clock, monkeypatch):
    monkeypatch.setattr("calibmon.service.judging.AWAY", 2 * DAY)
    tags, days = days_of(weather(stations=6, days=60))
    group = Group(tags)
    run(clock, days[:40], group)
    group.lagging = {1}
    run(clock, days[40:50], group)
    assert group.problems() == []
    group.lagging = set()
    run(clock, days[50:55], group)
    assert group.problems() == []

    def without_partition_1(batch):
        is_kept = [
            not isinstance(t, str) or partition_of(t, PARTITIONS) != 1 for t in batch.targets
        ]
        return batch.take(np.flatnonzero(np.array(is_kept)[batch.target]))

    run(clock, [(at, without_partition_1(batch)) for at, batch in days[55:60]], group)
    assert [(one.cause, one.side) for one in group.problems()] == [("missing", "verification")]


def test_the_others_wait_for_a_partition_that_lags_but_not_for_ever(clock, faulty):
    tags, days = faulty
    group = Group(tags)
    run(clock, days[:113], group)
    group.lagging = {1}
    run(clock, [(clock.now + 1, Batch.concatenate([batch for _, batch in days[113:116]]))], group)
    assert group.problems() == []
    run(clock, [(clock.now + gathering.PATIENCE + 1, Batch.empty())], group)
    [early] = group.problems()
    group.lagging = set()
    run(clock, days[116:118], group)
    [whole] = group.problems()
    assert (whole.id, whole.streams) == (early.id, 40)
    assert early.streams < 40


def test_after_an_upgrade_the_cohorts_learn_from_the_pairs_of_every_partition(
    clock, faulty, monkeypatch
):
    monkeypatch.setattr("calibmon.group.telling.MOST_UNREAD", 3000)  # so that it takes many parts
    tags, days = faulty
    group = Group(tags, is_upgrading=True)
    run(clock, days[:128], group)
    assert group.shards[0].publish().problems.totals is None
    assert max(value[2] for state in group.state.values() for value in state.values()) != 3

    group.reassign(1)
    group.lagging = {1}  # so that a stream comes while the judge waits for the pairs
    run(clock, [(clock.now + 2, Batch.empty())], group)
    group.lagging = set()
    run(clock, [(clock.now + 2, batch([(StreamKey("new", "c", "mean"), 0, 1)]))], group)
    run(clock, days[128:], group)
    assert {(one.cause, one.scope["model"]) for one in group.problems()} == {("bias", "b")}


def test_a_judge_that_has_not_heard_of_a_partition_says_that_it_judges_nothing(clock, caplog):
    group = Group(NO_TAGS)
    group.lagging = {1}
    group.reassign(0)
    assert group.shards[0].publish().problems.totals is not None
    run(clock, [(clock.now + gathering.PATIENCE + 1, Batch.empty())], group)
    assert group.shards[0].publish().problems.totals is None
    assert [record.partitions for record in caplog.records] == [[1]]
    group.lagging = set()
    group.settle()
    assert group.shards[0].publish().problems.totals is not None
