"""Wild pairs: which they are, and what becomes of a window that holds some."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from calibmon import RollingTest, reliability_test
from calibmon.engine import Engine
from calibmon.model.records import StreamKey
from calibmon.stats.diagnosis import diagnose
from calibmon.stats.wild import wild
from tests import reference
from tests.feeding import batch, paired, rows, settings

KEY = StreamKey("s", "m", "mean")
FILL = 9.97e36
SHAPES = ("normal", "wide", "trend", "rain", "whole", "exact", "one value", "scales")


def awkward(random, shape, n):
    """Errors on either side of every limit in the definition."""
    f, errors = random.normal(size=n), random.normal(size=n)
    if shape == "wide":
        f *= 30
    elif shape == "trend":
        f += 3 * np.arange(n)
    elif shape == "rain":
        f, errors = np.full(n, 0.5), random.exponential(size=n) * (random.random(n) < 0.5) - 0.5
    elif shape == "whole":
        f, errors = np.round(3 * f), np.round(errors)
    elif shape == "exact":
        errors *= random.choice([0, 1e-14])
    elif shape == "one value":
        f, errors = np.full(n, 2.0), np.ones(n)
    elif shape == "scales":
        f, errors = f / 1e6, errors * 10.0 ** random.choice([-6, -3, 0], n, p=[0.9, 0.07, 0.03])
    large = random.random(n) < random.choice([0.01, 0.05, 0.3])
    large[n // 2 : n // 2 + random.choice([0, 8, 40])] = True
    sizes = random.choice([8, 16, 32, 40, 64, -100, 256, -999, 1e12, FILL], 3)
    errors[large] = random.choice(sizes, large.sum())
    in_forecast = large & (random.random(n) < 0.2)
    return np.where(in_forecast, f, f + errors), np.where(in_forecast, f - errors, f)


@hypothesis_settings(max_examples=60)
@given(st.integers(0, 2**32), st.sampled_from(SHAPES), st.sampled_from([30, 64, 90]))
def test_a_rolling_test_sets_aside_what_the_reference_does(seed, shape, window):
    y, f = awkward(np.random.default_rng(seed), shape, 3 * window)
    pairs = [reference.Pair(i, "", *pair) for i, pair in enumerate(zip(f, y, strict=True))]
    rolling = RollingTest("mean", window, lead_steps=2, min_pairs=1)
    for end in range(1, len(y) + 1):
        track, held = rolling.update(y[end - 1 : end], f[end - 1 : end]), pairs[:end][-window:]
        aside, run = reference.set_aside(held), reference.run(held)
        assert rolling.set_aside == len(aside)
        assert wild(y[:end][-window:], f[:end][-window:]).sum() == len(aside + run)
        if rolling.reason:
            continue
        assert (track.threshold[0] == 0) == bool(run)
        if end % window == 0:
            expected = reference.figures([p for p in held if p not in aside], "mean", lead=2)
            assert track.statistic[0] == pytest.approx(expected.statistic, rel=1e-8, abs=1e-9)


@hypothesis_settings(max_examples=16)
@given(st.integers(0, 2**32), st.sampled_from(SHAPES))
def test_so_does_the_engine_through_late_pairs_revisions_and_withdrawals(seed, shape):
    random, sizes = np.random.default_rng(seed), [30, 70]
    engine, monitor = Engine(settings(windows=sizes)), reference.Monitor(sizes)
    y, f = awkward(random, shape, 150)
    revised, sent = awkward(random, shape, 150)[0], []
    for time in np.argsort(np.arange(150) + random.normal(0, 5, 150)).tolist():
        sent += [(KEY, time, f[time]), ("s", time, y[time])]
        if (earlier := time - int(random.integers(150))) >= 0:
            sent.append(("s", earlier, revised[earlier] if random.random() < 0.8 else None))
    for record in sent:
        engine.apply(batch([record]))
        tell = monitor.forecast if record[0] == KEY else monitor.verification
        tell(record[0], record[1], "", record[2])
        stream = monitor.streams[KEY]
        aside = reference.set_aside(stream.window(70))
        for (_, size), row in rows(engine).items():
            assert row["set_aside_pairs"] == sum(pair in aside for pair in stream.window(size))
    for (_, size), row in rows(engine).items():
        if not row["untestable"]:
            expected = monitor.figures(KEY, size).statistic
            assert row["statistic"] == pytest.approx(expected, rel=1e-8, abs=1e-9)


def temperatures(bias=0.0, n=730):
    random = np.random.default_rng(0)
    forecast = 10 + 9 * np.sin(np.arange(n) / 58) + random.normal(0, 3, n)
    return forecast + random.normal(bias, 1.5, n), forecast


def fed(observed, forecast, **monitor):
    engine = Engine(settings(min_pairs=50, **monitor))
    engine.apply(batch(paired(KEY, observed, forecast)))
    return engine


@pytest.mark.parametrize(
    "values", [[-999], [99.9], [FILL], [-999] * 3, [99.9] * 3, [FILL] * 3, [-999, 99.9, FILL]]
)
def test_hannover_stays_critical(data, values):
    table = pd.read_csv(data / "mean_hannover_t2m_5leads.csv").dropna().query("lead_hours == 24")
    y, f = table.obs.to_numpy()[-730:], table.ens_mean.to_numpy()[-730:]
    engine, hottest = fed(y, f), np.argsort(-f)
    assert rows(engine)[KEY, 730]["statistic"] == pytest.approx(5.473781710579769)
    for count, value in enumerate(values, 1):
        engine.apply(batch([("s", hottest[count - 1], value)]))
        row = rows(engine)[KEY, 730]
        assert (row["alert_state"], row["set_aside_pairs"], row["pairs"]) == (2, count, 730 - count)
    assert (row["warnings_raised"], row["criticals_raised"]) == (1, 1)


def test_a_revision_brings_the_pair_back_and_a_restart_changes_nothing():
    y, f = temperatures(0.5)
    engine, fields = fed(y, f), ["pairs", "statistic", "critical_threshold", "score", "skill"]
    clean = rows(engine)[KEY, 730]
    engine.apply(batch([("s", 700, -999.0), (KEY, 100, FILL)]))
    status = engine.status(KEY)
    assert np.flatnonzero(status.pairs.set_aside).tolist() == [100, 700]
    assert [window.report["set_aside_pairs"] for window in status.windows] == [1, 2]
    for window in status.windows:
        for name in ("statistic", "score", "skill"):
            assert getattr(window.result, name) == pytest.approx(window.report[name])

    restarted = Engine(settings(min_pairs=50))
    restarted.load(engine.dump("s"))
    expected = status.windows[1].report[fields].item()
    assert rows(restarted)[KEY, 730][fields].item() == pytest.approx(expected)

    engine.apply(batch([("s", 700, y[700]), (KEY, 100, f[100])]))
    assert rows(engine)[KEY, 730][fields].item() == pytest.approx(clean[fields].item())
    assert engine.status(KEY).pairs.set_aside is None


def test_the_order_of_arrival_does_not_matter():
    y, f = temperatures(0.3, 1000)
    y[[5, 400, 401, 990]] = FILL, -999, 150, -999
    records, fields = paired(KEY, y, f), ["set_aside_pairs", "statistic", "warning_threshold"]
    expected = rows(fed(y, f))
    assert expected[KEY, 730]["set_aside_pairs"] == 3
    for order in (range(1999, -1, -1), np.random.default_rng(0).permutation(2000)):
        engine = Engine(settings(min_pairs=50))
        engine.apply(batch([records[i] for i in order]))
        for window, row in rows(engine).items():
            assert row[fields].item() == pytest.approx(expected[window][fields].item())


@pytest.mark.parametrize("length", [8, 20, 300])
@pytest.mark.parametrize("values", [[-999], [-999, 999]], ids=["one side", "cancelling"])
def test_a_run_is_critical_until_it_is_withdrawn(length, values):
    y, f = temperatures()
    y[-length:] = np.resize(values, length)
    engine = fed(y, f)
    row = rows(engine)[KEY, 730]
    assert (row["alert_state"], row["wild_pairs"], row["set_aside_pairs"]) == (2, length, 0)
    assert diagnose("mean", row).startswith(f"{length} pairs have wild values")
    assert rows(fed(y, f, alerts=False))[KEY, 730]["alert_state"] == 0
    engine.apply(batch([("s", time, None) for time in range(730 - length, 730)]))
    assert rows(engine)[KEY, 730][["alert_state", "wild_pairs"]].item() == (0, 0)


def test_outliers_can_be_kept():
    y, f = temperatures(0.5)
    y[300] = -999
    expected = reliability_test(y, f).statistic
    row = rows(fed(y, f, outliers="keep"))[KEY, 730]
    assert (row["set_aside_pairs"], row["statistic"]) == (0, pytest.approx(expected))
    assert RollingTest(outliers="keep").update(y, f).statistic[-1] == pytest.approx(expected)
    assert RollingTest().update(y, f).statistic[-1] > 5 > 1 > expected


@pytest.mark.parametrize(
    ("observed", "forecast"),
    [
        (np.where(np.arange(730) % 50, 0.0, 1.0), np.full(730, 0.02)),
        (np.where(np.arange(730) % 50, 1.0, 0.0), np.full(730, 0.98)),
        (np.where(np.arange(730) % 50, 100.0, 150.0), np.full(730, 101.0)),
        (np.where(np.arange(730) == 7, 700.0, np.arange(730.0)), np.arange(730.0) + 0.1),
    ],
    ids=["rare events", "rare failures", "rare jumps", "a large error within the range"],
)
def test_true_large_errors_stay(observed, forecast):
    row = rows(fed(observed, forecast))[KEY, 730]
    assert row[["pairs", "wild_pairs", "alert_state"]].item() == (730, 0, 0)


def test_the_single_test_keeps_every_pair_but_gives_no_clean_verdict():
    y, f = temperatures(0.5)
    rest = reliability_test(np.delete(y, [3, 40, 500]), np.delete(f, [3, 40, 500]))
    assert (rest.dominating, rest.testable) == ((), True)
    y[[3, 40, 500]] = np.nan, -999, FILL
    result = reliability_test(y, f)
    assert (result.n, result.statistic) == (729, pytest.approx(1))
    assert (result.testable, result.reason) == (False, "dominating_pair")
    assert (result.dominating, result.statistic_without) == ((500, 40), rest.statistic)
    assert result.diagnosis.startswith("the error at place 500 and 1 more dwarf the rest")


def test_the_single_test_names_one_in_a_small_sample_and_still_rejects_a_long_run():
    y, f = temperatures(n=15)
    y[4] = -999
    assert reliability_test(y, f).dominating == (4,)
    y, f = temperatures()
    y[:40] = -999
    result = reliability_test(y, f)
    assert (len(result.dominating), result.testable) == (40, True)
    assert result.p_value < 1e-6
