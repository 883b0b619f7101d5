"""Scores and skill, against other libraries on real forecasts and against the single test."""

import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from scores.continuous import interval_score
from sklearn import metrics

from calibmon import reliability_test
from calibmon.engine import Engine
from calibmon.model.records import Batch, StreamKey
from tests.feeding import rows, settings


def both(kind, y, f, level=None, upper=None, window=None):
    """Score and skill of the newest pairs: by the kernels, and by the single test."""
    y, f, n = np.asarray(y, float), np.asarray(f, float), len(y)
    window, key, interval = window or n, StreamKey("s", "m", kind, level), None
    if upper is not None:
        interval = np.full((4, 2 * n), np.nan)
        interval[0, :n] = upper
    sides, time = np.arange(2, dtype=np.int32).repeat(n), np.tile(np.arange(n, dtype=float), 2)
    engine = Engine(settings(windows=[window], outliers="keep"))
    engine.apply(Batch([key, "s"], sides, time, np.concatenate([f, y]), interval=interval))
    [row] = rows(engine).values()
    forecast = f if upper is None else np.column_stack([f, upper])
    result = reliability_test(y[-window:], forecast[-window:], kind, level)
    return row[["score", "skill"]].item(), (result.score, result.skill)


def test_the_brier_score_of_solar_flares(data):
    table = pd.read_csv(data / "prob_solar_flares_c1.csv")[["obs", "NOAA"]].dropna()
    y, f = table.obs[-500:], table.NOAA[-500:]
    expected = metrics.brier_score_loss(y, f), metrics.r2_score(y, f)
    assert both("probability", table.obs, table.NOAA, window=500) == (pytest.approx(expected),) * 2


def test_the_squared_error_and_the_interval_score_of_hannover(data):
    table = pd.read_csv(data / "mean_hannover_t2m_5leads.csv").dropna().query("lead_hours == 24")
    y, f = table.obs[-730:], table.ens_mean[-730:]
    expected = metrics.mean_squared_error(y, f), metrics.r2_score(y, f)
    assert both("mean", table.obs, table.ens_mean, window=730) == (pytest.approx(expected),) * 2

    def score(lower, upper):
        columns = (xr.DataArray(column) for column in np.broadcast_arrays(lower, upper, y))
        return float(interval_score(*columns, 0.8)["total"])

    lower, upper = (f + side * 1.2816 * table.ens_sd[-730:] for side in (-1, 1))
    constant = score(*np.quantile(y, [0.1, 0.9], method="inverted_cdf"))
    expected = score(lower, upper), 1 - score(lower, upper) / constant
    assert both("interval", y, lower, 0.8, upper) == (pytest.approx(expected),) * 2


def test_the_pinball_loss_of_value_at_risk(data):
    table = pd.read_csv(data / "quantile_sp500_var.csv")[["obs", "q0.025"]].dropna()
    y, f = table.obs[-2001:], table["q0.025"][-2001:]
    loss = metrics.mean_pinball_loss(y, f, alpha=0.025)
    best = min(
        metrics.mean_pinball_loss(y, np.full(2001, q), alpha=0.025) for q in sorted(y)[45:56]
    )
    found = both("quantile", table.obs, table["q0.025"], 0.025, window=2001)
    assert found == (pytest.approx((loss, 1 - loss / best)),) * 2


VALUE = st.sampled_from([0.0, 1.0, 1e12, 1e9 + 0.5]) | st.floats(-5, 5, width=16)


@hypothesis_settings(max_examples=60)
@given(
    st.sampled_from(["mean", "quantile", "interval"]),
    st.lists(st.tuples(VALUE, VALUE), min_size=1, max_size=40),
    st.integers(2, 20),
)
def test_the_kernels_agree_with_the_single_test(kind, cases, window):
    y, f = np.array(cases).T
    level, upper = None if kind == "mean" else 0.3, f + 1 if kind == "interval" else None
    kernels, single = both(kind, y, f, level, upper, window)
    assert kernels == pytest.approx(single, rel=1e-6, nan_ok=True)


def test_a_reliable_forecast_without_skill_is_seen_to_have_none():
    for found in both("probability", [1, 0, 0, 0] * 50, [0.25] * 200):
        assert found == pytest.approx((0.1875, 0))
    for score, skill in both("mean", [0.1] * 200, [1.1] * 200, window=70):
        assert score == pytest.approx(1)
        assert math.isnan(skill)


def test_a_result_does_not_change_with_its_arguments():
    y, f = np.arange(10.0), np.arange(10.0) + 2
    result = reliability_test(y, f)
    f[:] = 0
    assert (result.score, result.finding.forecast) == (4, 6.5)
