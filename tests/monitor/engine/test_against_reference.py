"""Whatever comes in whatever order, the engine holds what the reference does."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from calibmon.engine import Engine
from tests import reference
from tests.feeding import batch, rows, settings
from tests.monitor.engine.scenarios import KEYS, assert_agrees, ordered, records, tell, traffic


@hypothesis_settings(max_examples=150)
@given(st.lists(st.lists(records(times=6), min_size=10, max_size=40), min_size=1, max_size=5))
def test_any_records(batches):
    engine, monitor = Engine(settings(windows=[2, 4])), reference.Monitor([2, 4])
    for sent in batches:
        engine.apply(batch(sent))
        tell(monitor, sent)
        assert_agrees(engine, monitor)


@hypothesis_settings(max_examples=12)
@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([3, 40, 200]))
def test_long_disorderly_traffic(seed, by_id, spread):
    engine, monitor = Engine(settings(windows=[35, 100])), reference.Monitor([35, 100])
    sent = traffic(random.Random(seed), 400, by_id, spread)
    for start in range(0, len(sent), 600):
        engine.apply(batch(sent[start : start + 600]))
        tell(monitor, sent[start : start + 600])
        assert_agrees(engine, monitor)


@pytest.mark.parametrize("by_id", [False, True])
def test_order_of_arrival_does_not_matter(by_id):
    rng = np.random.default_rng(0)
    cases = [(t // 3, f"#{t}") if by_id else (t, "") for t in range(3000)]

    def draw(key):
        return ordered(*rng.normal(size=2)) if key.kind == "interval" else rng.random()

    forecasts = [(key, t, draw(key), case) for t, case in cases for key in KEYS]
    observed = [(name, t, float(rng.integers(2)), case) for t, case in cases for name in "ab"]
    both = forecasts + observed
    shuffled = [both[i] for i in rng.permutation(len(both))]
    results = []
    for sent in (both, observed + forecasts, both[::-1], shuffled, shuffled + both):
        engine = Engine(settings(windows=[90, 2000]))
        engine.apply(batch(sent))
        assert engine.snapshot().pending == {"forecast": 0, "verification": 0}
        results.append(rows(engine))
    fields = ["pairs", "statistic", "p_value", "warning_threshold", "peak_forecast", "bias"]
    for other in results[1:]:
        for window, row in results[0].items():
            expected = pytest.approx(row[fields].item(), rel=1e-9, abs=0, nan_ok=True)
            assert other[window][fields].item() == expected


@hypothesis_settings(max_examples=6)
@given(st.integers(0, 2**32), st.booleans())
def test_the_page_and_the_metrics_tell_the_same(seed, by_id):
    climate = {"c1": 0.5, "c2": 0.0, "c3": 0.0}
    engine = Engine(settings(windows=[60, 300], climate=climate))
    engine.apply(batch(traffic(random.Random(seed), 500, by_id, 20)))
    tested = [w for key in KEYS for w in engine.status(key).windows if not w.report["untestable"]]
    assert len(tested) >= len(KEYS)
    for window in tested:
        assert np.abs(window.path).max() == pytest.approx(window.report["statistic"], rel=1e-9)
        [peak] = window.path[window.forecasts == window.report["peak_forecast"]]
        assert abs(peak) == pytest.approx(window.report["statistic"], rel=1e-8)
        assert np.sign(peak) == np.sign(window.report["peak_deviation"])
        assert window.history[-1, 1] == window.report["statistic"]


@hypothesis_settings(max_examples=6)
@given(st.integers(0, 2**32), st.booleans())
def test_removing_every_stream_frees_every_word(seed, by_id):
    engine = Engine(settings(windows=[35, 1500], incidents=True))
    engine.apply(batch(traffic(random.Random(seed), 2500, by_id, 300)))
    for key in random.Random(seed).sample(KEYS, len(KEYS)):
        assert engine.remove_many([key])
    header = engine.registry.memory.header
    assert header.used == header.bucket_count
    assert engine.series() == []
    assert engine.snapshot().pending == {"forecast": 0, "verification": 0}
