"""The tree's shape, seen through the memory of a rolling test."""

import math

import numpy as np
import pytest

from calibmon import RollingTest
from calibmon.heap.window_state import windows_of
from calibmon_kernels.nodes import LINK
from calibmon_kernels.simd import WIDTH

N = 60_000
RANDOM = np.random.default_rng(0).normal(size=N)
FORECASTS = {
    "random": RANDOM,
    "rising": np.arange(N, dtype=float),
    "falling": -np.arange(N, dtype=float),
    "constant": np.ones(N),
    "closing in": (-1.0) ** np.arange(N) * np.arange(N, 0, -1),
    "seasonal": np.sin(np.arange(N) / 999) + RANDOM / 50,
    "collapsing": np.where(np.arange(N) < N / 2, RANDOM, np.round(RANDOM)),
}


def levels(memory, at):
    """For each level from the root down, the used lanes of each node: keys and links."""
    words, tree = memory.words, windows_of(memory, at)[0].tree
    nodes = [tree.root]
    for _ in range(tree.height + 1):
        used = [np.flatnonzero(words[node : node + WIDTH] < math.inf) + node for node in nodes]
        yield [(words[lanes], words[lanes + LINK]) for lanes in used]
        nodes = words[np.concatenate(used) + LINK].astype(int)


@pytest.mark.parametrize("window", [40, 730, 25_000])
@pytest.mark.parametrize("shape", FORECASTS)
def test_it_stays_sorted_and_balanced(shape, window):
    rolling, forecast = RollingTest(window=window), FORECASTS[shape]
    for end in range(7500, N + 1, 7500):
        rolling.update(RANDOM[end - 7500 : end], forecast[end - 7500 : end])
        assert_holds(rolling._memory, rolling._at, forecast[:end][-window:])


def assert_holds(memory, at, forecasts):
    *upper, leaves = tree = list(levels(memory, at))
    held = np.unique(forecasts, return_counts=True)
    np.testing.assert_array_equal(np.concatenate(leaves, axis=1), held)
    assert all(15 <= len(keys) < WIDTH for level in tree[1:] for keys, _ in level)
    assert not upper or len(upper[0][0][0]) > 1


def test_memory_follows_the_pairs_held():
    rolling, used = RollingTest(window=10_000_000), []
    for part in np.split(RANDOM, [10]):
        rolling.update(part, part)
        used.append(8 * rolling._memory.header.used)
    assert used[0] < 200_000
    assert used[1] < 70 * N


def test_memory_is_reused_once_the_window_is_full():
    rolling, tops = RollingTest(window=1000), []
    for part in np.split(FORECASTS["seasonal"], 6):
        rolling.update(part, part)
        tops.append(rolling._memory.header.top)
    assert tops[-1] < 1.2 * tops[0]
