import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from model_diagnostics.scoring import PinballLoss, SquaredError, decompose
from scipy.optimize import linprog
from sklearn.isotonic import IsotonicRegression
from sklearn.metrics import brier_score_loss, mean_pinball_loss, mean_squared_error, r2_score

from calibmon import reliability_test
from calibmon.stats import isotonic
from calibmon.stats.isotonic import diagram, recalibrated
from calibmon.stats.rank_histogram import rank_histogram
from calibmon.stats.ranked import rank_pairs

SPLIT = ("score", "miscalibration", "discrimination", "uncertainty")


def columns(data, file, *names, where="obs == obs"):
    return pd.read_csv(data / file).query(where)[["obs", *names]].dropna().to_numpy(float).T


def assert_split(result, theirs):
    for name in SPLIT:
        assert getattr(result.diagram, name) == pytest.approx(theirs[name][0], rel=1e-8), name
    assert result.score == pytest.approx(theirs["score"][0])
    assert result.skill == pytest.approx(1 - theirs["score"][0] / theirs["uncertainty"][0])


@pytest.mark.parametrize(
    ("file", "name", "kind", "where"),
    [
        ("prob_solar_flares_c1.csv", "NOAA", "probability", "obs == obs"),
        ("prob_solar_flares_c1.csv", "DAFFS", "probability", "obs == obs"),
        ("prob_nfl_elo.csv", "prob", "probability", "obs != 0.5"),
        ("mean_hannover_t2m_5leads.csv", "ens_mean", "mean", "lead_hours == 24"),
        ("ens_magdeburg_t2m_24h.csv", "hres", "mean", "obs == obs"),
    ],
)
def test_real_means_and_probabilities_against_the_libraries(data, file, name, kind, where):
    y, f = columns(data, file, name, where=where)
    pairs, result = rank_pairs(kind, y, f), reliability_test(y, f, kind)
    theirs = IsotonicRegression().fit(f, y).predict(pairs.forecast)
    np.testing.assert_allclose(recalibrated(pairs), theirs, atol=1e-9)
    assert_split(result, decompose(y, f, scoring_function=SquaredError()))
    score = mean_squared_error if kind == "mean" else brier_score_loss
    assert (result.score, result.skill) == pytest.approx((score(y, f), r2_score(y, f)))


@pytest.mark.parametrize(
    ("file", "level"),
    [
        ("quantile_sp500_var.csv", 0.025),
        ("quantile_flusight_hosp.csv", 0.5),
        ("quantile_flusight_hosp.csv", 0.9),
    ],
)
def test_real_quantiles_against_the_libraries(data, file, level):
    y, f = columns(data, file, f"q{level}")
    result = reliability_test(y, f, "quantile", level)
    assert_split(result, decompose(y, f, scoring_function=PinballLoss(level)))
    assert result.score == pytest.approx(mean_pinball_loss(y, f, alpha=level))


def test_real_intervals_against_the_libraries(data):
    y, mean, sd = columns(data, "mean_hannover_t2m_5leads.csv", "ens_mean", "ens_sd")[:, :3000]
    lower, upper = mean - 1.2816 * sd, mean + 1.2816 * sd
    result = reliability_test(y, (lower, upper), "interval", 0.8)
    tails = [
        decompose(y, bound, scoring_function=PinballLoss(level))
        for bound, level in ((lower, 0.1), (upper, 0.9))
    ]
    for name in ("score", "uncertainty"):
        assert getattr(result.diagram, name) == pytest.approx(10 * sum(t[name][0] for t in tails))
    assert result.score == pytest.approx(result.diagram.score)
    widths = decompose(2 * abs(y - mean), upper - lower, scoring_function=PinballLoss(0.8))
    assert result.diagram.miscalibration == pytest.approx(5 * widths["miscalibration"][0], rel=1e-6)


small = st.integers(0, 5).map(float)


@given(
    st.lists(st.tuples(small, small, st.sampled_from([0.1, 0.5, 0.75])), min_size=1, max_size=14)
)
def test_a_quantile_fit_is_as_good_as_a_linear_programme(rows):
    pairs = rank_pairs("quantile", *np.array(rows).T)
    y, f, level, n = pairs.observed, pairs.forecast, pairs.level, len(rows)
    fitted = recalibrated(pairs)
    assert (np.diff(fitted) >= 0).all()
    assert not np.diff(fitted)[np.diff(f) == 0].any()
    # The unknowns: a value for each forecast from 0 to 5, and each error's two parts.
    one_hot = f[:, np.newaxis] == np.arange(6)
    rising = np.c_[np.eye(5, 6) - np.eye(5, 6, 1), np.zeros((5, 2 * n))]
    cost = np.r_[np.zeros(6), level, 1 - level]
    best = linprog(cost, rising, np.zeros(5), np.c_[one_hot, np.eye(n), -np.eye(n)], y).fun
    assert np.sum((y - fitted) * (level - (y < fitted))) == pytest.approx(best, abs=1e-7)


def reliable(random, kind, n):
    f, noise = random.normal(size=(2, n))
    spread = np.exp(f / 3)
    if kind == "probability":
        chance = random.random(n)
        return rank_pairs(kind, 1.0 * (random.random(n) < chance), chance)
    if kind == "interval":
        return rank_pairs(kind, spread * noise, -1.28155 * spread, 0.8, 1.28155 * spread)
    if kind == "quantile":
        return rank_pairs(kind, f + spread * noise, f + 0.67449 * spread, 0.75)
    return rank_pairs(kind, f + spread * noise, f)


@pytest.mark.parametrize("kind", ["probability", "mean", "quantile", "interval"])
@pytest.mark.parametrize("n", [300, 4000])
def test_the_band_holds_reliable_curves_and_chance_explains_their_gain(kind, n):
    random = np.random.default_rng(0)
    drawn = [diagram(reliable(random, kind, n)) for _ in range(15)]
    inside = [np.mean((d.low <= d.recalibrated) & (d.recalibrated <= d.high)) for d in drawn]
    assert 0.8 < np.mean(inside) < 0.97
    gain, chance = np.mean([(d.miscalibration, d.chance_miscalibration) for d in drawn], axis=0)
    assert gain == pytest.approx(chance, rel=0.25)


def test_many_quantiles_are_fitted_on_a_part_and_drawn_at_few_points(monkeypatch):
    random = np.random.default_rng(0)
    f = 3 * random.normal(size=30_000)
    pairs = rank_pairs("quantile", f / 2 + random.normal(size=len(f)), f, 0.5)
    exact = diagram(pairs)
    monkeypatch.setattr(isotonic, "_MOST_FOR_QUANTILES", 8000)
    rough = diagram(pairs)
    assert (len(rough.forecast), rough.pairs.sum()) == (400, len(f))
    assert rough.miscalibration == pytest.approx(exact.miscalibration, rel=0.03)
    assert np.abs(rough.recalibrated - rough.forecast / 2).mean() < 0.1


def test_a_rank_histogram_shares_ties_out():
    members = np.array([[0, 0, 0], [1, 2, 3], [1, 2, np.nan], [1, 2, 3]], float)
    shares = rank_histogram(members, np.array([0, 2, 9, 0.5]))
    expected = np.sum(
        [[1 / 4] * 4, [0, 1 / 2, 1 / 2, 0], [0, 0, 1 / 4, 3 / 4], [1, 0, 0, 0]], axis=0
    )
    np.testing.assert_allclose(shares, expected / 4)


def test_a_reliable_ensemble_of_rain_has_a_flat_rank_histogram():
    y, *members = np.random.default_rng(0).normal(-0.5, 1, (11, 20_000)).clip(0).round(1)
    np.testing.assert_allclose(rank_histogram(np.transpose(members), y), 1 / 11, rtol=0.06)


@pytest.mark.parametrize("decimals", [1, 12])
def test_the_first_pairs_are_ranked_as_if_they_were_alone(decimals):
    random = np.random.default_rng(decimals)
    y, f = random.normal(size=(2, 9000)).round(decimals)
    level = random.random(9000)
    first = rank_pairs("quantile", y, f, level).first(5000)
    alone = rank_pairs("quantile", y[:5000], f[:5000], level[:5000])
    np.testing.assert_array_equal(first.forecast, alone.forecast)
    np.testing.assert_array_equal(np.sort(first.order), np.arange(5000))
    given = first.given
    np.testing.assert_array_equal(first.observed, given.observed[first.order])
    np.testing.assert_array_equal(first.level, given.level[first.order])


def test_close_forecasts_share_a_cell_without_changing_the_gain(monkeypatch):
    f, noise = np.random.default_rng(0).normal(size=(2, 300_000))
    pooled = reliability_test(f / 2 + noise, f).diagram.gain
    monkeypatch.setattr("calibmon.stats.isotonic._MOST_CELLS", 10**6)
    assert reliability_test(f / 2 + noise, f).diagram.gain == pytest.approx(pooled, abs=1e-5)
