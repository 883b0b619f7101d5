"""The rule for ties: τ is the least that any reading of them allows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from calibmon import RollingTest, reliability_test
from calibmon.engine import Engine
from calibmon.model.records import StreamKey
from tests import reference
from tests.feeding import batch, paired, rows, settings
from tests.servers.tools import ROOT

SMALL = st.integers(0, 5).map(float)
LEVEL = st.sampled_from([0.1, 0.5, 0.75])


@hypothesis_settings(max_examples=50)
@given(st.lists(st.tuples(SMALL, SMALL), min_size=1, max_size=30), LEVEL)
def test_no_reading_of_the_ties_gives_less(cases, level):
    y, f = np.array(cases).T
    result = reliability_test(y, f, "quantile", level)
    # The unknowns are each φ, and last the height that bounds S on both sides.
    sums = f <= result.forecasts[:, None]
    limits = np.column_stack([np.vstack([1.0 * sums, -1.0 * sums]), -np.ones(2 * len(sums))])
    bounds = [*zip((y < f) - level, (y <= f) - level, strict=True), (0, None)]
    least = linprog([0] * len(y) + [1], limits, np.zeros(len(limits)), bounds=bounds).fun
    assert result.statistic == pytest.approx(
        least / np.sqrt(len(y) * level * (1 - level)), abs=1e-8
    )
    assert np.abs(result.path).max() == result.statistic
    assert abs(result.peak_deviation) * len(y) == pytest.approx(least, abs=1e-8)


@hypothesis_settings(max_examples=60)
@given(
    st.sampled_from(["quantile", "interval"]),
    st.lists(st.tuples(SMALL, SMALL, SMALL), min_size=10, max_size=45),
    st.integers(15, 40),
    st.integers(1, 2),
)
def test_the_rolling_statistic_equals_the_reference(kind, cases, window, lead_steps):
    y, f, other = np.array(cases).T
    if kind == "interval":
        f = np.sort(np.column_stack([f, other]))
    rolling = RollingTest(kind, window, 0.5, lead_steps, min_pairs=1)
    statistic = rolling.update(y, f).statistic
    forecasts = [tuple(each) if kind == "interval" else each for each in f.tolist()]
    pairs = [reference.Pair(i, "", forecasts[i], cases[i][0]) for i in range(len(y))]
    for end in np.flatnonzero(~np.isnan(statistic)) + 1:
        expected = reference.figures(pairs[:end][-window:], kind, 0.5, lead_steps)
        assert statistic[end - 1] == pytest.approx(expected.statistic, rel=1e-9, abs=1e-11)
    single = reliability_test(y, f, kind, 0.5, lead_steps).statistic
    assert single == pytest.approx(reference.figures(pairs, kind, 0.5, lead_steps).statistic)


@pytest.mark.parametrize("window", [25, 700, 30_000])
@pytest.mark.parametrize("seed", range(6))
def test_a_rise_or_fall_is_found_at_any_depth_of_the_tree(seed, window):
    """Stretches of ties alternate with stretches of faults, so that the halved terms decide."""
    random, n = np.random.default_rng(seed), 2 * window
    f, stretches = random.random(n), 4 * (1 + seed)
    sides = np.where(np.arange(stretches) % 2, random.choice([-1, 1], stretches), 0)
    y = f + sides[(stretches * f).astype(int)] * np.where(random.random(n) < 0.9, 1, -1)
    engine = Engine(settings(windows=[window]))
    engine.apply(batch(paired(StreamKey("s", "m", "quantile", 0.5), y, f)))
    [row] = rows(engine).values()
    expected = reliability_test(y[window:], f[window:], "quantile", 0.5)
    for field in ("statistic", "peak_forecast", "peak_deviation", "bias", "bias_p_value"):
        assert row[field] == pytest.approx(getattr(expected, field), rel=1e-9, abs=0)


@pytest.mark.parametrize(("factor", "words"), [(10, "too high"), (0.1, "too low")])
def test_zeros_at_night_do_not_excuse_the_day(factor, words):
    sun = np.maximum(0, np.sin(np.arange(720) * np.pi / 12 + 0.1)) * (1 + np.arange(720) / 720)
    result = reliability_test(sun, factor * sun, "quantile", 0.5)
    assert result.statistic == pytest.approx(np.sqrt(720) / 4)
    assert words in result.diagnosis
    assert result.peak_forecast == (factor * sun).max()
    track = RollingTest("quantile", 720, 0.5).update(sun, factor * sun)
    assert track.statistic[-1] == pytest.approx(result.statistic)
    assert track.statistic[-1] > track.threshold[-1]


def test_the_solar_file():
    table = np.genfromtxt(
        ROOT / "tests" / "cases" / "files" / "solar.csv", delimiter=",", names=True
    )
    for name, expected in {
        "q50_times_10": 6.149187,
        "q50_tenth": 6.149187,
        "true_q50": 0.614919,
    }.items():
        pairs = table["obs"], table[name]
        assert round(reliability_test(*pairs, "quantile", 0.5).statistic, 6) == expected
        rolling = RollingTest("quantile", len(table), 0.5)
        assert round(rolling.update(*pairs).statistic[-1], 6) == expected
