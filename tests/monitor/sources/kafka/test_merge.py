"""Unpacking and merging, on batches that kafka-python's own builder has made."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kafka import TopicPartition
from kafka.record import MemoryRecords, MemoryRecordsBuilder

from calibmon.sources.kafka.chunks import Chunk, Messages, UnreadableError
from calibmon.sources.kafka.merge import Lane, merge

BYTES = st.none() | st.binary(max_size=200)


def chunk(messages, base=0, magic=2, codec=0):
    builder = MemoryRecordsBuilder(magic, codec, 2**24)
    for time, key, value in messages:
        builder.append(time, key, value, [("name", b"x")] if magic == 2 else [])
    builder.close()
    data = bytes(builder.buffer())
    batch = MemoryRecords(base.to_bytes(8) + data[8:]).next_batch()
    return Chunk(base, base + len(messages) - 1, len(data), batch)


@given(st.lists(st.tuples(st.integers(0, 2**45), BYTES, BYTES), min_size=1), st.integers(0, 4))
def test_unpacking_gives_back_what_was_packed(sent, codec):
    found = Messages()
    chunk(sent, base=1000, codec=codec).unpack(found)
    assert list(zip(found.times, found.keys, found.values, strict=True)) == sent
    assert found.offsets == list(range(1000, 1000 + len(sent)))


def test_the_format_before_kafka_0_11():
    found = Messages()
    old = chunk([(5, None, b"a" * 99), (6, b"k", b"b")], base=9, magic=1, codec=1)
    Chunk(0, 9, old.size, old.batch).unpack(found)
    assert found == Messages([8, 9], [5, 6], [None, b"k"], [b"a" * 99, b"b"])


@pytest.mark.parametrize("codec", [1, 3, 4])
def test_decompression_is_bounded(codec):
    with pytest.raises(UnreadableError, match="over 100,000 bytes"):
        chunk([(0, None, bytes(2**20))], codec=codec).unpack(Messages(), limit=100_000)


def test_a_damaged_batch_adds_nothing():
    damaged, found = chunk([(0, None, b"a"), (0, None, b"b" * 50)]), Messages()
    del damaged.batch._buffer[-62:]
    with pytest.raises(UnreadableError, match="damaged"):
        damaged.unpack(found)
    assert found == Messages()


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
    lanes, order = [Lane(TopicPartition("t", n), 0) for n in range(3)], []
    for _ in range(3 * len(sent)):
        if any(waiting):
            number = draw.choice([n for n in range(3) if waiting[n]])
            lanes[number].add([waiting[number].pop(0)])
        for lane in lanes:
            lane.unpack(30, 1000, skip=None)
        merged = merge(lanes, [bool(a.chunks or b) for a, b in zip(lanes, waiting, strict=True)])
        order += [value[0] for value in merged.values]
        assert sum(lane.offset for lane in lanes) == len(order)
    assert (order if true_clocks else sorted(order)) == list(range(len(sent)))
    for number in range(3):  # whatever the clocks say
        own = [i for i in order if sent[i][0] == number]
        assert own == sorted(own)
