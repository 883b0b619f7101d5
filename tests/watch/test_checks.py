"""Broken data are found as they arrive, teach nothing, and stay until mended or accepted."""

import numpy as np
import pandas as pd
import pytest

from calibmon import replay
from calibmon.engine import Engine
from calibmon.model.records import StreamKey
from calibmon.model.times import DAY
from tests import feeding
from tests.servers.calibmon import Service
from tests.watch import streams
from tests.watch.test_incidents import DURING, END, START, run, stream
from tests.watch.test_order import CHANCE, MEAN, calm, fed, restarted

HOURS = np.arange(3000)


def load(seed=0):
    random = np.random.default_rng(seed)
    forecast = 1000 + 200 * np.sin(HOURS * np.pi / 12) + random.normal(0, 30, len(HOURS))
    return forecast + random.normal(0, 40, len(HOURS)), forecast


@pytest.mark.parametrize("side", ["verification", "forecast"])
@pytest.mark.parametrize("change", [lambda x: 1000 * x, lambda x: 0 * x, lambda x: x + 12_000])
def test_gross_values_name_their_side_and_never_become_normal(side, change):
    observed, forecast = stream(1400)
    broken = observed if side == "verification" else forecast
    broken[500:1200] = change(broken[500:1200])
    forecast[1330:1370] += 1500
    first, second = run(observed, forecast).incidents
    assert (first.cause, first.side, first.accepted) == ("gross_error", side, False)
    assert (first.onset, first.raised <= 502, first.ended) == (500, True, 1203)
    assert first.size == pytest.approx(np.mean((forecast - observed)[500:1203]))
    assert (second.cause, second.raised < 1345) == ("bias", True)


def test_a_day_that_is_sent_again():
    observed, forecast = load()
    forecast[2000:2072] = np.tile(forecast[1976:2000], 3)
    [one] = replay(observed, forecast, HOURS * 3600).incidents
    assert (one.cause, one.side, one.onset, one.ended) == ("repeated", "forecast", 2000, 2072)


@pytest.mark.parametrize(("steps", "word"), [(1, "before"), (-1, "after")])
def test_verifications_that_are_a_step_off(steps, word):
    random = np.random.default_rng(0)
    forecast = random.normal(15, 3, 1000)
    observed = forecast + random.normal(0, 1.5, 1000)
    observed[700:] = np.roll(observed, steps)[700:]
    [one] = run(observed, forecast).incidents
    assert (one.cause, one.ended, f"step {word}" in one.sentence) == ("shifted", None, True)


def test_a_sensors_cap_is_not_frozen():
    random = np.random.default_rng(0)
    truth = np.repeat(random.normal(9000, 2000, 300), random.integers(1, 40, 300))[:3000]
    observed = np.minimum(truth + random.normal(0, 200, 3000), 10_000)
    found = replay(observed, np.minimum(truth, 9900) + random.normal(0, 200, 3000)).incidents
    assert "frozen" not in [one.cause for one in found]


def test_an_improvement_is_no_incident_and_nor_is_a_return_to_the_old_normal():
    observed, forecast = stream(1400)
    forecast[:600] += 2000
    assert not run(observed, forecast).incidents
    observed, forecast = stream(1400)
    forecast[400:900] -= 2200
    assert [one.accepted for one in run(observed, forecast).incidents] == [True]


def test_an_ended_incidents_figure_is_true_of_its_span():
    observed, forecast = stream()
    forecast[DURING] += 1500
    [one] = run(observed, forecast).incidents
    assert one.size == pytest.approx(np.mean((forecast - observed)[one.onset : one.ended]))
    assert (one.usual, "forecasts ran" in one.sentence) == (pytest.approx(700, rel=0.1), True)
    assert START - 5 <= one.onset <= END <= one.ended


def test_every_figure_on_the_real_streams_is_true_of_its_span():
    if not streams.SCOREBOARD.exists():
        pytest.skip(f"the real streams are not in {streams.SCOREBOARD}")
    checked = 0
    for real in streams.scoreboard()[1]:
        for one in replay(real.observed, real.forecast, real.time, real.kind, real.level).incidents:
            span = slice(one.onset, one.ended)
            errors, forecasts = (real.forecast - real.observed)[span], real.forecast[span]
            if one.cause == "frozen":
                values = forecasts if one.side == "forecast" else real.observed[span]
                assert set(values) == {one.size}
            elif one.cause in ("bias", "gross_error"):
                # A lone gross error in a bias is no part of it.
                sound = np.abs(errors - np.median(errors)) < 4 * abs(one.size)
                candidates = errors.mean(), (errors * sound).mean()
                assert any(one.size == pytest.approx(each, rel=0.15) for each in candidates), one
            elif one.cause == "spread":
                scatter = np.abs(errors - np.median(real.forecast - real.observed)).mean()
                assert one.size == pytest.approx(scatter, rel=0.35), one
            checked += 1
    assert checked > 50


def test_forecasts_in_kelvin_are_found_before_any_verification():
    engine = fed(calm(300))
    states = []
    for day in (300, 301, 302):
        engine.apply(feeding.batch([(MEAN, day * DAY, 273.0 + day % 2)]))
        states.append(engine.snapshot().reports["incident_state"].item())
    [one] = engine.incidents(MEAN)
    assert (states, one.side, one.onset) == ([0, 2, 2], "forecast", 300 * DAY)
    assert one.size == pytest.approx(273, abs=4)
    engine.apply(feeding.batch([("s", day * DAY, day % 3 - 1.0) for day in (300, 301, 302)]))
    [same] = restarted(engine).incidents(MEAN)
    assert (same.onset, same.raised, same.ended) == (one.onset, one.raised, None)
    assert engine.snapshot().reports["incidents_critical"].item() == 1


def test_verifications_are_checked_while_no_forecast_comes():
    engine = fed([*calm(300), [("s", day * DAY, 0.5) for day in range(300, 310)]])
    assert [(one.cause, one.side) for one in engine.incidents(MEAN)] == [("frozen", "verification")]


@pytest.mark.parametrize(
    "key",
    [MEAN, CHANCE, StreamKey("s", "m", "quantile", 0.9), StreamKey("s", "m", "interval", 0.8)],
)
def test_a_lone_wild_verification_is_reported_for_every_kind(key):
    random = np.random.default_rng(0)
    observed = random.standard_normal(300)
    observed[200] = -999
    pairs = feeding.paired(key, observed, random.uniform(0.4, 0.6, 300))
    engine = fed([[(target, day * DAY, value) for target, day, value in pairs]])
    report = engine.snapshot().reports
    assert report[["wild_value", "wild_time", "incident_state"]].item() == (-999, 200 * DAY, 0)
    engine.apply(feeding.batch([("s", 200 * DAY, None)]))
    assert np.isnan(engine.snapshot().reports["wild_value"]).all()


def test_what_is_accepted_is_the_new_normal_through_a_restart_and_late_pairs():
    days = calm(900)
    for day in days[500:]:
        day[1] = (*day[1][:2], day[1][2] + 273)
    engine = fed(days[:650])
    assert engine.accept([MEAN]) == [MEAN]
    engine = restarted(engine)
    engine.apply(feeding.batch([record for day in days[:649:-1] for record in day]))
    [one] = engine.incidents(MEAN)
    assert (one.accepted, one.ended, len(engine.pairs(MEAN).time)) == (True, 649 * DAY, 730)
    engine.apply(feeding.batch([record for day in calm(903)[900:] for record in day]))
    assert engine.dump("s").streams[0].accepted
    assert engine.snapshot().reports["incident_state"].item() == 0  # back to no error at all


def test_a_new_climate_raises_no_incident():
    random = np.random.default_rng(0)
    chance = random.uniform(0.1, 0.9, 1200)
    observed = np.where(random.random(1200) < chance, 1, -1) * random.uniform(0.1, 2, 1200)
    pairs = [(t, day * DAY, x) for t, day, x in feeding.paired(CHANCE, observed, chance)]
    engine = Engine(feeding.settings(incidents=True))
    engine.apply(feeding.batch(pairs[:2000]))
    engine.reconfigure(feeding.settings(incidents=True, climate={"c1": 1, "c2": 0, "c3": 0}))
    engine.apply(feeding.batch(pairs[2000:]))
    assert (engine.incidents(CHANCE), engine.snapshot().reports["incident_state"].item()) == ([], 0)


@pytest.fixture(scope="module")
def hannover(data):
    return pd.read_csv(data / "mean_hannover_t2m_5leads.csv", parse_dates=["valid_time"]).dropna()


def test_a_switch_to_fahrenheit_is_found_within_three_days_in_any_month(hannover):
    for _, rows in hannover.groupby("lead_hours"):
        for month in range(1, 13):
            start = (rows["valid_time"] < pd.Timestamp(2018, month, 1)).sum()
            part = rows[: start + 40]
            observed = part["obs"].where(np.arange(len(part)) < start, 1.8 * part["obs"] + 32)
            one = replay(observed, part["ens_mean"], part["valid_time"]).incidents[-1]
            assert (one.cause, one.side, one.ended) == ("gross_error", "verification", None)
            assert start <= one.raised <= start + 2


def test_sending_the_readings_again_ends_it_and_leaves_no_doubt(hannover, tmp_path):
    rows = hannover[hannover["valid_time"].between("2017-01-01", "2018-12-31")]
    case = rows.assign(series="hannover", valid_time=rows["valid_time"].dt.strftime("%F"))
    lead = case["lead_hours"].astype(str) + "h"
    forecasts = case.assign(kind="mean", lead_time=lead, value=case["ens_mean"])
    right = case.assign(value=case["obs"]).drop_duplicates("valid_time")
    right, late = right[["series", "valid_time", "value"]], right["valid_time"] >= "2018-03-01"
    wrong = right.assign(value=right["value"].where(~late, 1.8 * right["value"] + 32))
    with Service(tmp_path) as service:
        fields = ["series", "valid_time", "kind", "lead_time", "value"]
        service.post("forecast", forecasts[fields].to_dict("records"))
        service.post("verification", wrong.to_dict("records"))
        scrape = service.wait_for(lambda scrape: scrape.total("calibmon_problem") == 5)
        assert scrape.total("calibmon_incident_state") == 2 * 5
        assert scrape.value("calibmon_problem", cause="gross_error", side="verification") == 5
        for start in range(0, late.sum(), 50):
            service.post("verification", right[late][start : start + 50].to_dict("records"))
        scrape = service.wait_for(lambda scrape: not scrape.total("calibmon_problem"))
        assert scrape.total("calibmon_incident_state") == 0
        assert scrape.samples("calibmon_overwriting_share") == []
        assert scrape.total("calibmon_problems_total") == 1
