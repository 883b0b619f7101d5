"""How a window's verdict follows from its τ."""

import math

import numpy as np
import pytest

from calibmon import reliability_test, wiener_sup_sf
from calibmon.engine import Engine
from calibmon.records import StreamKey
from calibmon.stats.diagnosis import REASONS
from tests.feeding import batch, paired, rows, settings

MEAN, EVENT = StreamKey("s", "m", "mean"), StreamKey("s", "m", "probability")
PLAIN = {"warning": {"p_value": 0.05}, "critical": {"p_value": 0.001}}


def run(key, observed, forecast, **monitor):
    engine = Engine(settings(**monitor))
    trace = engine.apply(batch(paired(key, observed, forecast)), trace=True).trace
    [row] = rows(engine).values()
    return row, trace


def test_an_alert_that_comes_and_goes_within_one_batch_is_counted():
    errors = np.tile([1.0, -1.0], 300)
    errors[200:300] = 1
    row, trace = run(MEAN, errors, np.zeros(600), windows=[100], min_pairs=50)
    assert (row["alert_state"], row["warnings_raised"], row["criticals_raised"]) == (0, 1, 1)
    states = trace["alert_state"]
    assert states[np.flatnonzero(np.diff(states)) + 1].tolist() == [1, 2, 1, 0]


def test_without_hysteresis_plain_thresholds_follow_the_p_value():
    rng = np.random.default_rng(3)
    alerts = {**PLAIN, "hysteresis": 0}
    _, trace = run(
        MEAN, rng.normal(0.2, 1, 40_000), rng.random(40_000) / 9, windows=[200], alerts=alerts
    )
    p_value = wiener_sup_sf(trace["statistic"])
    assert set(trace["alert_state"]) == {0, 1, 2}
    np.testing.assert_array_equal(trace["alert_state"], 1 * (p_value < 0.05) + (p_value < 0.001))


def test_hysteresis_holds_an_alert_until_the_statistic_is_well_below():
    rng = np.random.default_rng(4)
    pairs = rng.normal(0.15, 1, 20_000), np.zeros(20_000)
    eager, _ = run(MEAN, *pairs, windows=[200], alerts={**PLAIN, "hysteresis": 0})
    steady, trace = run(MEAN, *pairs, windows=[200], alerts=PLAIN)
    assert 0 < steady["warnings_raised"] < eager["warnings_raised"] / 3
    ends = trace[1:][(trace["alert_state"][:-1] > 0) & (trace["alert_state"][1:] == 0)]
    assert (ends["statistic"] <= 0.75 * ends["warning_threshold"]).all()


@pytest.mark.parametrize(("min_deviation", "state"), [(0.05, 2), (0.2, 0)])
def test_min_deviation_keeps_a_trivial_error_quiet(min_deviation, state):
    errors = np.tile([1.1, -0.9], 5000)
    alerts = {"min_deviation": min_deviation}
    row, _ = run(MEAN, errors, np.zeros(10_000), windows=[10_000], min_pairs=50, alerts=alerts)
    assert row["statistic"] > row["critical_threshold"]
    assert (row["peak_deviation"], row["alert_state"]) == (pytest.approx(0.1), state)


@pytest.mark.parametrize(
    ("key", "observed", "forecast", "reason"),
    [
        (MEAN, [1] * 49, [0] * 49, "too_few_pairs"),
        (StreamKey("s", "m", "mean", lead=15), [1] * 100, [0] * 100, "too_short_for_overlap"),
        (EVENT, [0] * 100, [0.01] * 100, "too_few_events"),
    ],
)
def test_a_window_says_why_it_is_not_testable(key, observed, forecast, reason):
    row, _ = run(key, observed, forecast, windows=[100], min_pairs=50)
    assert REASONS[row["untestable"]] == reason
    undefined = row[["statistic", "p_value", "warning_threshold", "bias", "peak_forecast"]]
    assert np.isnan(undefined.item()).all()


@pytest.mark.parametrize(
    ("key", "observed", "forecast", "statistic", "state"),
    [
        (MEAN, [3] * 100, [3] * 100, 0, 0),
        (MEAN, [4] * 100, [3] * 100, 10, 2),
        (EVENT, [0] * 100, [0] * 100, 0, 0),
        (EVENT, [0] * 99 + [1], [0] * 100, math.inf, 2),
        (EVENT, [1] * 100, [0.5] * 100, 10, 2),
        (EVENT, [1] * 30 + [0] * 70, [0.01] * 100, 29 / math.sqrt(0.99), 2),
    ],
)
def test_one_class_one_value_or_no_variance(key, observed, forecast, statistic, state):
    row, _ = run(key, observed, forecast, windows=[100])
    assert (row["statistic"], row["alert_state"]) == (pytest.approx(statistic), state)
    assert row["p_value"] == pytest.approx(wiener_sup_sf(statistic))


@pytest.mark.parametrize("kind", ["mean", "probability", "quantile"])
def test_the_diagnosis_is_that_of_the_single_test(kind):
    rng, level = np.random.default_rng(5), 0.4 if kind == "quantile" else None
    y, f = rng.integers(2, size=5000), rng.integers(2000, size=5000) / 1999
    key = StreamKey("s", "m", kind, level, lead=4)
    row, _ = run(key, y, f, windows=[3000])
    expected = reliability_test(y[2000:], f[2000:], kind, level, lead_steps=4)
    fields = "statistic", "p_value", "peak_forecast", "peak_deviation", "bias", "bias_p_value"
    for field in fields:
        assert row[field] == pytest.approx(getattr(expected, field), rel=1e-9, abs=0)
