"""Ensembles and the climate."""

from math import nan

import numpy as np
import pytest

from calibmon.model.times import DAY
from calibmon.stats import climate, ensemble

MEMBERS = np.array([[4, 1, 3, 2], [nan, 5, nan, 1], [nan, nan, nan, nan]])


def test_missing_members_are_left_out_of_k():
    np.testing.assert_array_equal(ensemble.mean(MEMBERS), [2.5, 3, nan])
    np.testing.assert_array_equal(ensemble.probability(MEMBERS, 3), [1.5 / 5, 1.5 / 3, nan])
    np.testing.assert_array_equal(ensemble.probability(MEMBERS, [0, 5, 0]), [0.9, 0.5 / 3, nan])


@pytest.mark.parametrize(
    ("level", "values", "levels"),
    [(0.01, [1, 1], [1 / 5, 1 / 3]), (0.6, [3, 1], [3 / 5, 1 / 3]), (0.99, [4, 5], [4 / 5, 2 / 3])],
)
def test_a_quantile_is_tested_at_its_true_level(level, values, levels):
    np.testing.assert_array_equal(
        ensemble.quantile(MEMBERS, level), [[*values, nan], [*levels, nan]]
    )


def test_the_rank_is_not_lost_to_rounding():
    value, level = ensemble.quantile(np.arange(1.0, 100)[np.newaxis], 0.29)
    assert (value, level) == (29, 0.29)


def test_the_fit_finds_the_cycle_and_refuses_a_few_weeks():
    time = np.arange(400.0) * DAY
    observed = climate.normal(13, -10, -3, time)
    observed[7] = nan
    assert observed[0] == 3
    assert climate.fit(time, observed) == pytest.approx((13, -10, -3))
    with pytest.raises(ValueError, match="too little of the year"):
        climate.fit(time[:20], observed[:20])
