"""Since when a stream has been in alert."""

import numpy as np
import pandas as pd
import pytest

from calibmon.engine import Engine
from calibmon.model.records import StreamKey
from tests.feeding import batch, settings

KEY = StreamKey("s", "m", "mean")
SETTINGS = settings(min_pairs=50)


def feed(engine, pairs):
    """Rows of time, forecast and verification. Returns the stream's date, and the windows."""
    engine.apply(batch([record for t, f, y in pairs for record in ((KEY, t, f), ("s", t, y))]))
    snapshot = engine.snapshot()
    return snapshot.reports["alert_since"][0], snapshot.windows


def restarted(engine):
    other = Engine(SETTINGS)
    other.load(engine.dump("s"))
    return other


def biased(n, bias):
    random = np.random.default_rng(0)
    forecast = random.normal(10, 5, n)
    return np.column_stack([np.arange(n), forecast, forecast + random.normal(size=n) + bias])


def test_the_date_stays_while_the_alert_passes_from_one_window_to_another():
    times = np.arange(2200)
    engine, dates, own = Engine(SETTINGS), [], []
    for pair in biased(2200, 1.0 * (times // 200 == 4) + 3.0 * (times > 2150)):
        date, windows = feed(engine, [pair])
        dates.append(date)
        own.append(windows["alert_since"])
        engine = engine if pair[0] % 100 else restarted(engine)
    alerting = ~np.isnan(own).all(axis=1)
    rises = alerting & ~np.roll(alerting, 1)
    expected = np.where(alerting, np.maximum.accumulate(times * rises), np.nan)
    np.testing.assert_array_equal(dates, expected)
    assert rises.sum() == 2
    assert (np.fmin.reduce(own, axis=1) > expected).any()


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("order", ["history last", "backwards", "shuffled"])
def test_history_that_comes_late_is_dated_as_if_it_had_not(order, restart):
    pairs = biased(700, 0.3)
    expected, then = feed(Engine(SETTINGS), pairs)
    late = {
        "history last": np.roll(pairs, 300, axis=0),
        "backwards": pairs[::-1],
        "shuffled": np.random.default_rng(0).permutation(pairs),
    }[order]
    engine = Engine(SETTINGS)
    engine.apply(batch([record for t, f, y in late for record in ((KEY, t, f), ("s", t, y))]))
    engine = restarted(engine) if restart else engine
    snapshot = engine.snapshot()
    assert snapshot.reports["alert_since"][0] == expected < 350
    for name in ("statistic", "warning_threshold", "bias", "pairs"):
        assert snapshot.windows[name] == pytest.approx(then[name], rel=1e-9)


def test_a_straggler_that_tips_a_window_does_not_date_its_alert():
    pairs = biased(700, 0.3)
    _, windows = feed(Engine(SETTINGS), pairs)
    rose = int(windows["alert_since"][1])
    straggler = int(np.argmax(pairs[:20, 2] - pairs[:20, 1]))
    engine = Engine(SETTINGS)
    assert np.isnan(feed(engine, np.delete(pairs[: rose + 1], straggler, 0))[1]["alert_since"][1])
    assert feed(engine, [pairs[straggler]])[1]["alert_since"][1] == rose


def test_magdeburg_row_by_row_and_with_its_history_last(data):
    table = pd.read_csv(data / "ens_magdeburg_t2m_24h.csv").dropna()
    days = table["valid_time"].to_numpy("datetime64[D]")
    mean = table.filter(regex=r"^m\d").mean(axis=1)
    pairs = np.column_stack([days.astype(float), mean, table["obs"]])
    cut = np.count_nonzero(days <= np.datetime64("2006-09-25"))
    engine = Engine(SETTINGS)
    date, windows = feed(engine, pairs[:cut])
    assert str(np.datetime64(int(date), "D")) == "2005-01-10"
    assert windows["alert_since"][0] > date + 365
    assert {feed(engine, [pair])[0] for pair in pairs[cut : cut + 100]} == {date}
    assert feed(Engine(SETTINGS), np.roll(pairs[:cut], 1, axis=0))[0] == pytest.approx(date, abs=2)
