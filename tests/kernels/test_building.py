"""A window that is built at once, at a start, goes on as one that was filled pair by pair."""

import numpy as np
import pytest

from calibmon.engine import Engine
from calibmon.model.records import StreamKey
from tests.feeding import batch, paired, rows, settings
from tests.kernels.test_tree import assert_holds

FIELDS = ["pairs", "statistic", "critical_threshold", "peak_forecast", "bias", "skill"]


@pytest.mark.parametrize("size", [2, 3, 29, 30, 100, 841, 842, 3000, 2**14 + 1])
@pytest.mark.parametrize("digits", [1, 9])
@pytest.mark.parametrize(("kind", "level"), [("mean", None), ("quantile", 0.5)])
def test_a_loaded_window_is_the_same(kind, level, digits, size):
    random, key = np.random.default_rng(size), StreamKey("s", "m", kind, level, lead=2)
    f = np.round(random.normal(size=2 * size), digits)
    y = f + random.integers(-1, 2, 2 * size)
    running, loaded = (Engine(settings(windows=[size])) for _ in range(2))
    running.apply(batch(paired(key, y[:size], f[:size])))
    loaded.load(running.dump("s"))
    for start, end in [(size, size), (size, size + 1), (size + 1, 2 * size)]:
        for engine in (running, loaded):
            engine.apply(batch(paired(key, y[start:end], f[start:end], start)))
        expected = rows(running)[key, size][FIELDS].item()
        assert rows(loaded)[key, size][FIELDS].item() == pytest.approx(expected, nan_ok=True)
        assert_holds(loaded.registry.memory, loaded.registry.owners[key], f[end - size : end])
