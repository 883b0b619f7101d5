"""Merging partitions, whatever the order and the moments of fetching."""

import math

from hypothesis import given
from hypothesis import strategies as st
from kafka import TopicPartition

from calibmon.sources.kafka import merge as merging
from calibmon.sources.kafka.merge import TRUSTED_FOR, Backlog, merge
from tests.monitor.sources.kafka.batches import chunk


def backlogs(count):
    return [Backlog(TopicPartition("t", number), 0) for number in range(count)]


def passed_on(backlogs, wanted=2**20):
    for backlog in backlogs:
        backlog.unpack(wanted, 2**20, skip=None)
    return merge(backlogs).messages.values()


@given(
    st.lists(st.tuples(st.integers(0, 2), st.integers(0, 2**45)), min_size=1, max_size=40),
    st.booleans(),
    st.randoms(),
)
def test_any_order_of_fetching_gives_the_order_of_sending(sent, true_clocks, draw):
    waiting = [[] for _ in range(3)]
    for i, (number, time) in enumerate(sent):
        message = (i if true_clocks else time, None, bytes([i]))
        waiting[number].append(chunk([message], base=len(waiting[number])))
    fetched, order = backlogs(3), []
    for _ in range(3 * len(sent)):
        if any(waiting):
            number = draw.choice([n for n in range(3) if waiting[n]])
            fetched[number].add([waiting[number].pop(0)], arrived=0)
        for backlog, more in zip(fetched, waiting, strict=True):
            backlog.complete_at = None if more else 0
        order += [value[0] for value in passed_on(fetched, 30)]
        assert sum(backlog.offset for backlog in fetched) == len(order)
    assert (order if true_clocks else sorted(order)) == list(range(len(sent)))
    for number in range(3):  # whatever the clocks say
        own = [i for i in order if sent[i][0] == number]
        assert own == sorted(own)


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 2)), min_size=1, max_size=60))
def test_a_partition_that_goes_silent_is_not_overtaken(events):
    """Each second, a partition is either written to or fetched."""
    logs, fetched, order = [[], [], []], backlogs(3), []
    for second, (written, number) in enumerate([*events, *[(False, n) for n in range(3)] * 2]):
        log, backlog = logs[number], fetched[number]
        if written:
            log.append(chunk([(second, None, bytes([second]))], base=len(log)))
            continue
        if new := log[backlog.fetched :]:
            backlog.add(new, arrived=second)
        backlog.complete_at = second
        order += [value[0] for value in passed_on(fetched)]
    assert order == [second for second, (written, _) in enumerate(events) if written]


def test_nothing_waits_while_every_partition_answers_or_there_is_only_one():
    busy, idle = backlogs(2)
    busy.add([chunk([(0, None, b"a")])], arrived=100)
    busy.complete_at, idle.complete_at = 100, 100 - TRUSTED_FOR
    assert passed_on([busy, idle]) == [b"a"]
    busy.add([chunk([(0, None, b"b")], base=1)], arrived=200)
    assert passed_on([busy]) == [b"b"]


def test_one_merge_is_bounded_however_large_a_batch(monkeypatch):
    monkeypatch.setattr(merging, "UNPACKED_BYTES", 500)
    both, values = backlogs(2), [bytes([i]) * 100 for i in range(100)]
    for number, backlog in enumerate(both):
        backlog.add([chunk([(i, None, values[i]) for i in range(number, 100, 2)])], arrived=0)
        backlog.complete_at = math.inf
    pieces = list(iter(lambda: passed_on(both), []))
    assert max(map(len, pieces)) == 10
    assert [value for piece in pieces for value in piece] == values


def test_the_epoch_is_that_of_the_last_message_passed_on():
    backlog = Backlog(TopicPartition("t", 0), 10, epoch=3)
    two = [(0, None, b"a")] * 2
    backlog.add([chunk(two, 10, epoch=4), chunk(two, 12, epoch=4), chunk(two, 14, epoch=7)], 0)
    backlog.unpack(2**20, 2**20, skip=None)
    epochs = [backlog.epoch]
    for _ in range(6):
        backlog.drop(1)
        epochs.append(backlog.epoch)
    assert epochs == [3, 4, 4, 4, 4, 7, 7]


def test_large_batches_are_unpacked_in_their_turn_and_not_all_at_once(monkeypatch):
    monkeypatch.setattr(merging, "MOST_UNPACKED", 150)
    many, order = backlogs(8), []
    for number, backlog in enumerate(many):
        backlog.add([chunk([(-number % 8, None, bytes([-number % 8]) * 100)])], arrived=0)
        backlog.complete_at = math.inf
    for _ in many:
        merging.unpack_some(many, 2**20, skip=print)
        assert sum(len(backlog.messages) for backlog in many) <= 2
        order += [value[0] for value in merge(many).messages.values()]
    assert order == list(range(8))


def test_within_a_millisecond_the_partition_that_was_in_use_comes_first():
    sent = [(2, 10), (2, 11), (1, 11), (1, 12), (1, 13), (0, 13), (0, 14), (2, 14)]
    fetched, order = backlogs(3), []
    for part in sent[:4], sent[4:]:  # what was passed on before counts too
        for number, time in part:
            message = time, None, bytes([sent.index((number, time))])
            fetched[number].add([chunk([message], base=fetched[number].fetched)], arrived=0)
            fetched[number].complete_at = 0
        order += [value[0] for value in passed_on(fetched)]
    assert order == list(range(len(sent)))
