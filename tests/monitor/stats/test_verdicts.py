"""Rare exceptions, comparisons, clusters, and the gain from recalibration."""

import itertools
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from scipy.special import ndtr, ndtri
from scipy.stats import binom
from scores.stats.statistical_tests import diebold_mariano

from calibmon import compare, reliability_test
from calibmon.stats.clusters import shared_shock
from calibmon.stats.isotonic import WORTHWHILE
from calibmon.stats.wiener import wiener_sup_sf
from tests.servers.tools import ROOT


def backtest(exceeded, level, forecast=None):
    forecast = np.arange(len(exceeded), dtype=float) if forecast is None else forecast
    beyond = np.where(exceeded, 1, -1) * (1 if level > 0.5 else -1)
    return reliability_test(forecast + beyond, forecast, "quantile", level)


@pytest.mark.parametrize("level", [0.01, 0.99])
def test_basels_table(level):
    years = [backtest(np.arange(250) < count, level) for count in range(12)]
    assert [year.zone for year in years] == ["green"] * 5 + ["yellow"] * 5 + ["red"] * 2
    for count, year in enumerate(years):
        assert (year.exceptions, year.expected_exceptions, year.testable) == (count, 2.5, True)
        assert year.exceptions_p_value == pytest.approx(binom.sf(count - 1, 250, 0.01))
    constant = backtest(np.arange(250) < 8, level, np.zeros(250))
    assert constant.p_value == pytest.approx(0.0040, abs=5e-5)


def test_fifteen_exceptions_due_are_not_rare_however_that_rounds():
    assert 6250 * 0.0024 < 15
    result = reliability_test(np.arange(6250.0), np.full(6250, 20.5), "quantile", 0.0024)
    assert result.p_value == wiener_sup_sf(result.statistic)


def test_a_tie_is_no_exception_and_other_kinds_have_none():
    assert reliability_test([1, 2, 3], [2, 2, 2], "quantile", 0.9).exceptions == 1
    assert reliability_test([1, 2, 3], [2, 2, 2]).exceptions is None


@pytest.mark.parametrize("level", [0.02, 0.3, 0.5, 0.9])
@pytest.mark.parametrize("forecast", [np.arange(7.0), np.array([0.0, 0, 0, 1, 2, 2, 3])])
def test_a_rare_p_value_is_the_sum_over_every_outcome(level, forecast):
    outcomes = np.array(list(itertools.product([False, True], repeat=7)))
    tail = min(level, 1 - level)
    chances = np.where(outcomes, tail, 1 - tail).prod(axis=1)
    results = [backtest(each, level, forecast) for each in outcomes]
    statistics = np.array([each.statistic for each in results])
    for each in results:
        assert each.p_value == pytest.approx(chances[statistics >= each.statistic - 1e-9].sum())


@pytest.mark.parametrize("level", [0.01, 0.025])
@pytest.mark.parametrize("n", [250, 500])
def test_the_size_with_rare_exceptions(level, n):
    random = np.random.default_rng(0)
    results = [backtest(random.random(n) < level, level) for _ in range(300)]
    assert all(each.testable for each in results)
    assert 0.015 < np.mean([each.p_value < 0.05 for each in results]) < 0.085


def test_each_year_of_the_sp500(data):
    table = pd.read_csv(data / "quantile_sp500_var.csv", parse_dates=["valid_time"])
    for _, year in table.groupby(table.valid_time.dt.year):
        result = reliability_test(-year.obs, -year["q0.025"], "quantile", 0.975)
        assert (result.exceptions, result.testable) == ((year.obs < year["q0.025"]).sum(), True)


def overlapping(random, n, steps):
    return np.convolve(random.normal(size=n + steps - 1), np.ones(steps), "valid") / steps**0.5


@pytest.mark.parametrize("steps", [1, 2, 5])
def test_a_comparison_agrees_with_the_scores_library(steps):
    random = np.random.default_rng(steps)
    y, first, second = (overlapping(random, 200, steps) for _ in range(3))
    first[::7] = second[::9] = np.nan
    differences = (
        xarray.DataArray(
            [(y - first) ** 2 - (y - second) ** 2],
            dims=("lead", "time"),
            coords={"h": ("lead", [steps])},
        )
        .assign_coords(lead=[0])
        .dropna("time")
    )
    theirs = diebold_mariano(differences, "lead", "h", method="HLN", statistic_distribution="t")
    ours, theirs = compare(y, first, second, lead_steps=steps), theirs.squeeze()
    assert (ours.n, ours.difference, ours.low, ours.high) == pytest.approx(
        [theirs[name].item() for name in ("timeseries_len", "mean", "ci_lower", "ci_upper")]
    )
    above = theirs.confidence_gt_0.item()
    assert ours.p_value == pytest.approx(2 * min(above, 1 - above))


@pytest.mark.parametrize("steps", range(1, 6))
def test_its_interval_covers_the_truth(steps):
    random, covered = np.random.default_rng(0), []
    for _ in range(1500):
        y, first, second = (overlapping(random, 365, steps) for _ in range(3))
        found = compare(y, 0.5 * first, 0.7 * second, lead_steps=steps)
        covered.append(found.low <= 0.5**2 - 0.7**2 <= found.high)
    assert 0.93 <= np.mean(covered) <= 0.97


def test_comparisons_of_other_kinds_and_of_next_to_nothing():
    y, low, high = np.arange(6.0), np.zeros(6), np.full(6, 4.0)
    for first, second, options in (
        (low, high, {"kind": "quantile", "level": 0.9}),
        (low, high / 8, {"kind": "probability", "threshold": ">=2"}),
        ((low, high), (low, high + 1), {"kind": "interval", "level": 0.8}),
    ):
        scores = [reliability_test(y, each, **options).score for each in (first, second)]
        assert compare(y, first, second, **options).difference == pytest.approx(
            scores[0] - scores[1]
        )
    assert compare(y, low, low).p_value == 1
    assert np.isnan(compare(y, low, high, lead_steps=4).p_value)
    assert compare([1, None], [None, 1], [1, 1]).n == 0


def shocked(random, kind, pull=lambda f: 1, bias=0.0, times=30, correlation=0.3):
    """50 places at each time."""
    f = random.normal(size=(times, 50))
    error = correlation**0.5 * random.normal(size=(times, 1)) * pull(f)
    y = (f + bias + error + (1 - correlation) ** 0.5 * random.normal(size=f.shape)).ravel()
    f = f.ravel()
    return {
        "mean": (y, f),
        "quantile": (y, f + ndtri(0.9), kind, 0.9),
        "probability": (y > 0, ndtr(f), kind),
    }[kind]


def rejected(runs, kind, times=30, **options):
    random, clusters = np.random.default_rng(0), np.arange(times).repeat(50)
    draws = (shocked(random, kind, times=times, **options) for _ in range(runs))
    return np.mean([reliability_test(*each, clusters=clusters).p_value < 0.05 for each in draws])


@pytest.mark.parametrize("kind", ["mean", "quantile", "probability"])
@pytest.mark.parametrize("pull", [np.ones_like, np.sign])
def test_with_clusters_a_shared_shock_is_no_fault(kind, pull):
    assert rejected(200, kind, pull=pull) <= 0.075


def test_with_clusters_a_bias_is_still_found():
    assert rejected(40, "mean", times=85, bias=0.25) > 0.85


def test_clusters_take_any_labels_and_need_to_be_many():
    y, f = shocked(np.random.default_rng(0), "mean")
    times = np.arange(30).repeat(50)
    plain = reliability_test(y, f, clusters=times, lead_steps=2)
    for labels in (pd.Series(times).map("week {}".format), times.astype("datetime64[D]")):
        assert reliability_test(y, f, clusters=labels, lead_steps=2).statistic == plain.statistic
    by_time = reliability_test(y, f, clusters=times, valid_time=times, lead=2)
    assert by_time.statistic == pytest.approx(plain.statistic)
    assert reliability_test(y, f, clusters=times // 10).reason == "too_few_clusters"
    with pytest.raises(ValueError, match=r"clusters\[1\] is missing"):
        reliability_test([1, 2], [1, 1], clusters=["a", None])


def test_a_shock_is_plain_only_where_there_is_one():
    random, times = np.random.default_rng(0), np.arange(30).repeat(50)
    assert not any(shared_shock(random.standard_t(2, 1500) + 1, times) for _ in range(300))
    y, f = shocked(random, "mean")
    assert 8 < shared_shock(y - f, times) < 25  # 1 + 49 × 0.3


def test_the_gain_is_what_recalibration_saves_later():
    random = np.random.default_rng(0)
    f = random.normal(size=40_000) * 2
    y = 0.7 * f + 0.5 + random.normal(size=40_000)
    diagram = reliability_test(y[:20_000], f[:20_000]).diagram
    before, after = (
        np.mean((y[20_000:] - x) ** 2) for x in (f[20_000:], diagram.recalibrate(f[20_000:]))
    )
    assert diagram.gain == pytest.approx(1 - after / before, abs=0.03)
    np.testing.assert_array_equal(diagram.recalibrate(diagram.forecast), diagram.recalibrated)
    far, further, missing = diagram.recalibrate([100, 101, None])
    assert (further - far, np.isnan(missing)) == (pytest.approx(1), True)


def test_nothing_is_gained_on_reliable_forecasts_or_on_a_fault_that_has_passed():
    random = np.random.default_rng(0)
    f, time = random.normal(size=1000), np.arange(1000)
    y = f + random.normal(size=1000)
    assert reliability_test(y, f).diagram.gain < 0
    y, order = y + 2 * (time < 800), random.permutation(1000)
    diagram = reliability_test(y, f).diagram
    assert diagram.gain < 0 < 0.5 < diagram.miscalibration / diagram.score
    assert reliability_test(y[order], f[order], valid_time=order).diagram.gain == diagram.gain
    assert np.isnan(reliability_test(y[:30], f[:30]).diagram.gain)


def test_other_kinds_are_recalibrated_too():
    random = np.random.default_rng(0)
    y, half = random.normal(size=4000), random.uniform(0.4, 0.6, 4000)
    diagram = reliability_test(y, (-half, half), "interval", 0.8).diagram
    assert diagram.gain > 0.1
    np.testing.assert_allclose(diagram.recalibrate(([9.5], [10.5])), [[8.72, 11.28]], atol=0.1)
    chances = reliability_test(y > 0, half + 0.3, "probability").diagram.recalibrate([0, 0.8, 1])
    assert 0 <= chances[0] <= chances[1] == pytest.approx(0.5, abs=0.05)
    assert chances[2] <= 1


def test_the_loads_that_are_advised_to_recalibrate_mostly_do_better():
    path = (
        Path(os.environ.get("FORECAST_FLEETS", ROOT.parent / "shared" / "fleets")) / "loads.parquet"
    )
    if not path.exists():
        pytest.skip(f"the real loads are not at {path}; FORECAST_FLEETS names their folder")
    advised, better = [], []
    for _, load in pd.read_parquet(path).query("not flagged").dropna().groupby("series"):
        y, f = load.observed.to_numpy(), load.forecast.to_numpy()
        for now in range(730, len(y) - 720, 2200):
            past, month = slice(now - 730, now), slice(now, now + 720)
            diagram = reliability_test(y[past], f[past]).diagram
            advised.append(diagram.gain >= WORTHWHILE)
            better.append(compare(y[month], diagram.recalibrate(f[month]), f[month]).difference < 0)
    share = np.mean(better, where=advised)
    print(f"advised in {sum(advised)} of {len(advised)}, and {share:.0%} of those do better")
    print(f"of all, {np.mean(better):.0%} do better")
    assert share >= 0.8
