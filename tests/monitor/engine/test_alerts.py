"""How a window's verdict follows from its τ."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

from calibmon import reliability_test, wiener_sup_sf
from calibmon.engine import Engine
from calibmon.model.records import StreamKey
from calibmon.stats import ensemble
from calibmon.stats.diagnosis import REASONS, diagnose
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
        (MEAN, [0] * 96 + [3, 1, 7, 2], [0.3] * 100, "too_few_wet_cases"),
    ],
)
def test_a_window_says_why_it_is_not_testable(key, observed, forecast, reason):
    row, _ = run(key, observed, forecast, windows=[100], min_pairs=50)
    assert REASONS[row["untestable"]] == reason
    undefined = row[["statistic", "p_value", "warning_threshold", "bias", "peak_forecast"]]
    assert np.isnan(undefined.item()).all()

    needed = int(row["pairs_needed"])
    again = (np.resize(values[::-1], needed + 60) for values in (observed, forecast))
    if reason == "too_few_wet_cases":  # at an even pace
        again = np.resize([0] * 24 + [3], needed + 60), np.full(needed + 60, 0.3)
    assert (
        needed == {"pairs": 50, "overlap": 150, "events": 304, "cases": 250}[reason.split("_")[-1]]
    )
    assert not run(key, *again, windows=[needed], min_pairs=50)[0]["untestable"]
    if reason != "too_few_pairs":
        single = reliability_test(observed, forecast, key.kind, lead_steps=key.lead or 1)
        assert (single.reason, single.pairs_needed) == (reason, needed)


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


def test_a_window_says_when_its_alert_rose_and_whether_hysteresis_holds_it():
    errors = np.tile([1.0, -1.0], 300)
    errors[200:300] = 1
    engine, seen = Engine(settings(windows=[100], min_pairs=50)), []
    for time, error in enumerate(errors):
        engine.apply(batch(paired(MEAN, [error], [0.0], time)))
        seen.extend(rows(engine).values())
        if time == 280:  # through a restart
            stored, engine = engine.dump("s"), Engine(settings(windows=[100], min_pairs=50))
            engine.load(stored)
    seen = np.array(seen)
    state, statistic = seen["alert_state"], seen["statistic"]
    np.testing.assert_array_equal(
        seen["alert_since"], np.where(state, state.astype(bool).argmax(), np.nan)
    )
    unaided = 1 * (statistic > seen["warning_threshold"]) + (statistic > seen["critical_threshold"])
    np.testing.assert_array_equal(seen["held"], state > unaided)
    assert set(state[seen["held"] == 1]) == {1, 2}


def test_without_alerts_a_window_is_still_tested():
    row, _ = run(EVENT, [1] * 100, [0.0] * 100, windows=[100], alerts=False)
    assert row[["statistic", "alert_state", "pairs_needed"]].item() == (math.inf, 0, 0)


def test_a_window_too_small_to_turn_critical_says_so():
    row, _ = run(MEAN, [4] * 10, [3] * 10, windows=[10])
    assert row["alert_state"] < 2
    size = int(row["pairs_needed"]) + 2  # since the threshold grows a little with the window
    row, _ = run(MEAN, [4] * size, [3] * size, windows=[size])
    assert row[["alert_state", "pairs_needed"]].item() == (2, 0)


def test_a_gauge_that_sticks_at_zero_in_a_wet_climate_alerts():
    random = np.random.default_rng(0)
    rain = random.exponential(size=730) * (random.random(730) < 0.3) * (np.arange(730) < 640)
    engine = Engine(settings(min_pairs=50))
    engine.apply(batch(paired(MEAN, rain, np.full(730, 0.3))))
    assert rows(engine)[MEAN, 90]["alert_state"] > 0


@pytest.mark.parametrize(
    ("event", "happened"), [(">", 1 / 4), (">=", 3 / 4), ("<", 1 / 4), ("<=", 3 / 4)]
)
@pytest.mark.parametrize("threshold", [0.2, 0.7, 1e50, 1e-50])
def test_events_are_compared_at_float32_precision(event, happened, threshold):
    single = float(np.float32(threshold)) if 1e-9 < threshold < 1 else threshold
    y, f = np.tile([threshold / 2, threshold, single, 2 * threshold], 25), np.full(100, 0.5)
    key = StreamKey("s", "m", "probability", threshold=threshold, event=event)
    assert run(key, y, f, windows=[100])[0]["bias"] == happened - 0.5
    result = reliability_test(y, f, "probability", threshold=f"{event}{threshold}")
    assert result.bias == happened - 0.5


@pytest.mark.parametrize("members", [10, 50])
def test_an_ensembles_interval_is_sorted_by_the_joint_spread(members):
    random, key = np.random.default_rng(0), StreamKey("s", "m", "interval", 0.8, lead=2)
    y, values = random.normal(size=400), random.normal(0, 0.5, (400, members))
    lower, upper, level = ensemble.interval(values, 0.8)
    columns = np.repeat([y, *np.full((5, 400), np.nan)], 2, axis=1)
    columns[:, ::2] = lower, level, upper, values.mean(1), values.var(1), np.full(400, members)
    engine = Engine(settings(windows=[300], climate={"c1": 3, "c2": 1, "c3": 0}))
    records = batch(paired(key, y, lower))
    engine.apply(replace(records, value=columns[0], basis=columns[1], interval=columns[2:]))
    [window] = engine.status(key).windows
    y, bounds, spread = y[100:], (lower[100:], upper[100:]), ensemble.joint_spread(values, y)[100:]
    expected = reliability_test(y, bounds, "interval", level[100:], 2, sort_by=spread)
    for field in ("statistic", "peak_forecast", "peak_deviation", "coverage", "score"):
        assert window.report[field] == pytest.approx(getattr(expected, field))
        assert getattr(window.result, field) == pytest.approx(getattr(expected, field))
    assert expected.coverage == pytest.approx(np.mean((bounds[0] < y) & (y < bounds[1])))
    sentence = f"{level[0]:.0%} intervals hold {expected.coverage:.0%} of verifications"
    assert diagnose("interval", window.report) == f"{sentence}; they are too narrow"
    assert window.report["alert_state"] == 2


@pytest.mark.parametrize("level", [0.001, 0.01, 0.025, 0.3, 0.95, 0.99])
@pytest.mark.parametrize("values", [1, 5, 10**6])
def test_a_quantile_is_tested_as_in_the_single_test_however_many_exceptions_came(level, values):
    random, key = np.random.default_rng(0), StreamKey("s", "m", "quantile", level)
    for n, spread in product((10, 250, 300, 1500), (0.1, 1, 1.5)):
        f = random.integers(values, size=n).astype(float)
        y = f + (spread * random.normal(size=n) - norm.ppf(level)).round(1)
        row, single = run(key, y, f, windows=[n])[0], reliability_test(y, f, "quantile", level)
        assert (row["untestable"], row["exceptions"]) == (0, single.exceptions)
        assert row["expected_exceptions"] == pytest.approx(single.expected_exceptions)
        assert row["p_value"] == pytest.approx(single.p_value, rel=1e-6, abs=1e-40)


def test_one_exception_does_not_pass_a_plain_p_value_that_it_does_not_reach():
    key = StreamKey("s", "m", "quantile", 0.001)
    row, _ = run(key, [1] * 99 + [-1], [0] * 100, windows=[100], alerts=PLAIN)
    assert (row["p_value"], row["alert_state"]) == (pytest.approx(1 - 0.999**100), 0)
