import numpy as np
import pytest

from calibmon.stats.sorting import sort_with_order

VALUES = {
    "spread": lambda random, n: random.normal(size=n) * 10.0 ** random.integers(-99, 99, n),
    "neighbours": lambda random, n: -1 + random.integers(-50, 50, n) * 2.0**-52,
    "zeros": lambda random, n: random.choice([0.0, -0.0, 5e-324, -5e-324, 1e-310], n),
    "falling": lambda random, n: -np.arange(n, dtype=float),
}


@pytest.mark.parametrize("length", [1, 4095, 4096, 8191, 8192, 50_000])
@pytest.mark.parametrize("name", VALUES)
def test_the_order_is_a_permutation_that_sorts(name, length):
    values = VALUES[name](np.random.default_rng(length), length)
    before = values.copy()
    order, rising = sort_with_order(values)
    np.testing.assert_array_equal(np.sort(order), np.arange(length))
    np.testing.assert_array_equal(rising, np.sort(before))
    np.testing.assert_array_equal(rising, before[order])
    np.testing.assert_array_equal(values, before)
