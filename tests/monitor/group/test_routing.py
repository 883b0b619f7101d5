import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from calibmon.group.messages import LARGEST_MESSAGE, unpack
from calibmon.group.routing import partition_of, route
from calibmon.model.records import Batch, StreamKey, series_of

SERIES = st.sampled_from(["a", "b", "bremen/t2m", "é", "e"])
TARGETS = SERIES | SERIES.map(lambda series: StreamKey(series, "m", "mean"))


def batch_of(rows, ids=None):
    targets, count = list(dict.fromkeys(rows)), np.arange(len(rows), dtype=float)
    return Batch(
        targets, np.array(list(map(targets.index, rows)), np.int32), count, count, None, ids
    )


def test_the_partition_of_a_series_never_changes():
    # CRC-32 of "123456789" is the standard's check value.
    assert partition_of("123456789", 4096) == 0xCBF43926 % 4096


@given(st.lists(TARGETS), st.integers(2, 20))
def test_each_row_goes_once_and_in_order_to_the_partition_of_its_series(rows, partitions):
    arrived = {}
    for number, message in route(batch_of(rows), partitions):
        part = unpack(message).batch()
        for target, value in zip(part.target, part.value, strict=True):
            arrived.setdefault(number, []).append((part.targets[target], value))
    expected = {}
    for row, target in enumerate(rows):
        expected.setdefault(partition_of(series_of(target), partitions), []).append((target, row))
    assert arrived == expected


def test_a_large_batch_is_cut_into_messages_that_a_broker_takes():
    ids = [f"{i:0256d}" if i < 9000 else "" for i in range(60_000)]
    messages = [message for _, message in route(batch_of(["a"] * len(ids), ids), 2)]
    assert max(map(len, messages)) <= LARGEST_MESSAGE
    whole = Batch.concatenate([unpack(message).batch() for message in messages])
    assert (whole.ids, whole.value.tolist()) == (ids, list(range(len(ids))))
