"""A doubt names the setting that is missing, and sound forecasts meet none."""

import re
import time

import numpy as np
import pandas as pd
import pytest
import yaml

from calibmon.config.monitors import MonitorSettings
from calibmon.engine import Engine
from calibmon.model.records import SECOND, StreamKey
from calibmon.model.times import DAY, HOUR
from calibmon.results.figures import UNJUDGED
from calibmon.verifying.doubts import Evidence, missing_settings
from calibmon.verifying.pace import needs_windows
from tests.feeding import batch, settings

CLICK = StreamKey("s", "m", "probability")


def sentences(times, forecast, readings, reading_times=None, kind="mean", lead=None):
    reading_times = times if reading_times is None else reading_times
    known = dict(zip(reading_times.tolist(), readings.tolist(), strict=True))
    observed = np.array([known.get(time, np.nan) for time in times.tolist()])
    evidence = Evidence(kind, times, forecast, observed, reading_times, readings, lead)
    return [doubt.sentence for doubt in missing_settings(evidence)]


def weather(hours, seed=0):
    random, hour = np.random.default_rng(seed), np.arange(hours)
    drift = np.convolve(random.normal(size=hours + 47), np.ones(48) / 3, "valid")
    return hour * float(HOUR), 10 + 5 * np.sin(hour / 24 * 2 * np.pi) + drift, random


def test_a_daily_high_against_hourly_readings():
    times, values, random = weather(24 * 90)
    highs = values.reshape(-1, 24).max(axis=1) + random.normal(0, 1, 90)
    [sentence] = sentences(times[::24], highs, values, times)
    assert "join: {step: 24h, aggregate: max, every: 1h}" in sentence


def test_a_meter_that_is_reset_and_read_more_often_than_it_is_forecast():
    times, values, random = weather(1200)
    meter = np.abs(values).cumsum() % 4000
    sums = np.abs(values)[1:1197].reshape(-1, 4).sum(axis=1) + random.normal(0, 2, 299)
    [sentence] = sentences(times[:1196:4], sums, meter, times)
    assert "join: {step: 4h, aggregate: increase}" in sentence


@pytest.mark.parametrize(("hours", "lead"), [(2, None), (9, None), (-5, DAY), (-1, None)])
def test_readings_in_local_time(hours, lead):
    times, values, random = weather(500)
    forecast = values + random.normal(0, 0.7, 500)
    [sentence] = sentences(times, forecast, values, times + hours * HOUR, lead=lead)
    assert f"shift: {-hours}h" in sentence


def test_counts_that_are_never_reported_as_zero():
    random, times = np.random.default_rng(0), np.arange(300.0) * DAY
    rates = random.gamma(2, 0.7, 300)
    counts = random.poisson(rates).astype(float)
    [sentence] = sentences(times, rates, counts[counts > 0], times[counts > 0])
    assert "default: 0" in sentence
    assert sentences(times, rates, counts) == []


@pytest.mark.parametrize("seed", range(20))
def test_sound_forecasts_that_follow_the_past_or_a_trend_meet_none(seed):
    times, values, random = weather(200, seed)
    walk, growth = random.normal(size=200).cumsum(), random.gamma(2, size=200).cumsum()
    for series in values, walk, growth:
        for lead in None, 3 * HOUR:
            assert sentences(times[3:], series[:-3], series[3:], lead=lead) == []
        smoothed = pd.Series(series).ewm(alpha=0.7).mean().to_numpy()
        assert sentences(times[1:], smoothed[:-1], series[1:]) == []
    assert sentences(times[::6], values[::6] + random.normal(0, 1, 34), values, times) == []


def archives(data):
    """Every stream in the real forecasts: its kind, lead, and rows of time, forecast and obs."""

    def read(name):
        table = pd.read_csv(data / name, parse_dates=["valid_time"])
        return table.assign(time=table["valid_time"].dt.as_unit("us").astype("int64") * 1.0)

    for name, kind, columns, by, unit in [
        ("ens_magdeburg_t2m_24h.csv", "mean", r"hres|ctrl|m0\d", [], 0),
        ("mean_hannover_t2m_5leads.csv", "mean", "ens_mean", ["lead_hours"], HOUR),
        ("prob_nfl_elo.csv", "probability", "prob", [], 0),
        ("prob_solar_flares_c1.csv", "probability", "[A-Z].*", [], 0),
        ("quantile_flusight_hosp.csv", "quantile", r"q0.*", ["horizon", "location"], 7 * DAY),
        ("quantile_sp500_var.csv", "quantile", r"q0.*", [], 0),
    ]:
        table = read(name)
        for labels, rows in table.groupby(by) if by else [((0,), table)]:
            for column in table.filter(regex=f"^({columns})$"):
                own = rows.dropna(subset=column)
                yield kind, labels[0] * unit, own[["time", column, "obs"]].to_numpy().T


def test_the_real_forecasts_meet_none_at_any_length(data):
    checked = 0
    for kind, lead, table in archives(data):
        for count in {min(n, table.shape[1]) for n in (30, 45, 90, 730, 10**5)}:
            for part in table[:, :count], table[:, -count:]:
                evidence = Evidence(kind, *part, part[0], part[2], lead)
                assert missing_settings(evidence) == []
                checked += 1
    assert checked > 1000


def test_readings_that_are_dated_hours_ahead():
    key, hour = StreamKey("s", "m", "mean"), time.time() // 3600
    sent = batch([(name, (hour + ahead) * HOUR, 0) for ahead in range(8) for name in (key, "s")])
    for monitor, causes in ({}, ["dated_ahead"]), ({"maturity": {"after": "1h"}}, []):
        engine = Engine(settings(**monitor))
        engine.apply(sent)
        assert [doubt.cause for doubt in engine.status(key).doubts] == causes


def late_labels(config, dated=True, prefix="", seconds=120, late=50):
    """20 predictions a second, with labels that come so many seconds later."""
    engine = Engine(config)
    for second in range(0, seconds, 10):
        new = range(20 * second, 20 * (second + 10))
        old = [n - 20 * late for n in new if n >= 20 * late]
        times = {n: (1.7e9 + n / 20) * SECOND for n in [*new, *old]}
        labels = [("s", times[n] if dated else np.nan, n % 2, f"{prefix}{n}") for n in old]
        engine.apply(batch([*labels, *((CLICK, times[n], 0.5, str(n)) for n in new)]))
        engine.mature()
    status = engine.status(CLICK)
    return list(UNJUDGED)[status.report["unjudged"]], status


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("limits", [{"max_pending": 600}, {"limits": {"max_unmatched": 700}}])
def test_late_labels_name_the_limit_and_a_value_that_does(limits, dated):
    cause, status = late_labels(settings(**limits), dated)
    [doubt] = status.doubts
    assert (cause, doubt.cause, len(status.pairs.time)) == ("limit_too_small", "needs_room", 0)
    [(name, value)] = re.findall(r"(max_\w+) to (\d+)", doubt.sentence)
    assert name in str(limits)
    assert int(value) < 4000
    raised = {name: int(value)}
    cause, status = late_labels(settings(**raised if name in limits else {"limits": raised}), dated)
    assert (cause, len(status.pairs.time)) == ("", 730)
    assert [doubt.cause for doubt in status.doubts] == ["needs_windows"]


def test_a_queue_that_is_too_short_for_the_maturity_is_named():
    config = settings(max_pending=600, maturity={"after": 50, "default": 0})
    cause, status = late_labels(config, late=0)
    assert (cause, "max_pending to 1300" in status.doubts[0].sentence) == ("limit_too_small", True)


def test_ids_that_really_differ_are_still_blamed():
    assert late_labels(settings(max_pending=600), prefix="x", late=10)[0] == "ids_differ"


def test_a_long_history_of_dense_readings_still_shows_its_doubt():
    key, engine = StreamKey("s", "m", "mean"), Engine(settings())
    values = np.random.default_rng(0).gamma(2, size=(730, 96))
    readings = [("s", n * DAY / 96, value) for n, value in enumerate(values.ravel())]
    engine.apply(batch([*((key, day * DAY, 192) for day in range(730)), *readings]))
    [doubt] = engine.status(key).doubts
    assert "{step: 24h, aggregate: sum, every: 15m" in doubt.sentence


@pytest.mark.parametrize("key", [StreamKey("s", "m", "mean"), StreamKey("s", "m", "quantile", 0.5)])
@pytest.mark.parametrize(("shared", "causes"), [(0.0, []), (0.3, ["shared_shock"])])
def test_cases_of_one_time_that_move_together(key, shared, causes):
    random, engine = np.random.default_rng(0), Engine(settings())
    errors = shared**0.5 * random.normal(size=(36, 1)) + (1 - shared) ** 0.5 * random.normal(
        size=(36, 20)
    )
    for (day, place), error in np.ndenumerate(errors):
        case = f"{day}/{place}"
        engine.apply(batch([(key, day * DAY, place, case), ("s", day * DAY, place + error, case)]))
    assert [doubt.cause for doubt in engine.status(key).doubts] == causes
    assert engine.lacks_setting(key) == "".join(causes)


@pytest.mark.parametrize("pace", [0.2, 50, 5000])
def test_windows_that_are_too_short_for_the_pace_and_settings_that_do(pace):
    def doubt(**given):
        monitor = MonitorSettings(**given)
        return needs_windows(np.arange(monitor.windows[-1]) * SECOND / pace, monitor)

    sentence = doubt().sentence
    assert pace != 50 or "spans only 15s, so a reliable stream may alert by chance 300" in sentence
    mend = re.search("set (.*) in the monitor", sentence)[1].replace(" and ", "\n")
    assert (doubt(**yaml.safe_load(mend)), doubt(alerts=False)) == (None, None)


def test_no_doubt_of_the_pace_for_minutes_one_instant_or_a_window_that_fills():
    for times in np.arange(730) * 60.0 * SECOND, np.zeros(730), np.arange(729.0):
        assert needs_windows(times, MonitorSettings()) is None


def test_games_of_one_day_share_no_shock(data):
    table = pd.read_csv(data / "prob_nfl_elo.csv")
    key, engine = StreamKey("s", "m", "probability"), Engine(settings())
    days = table["valid_time"].to_numpy("datetime64[D]").astype(float) * DAY
    games = list(zip(days, table["prob"], table["obs"], map(str, table.index), strict=True))
    for start in range(0, len(games), 200):
        part = games[start : start + 200]
        engine.apply(batch([r for t, f, y, n in part for r in ((key, t, f, n), ("s", t, y, n))]))
        assert engine.lacks_setting(key) == ""
    assert len(np.unique(engine.pairs(key).time)) < 730 / 3


def test_a_wrong_unit_is_no_circle_just_because_the_values_span_a_turn():
    random, times = np.random.default_rng(0), np.arange(400.0) * HOUR
    observed = random.uniform(7, 13.2, 400)
    forecast = observed + random.normal(0, 0.3, 400) + 6.3 * (np.arange(400) > 300)
    assert not sentences(times, forecast, observed)


def test_forecasts_may_know_what_comes_halfway_through_their_lead():
    times, values, random = weather(400)
    values += random.normal(0, 2, 400)
    forecast = np.roll(values, 1) + random.normal(0, 0.5, 400)
    assert not sentences(times, forecast, values, lead=2 * HOUR)
    assert "shift: 1h" in sentences(times, forecast, values, lead=24 * HOUR)[0]
