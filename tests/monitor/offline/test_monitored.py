"""`calibmon test --config` verifies as the service does, and doubts name what is missing."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calibmon import reliability_test
from tests.servers.tools import ROOT

CASES = ROOT / "tests" / "cases"
MEAN = "--kind mean --on valid_time"
RIGHT = {
    "quarter-hours": (MEAN, "join: {step: 1h, aggregate: sum, every: 15m}", 120, 0.7879),
    "meter-counter": (MEAN, "join: {step: 1h, aggregate: increase}", 120, 0.7879),
    "interval-label": (MEAN, "join: {shift: -1h}", 240, 0.5368),
    "wind-direction": (MEAN, "period: 360", 300, 0.8133),
    "capped-visibility": (
        "--kind quantile --level 0.5 --on valid_time",
        "clip: [0, 10000]",
        300,
        1.6166,
    ),
    "only-positives": (
        "--kind probability --on id",
        "maturity: {after: 24h, default: 0}",
        376,
        1.5089,
    ),
    "provisional-values": (MEAN, "maturity: {after: 8d}", 192, 0.8020),
}


def line(case):
    files = f"{CASES / case}/forecasts.jsonl --verifications {CASES / case}/verifications.jsonl"
    return f"{files} --forecast value --observed value --time valid_time {RIGHT[case][0]}"


def configure(settings):
    Path("c.yaml").write_text(f"monitors: [{{series: '*', {settings}}}]")
    return "--config c.yaml"


@pytest.mark.parametrize("case", RIGHT)
def test_with_its_setting_a_case_is_right(found, case):
    _, setting, pairs, statistic = RIGHT[case]
    [result] = found(f"{line(case)} {configure(setting)}")
    assert (result["n"], round(result["statistic"], 4), result["doubts"]) == (pairs, statistic, [])


@pytest.mark.parametrize("case", list(RIGHT)[:6])
def test_without_it_a_doubt_names_the_setting(cli, case):
    shown = cli(f"test {line(case)}").stdout
    assert "Doubt: " in shown
    assert RIGHT[case][1] in shown


@pytest.mark.parametrize("apart", [False, True])
def test_each_series_is_summed_on_its_own(cli, found, apart):
    random = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=400, freq="15min")
    table = pd.concat(pd.DataFrame({"site": site, "day": times}) for site in "ab")
    table["obs"] = random.gamma(9, size=800) + 50 * (table.site == "b")
    sums = table.obs.to_numpy().reshape(-1, 4).sum(axis=1)
    forecast = sums + random.normal(size=200)
    table["fc"] = np.where(table.day.dt.minute == 0, forecast.repeat(4), np.nan)
    table.sample(frac=1, random_state=0).to_csv("t.csv")
    setting = configure("join: {step: 1h, aggregate: sum, every: 15m}")
    command = f"t.csv --kind mean --forecast fc --observed obs --time day {setting}"
    if apart:
        [result] = found(f"{command} --verifications t.csv --on site,day")
        assert result["statistic"] == pytest.approx(reliability_test(sums, forecast).statistic)
    else:
        assert "Tell series apart with --by" in cli(f"test {command}", 2).stderr
        [_, result] = found(f"{command} --by site")
        assert result["bias"] == pytest.approx(np.mean((sums - forecast)[100:]))


def test_outcomes_come_from_the_monitor_unless_an_option_gives_them(found, write):
    write(obs=["won", "lost", "tie"], fc=[0.5] * 3)
    setting = configure("outcomes: {won: 1, lost: 0, tie: 0}")
    command = f"t.csv --kind probability --forecast fc --observed obs {setting}"
    assert found(command)[0]["bias"] == pytest.approx(-1 / 6)
    assert found(f"{command} --outcomes tie=1")[0]["bias"] == pytest.approx(1 / 6)


def test_members_on_a_circle(found, write):
    write(obs=[2, 358], m1=[355, 350], m2=[5, 10])
    [result] = found(f"t.csv --members m* --kind mean --observed obs {configure('period: 360')}")
    assert result["score"] == pytest.approx(4)


def test_a_tolerance_leaves_paired_rows_alone(found, write):
    write(obs=[1, 2], fc=[0, 0], day=["2024-01-01"] * 2)
    setting = configure("join: {step: 1h, tolerance: 5m}")
    for time in ("", "--time day"):
        assert (
            found(f"t.csv --kind mean --forecast fc --observed obs {time} {setting}")[0]["n"] == 2
        )


@pytest.mark.parametrize(
    "options",
    [
        "ens_magdeburg_t2m_24h.csv --members m* --time valid_time",
        "mean_hannover_t2m_5leads.csv --kind mean --forecast ens_mean --time valid_time "
        "--lead {lead_hours}h",
        "prob_nfl_elo.csv --kind probability --forecast prob --time valid_time --drop-invalid",
        "prob_solar_flares_c1.csv --kind probability --forecast NOAA --time valid_time",
        "quantile_flusight_hosp.csv --quantiles q* --time valid_time --by location --by horizon",
        "quantile_sp500_var.csv --quantiles q* --time valid_time",
    ],
)
def test_no_doubt_falls_on_the_real_archives(found, data, options):
    assert not [
        each["doubts"] for each in found(f"{data}/{options} --observed obs") if each["doubts"]
    ]
