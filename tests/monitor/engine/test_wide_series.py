"""A series with many streams earns an index of its cases, which changes no result."""

import random

import pytest

from calibmon.engine import Engine
from calibmon.model.records import StreamKey
from calibmon_kernels import case_index
from calibmon_kernels.layout import Series
from tests import reference
from tests.feeding import batch, settings
from tests.monitor.engine.scenarios import tell

KEYS = [StreamKey("s", str(model), "mean") for model in range(60)]


def series(engine):
    registry = engine.registry
    return registry.memory.view(Series, -registry.owners["s"])


def assert_same_pairs(engine, monitor):
    for key, stream in monitor.streams.items():
        held = engine.pairs(key)
        ids = held.ids or [""] * len(held.time)
        assert [*map(reference.Pair, held.time, ids, held.forecast, held.observed)] == stream.pairs


@pytest.mark.parametrize("by_id", [False, True])
@pytest.mark.parametrize("limits", [{}, {"max_matched": 0}])
def test_sparse_streams_hold_what_the_reference_does(by_id, limits):
    draw, indexes = random.Random(0), []
    engine, monitor = Engine(settings(limits, windows=[500])), reference.Monitor([500])
    for start in range(0, 4000, 100):
        sent = []
        for _ in range(300):
            time = draw.randrange(max(start - 150, 0), start + 100)
            target = draw.choice(KEYS) if draw.random() < 0.6 else "s"
            value = None if draw.random() < 0.05 else draw.randrange(9)
            sent.append((target, time, value, f"case {time}" * by_id))
        engine.apply(batch(sent))
        tell(monitor, sent)
        indexes.append(series(engine).index)
        if start == 3000:
            assert engine.remove_many(KEYS[:1])
            del monitor.streams[KEYS[0]]
            monitor.forecasts = {c: f for c, f in monitor.forecasts.items() if c[0] != KEYS[0]}
    assert_same_pairs(engine, monitor)
    assert len(set(indexes) - {0}) > 1  # it has filled up, and been made again

    engine.remove_many(KEYS)
    header = engine.registry.memory.header
    assert header.used == header.bucket_count


def test_an_index_leads_only_to_the_streams_that_have_the_case():
    keys = [StreamKey("s", str(model), "mean") for model in range(3000)]
    engine = Engine(settings())
    engine.apply(batch([(key, time, 0) for time, key in enumerate(keys)]))
    assert engine.apply(batch([("s", time, 1) for time in range(-3000, 3000)])).pairs == 3000
    index = engine.registry.memory.view(case_index.Index, series(engine).index)
    assert index.top - case_index.INDEX_WORDS - index.slots * case_index.SLOT_WORDS == 3000


def test_streams_that_all_match_need_no_index():
    engine = Engine(settings())
    engine.apply(batch([(target, time, 1) for time in range(200) for target in [*KEYS, "s"]]))
    assert not series(engine).index
