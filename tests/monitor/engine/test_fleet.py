"""Many streams at once, where a batch is grouped by series and the kernel looks ahead."""

import numpy as np
import pytest

from calibmon.engine import Engine
from calibmon.model.records import StreamKey, series_of
from calibmon_kernels.prefetching import CACHED_WORDS
from tests.feeding import batch, rows, settings

SERIES, DAYS = 400, 150


def traffic(random):
    """Roughly in time order, with withdrawals, revisions, ids, and series that lack streams."""
    records = []
    for number in range(SERIES):
        name = f"series-{number}"
        keys = [StreamKey(name, "m", "mean", lead=3), StreamKey(name, "m", "quantile", 0.3)]
        for target in [name, *keys[: number % 3]]:
            for day in [*range(DAYS), *random.integers(DAYS, size=20).tolist()]:
                value = None if random.random() < 0.02 else round(random.normal(), 2)
                records.append((target, day, value, f"case-{day}" * (number % 5 == 0)))
    delays = random.exponential(5, len(records))
    return [records[i] for i in np.argsort([record[1] for record in records] + delays)]


def test_a_series_comes_out_as_if_it_were_alone():
    records, config = traffic(np.random.default_rng(0)), settings(windows=[40, 100])
    fleet = Engine(config)
    for start in range(0, len(records), 9_000):
        fleet.apply(batch(records[start : start + 9_000]), now=0)
    assert fleet.registry.memory.header.used > 2 * CACHED_WORDS

    by_series, expected = {}, {}
    # In the same batches, since an alert that is dated anew has its window summed afresh.
    for place, record in enumerate(records):
        by_series.setdefault(series_of(record[0]), {}).setdefault(place // 9_000, []).append(record)
    for parts in by_series.values():
        alone = Engine(config)
        for own in parts.values():
            alone.apply(batch(own), now=0)
        expected |= rows(alone)
    found = rows(fleet)
    assert found.keys() == expected.keys()
    for field in set(fleet.snapshot().windows.dtype.names) - {"stream"}:
        columns = ([table[key][field] for key in found] for table in (found, expected))
        np.testing.assert_array_equal(*columns, field)


def test_a_rejection_names_its_own_row_among_interleaved_series():
    keys = [StreamKey(name, "m", "probability") for name in "abc"]
    records = [(key, 1, 0.5) for key in keys] + [("c", 1, 7), ("b", 1, 1), ("a", 1, 9)]
    rejections = Engine(settings()).apply(batch(records)).rejections
    assert [(r.index, r.message.split()[3]) for r in rejections] == [(3, "7,"), (5, "9,")]


@pytest.mark.parametrize("padding", ["", "x" * 1000])
def test_memory_grows_for_verifications_before_any_stream_exists(padding):
    def records(target):
        return batch((target, day, day % 2, f"{day}{padding}") for day in range(5000))

    first, second = Engine(settings()), Engine(settings())
    first.apply(records("s"))
    second.load(first.dump("s"))
    for engine in (first, second):
        memory = engine.registry.memory
        assert memory.header.top <= len(memory.words)
        assert engine.apply(records(StreamKey("s", "m", "mean"))).pairs == 5000
