"""Exceptions, comparisons, clusters and advice, as `calibmon test` shows them."""

import re
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calibmon import compare, reliability_test

MEAN = "t.csv --kind mean --observed obs --time day"


def test_a_backtest(cli, found, write):
    write(loss=np.where(np.arange(250) % 32 == 0, 3, 0), var=[2] * 250)
    line = "t.csv --kind quantile --forecast var --level 0.99 --observed loss"
    [result] = found(line)
    assert [result[key] for key in ("exceptions", "expected_exceptions", "zone")] == [
        8,
        2.5,
        "yellow",
    ]
    assert re.search(r"8 +2\.5 +0\.004\d* +yellow", cli(f"test {line} --plot p.svg").stdout)
    marks = re.search(r'<g id="exceptions">.*?</g>', Path("p.svg").read_text(), re.S)[0]
    assert marks.count("<use") == 8


@pytest.fixture
def models():
    """b is the better, but is there only on the hard days."""
    random = np.random.default_rng(0)
    size = np.tile([0.2, 3], 200)
    y = size * random.normal(size=400)
    a, b = size * random.normal(size=400), np.where(size > 1, 0.0, np.nan)
    return pd.DataFrame({"day": pd.date_range("2020-01-01", periods=400), "obs": y, "a": a, "b": b})


def test_columns_are_compared_on_the_cases_that_both_have(cli, found, models):
    models.to_csv("t.csv")
    a, b = found(f"{MEAN} --forecast a --forecast b")
    expected = compare(models.obs, models.a, models.b)
    assert a["comparisons"] == [pytest.approx({"with": "b"} | asdict(expected))]
    assert (b["comparisons"][0]["high"], expected.n) == (pytest.approx(-expected.low), 200)
    assert re.search(r"\na +b +200 .* b\n", cli(f"test {MEAN} --forecast a --forecast b").stdout)


@pytest.mark.parametrize("option", ["--by model", "--compare team"])
def test_rows_are_compared_by_lead_and_by_group(cli, found, models, option):
    long = models.assign(b=0).melt(["day", "obs"], var_name="model", value_name="fc")
    parts = [long.assign(site=site, h=h, team=long.model) for site in "xy" for h in (24, 72)]
    pd.concat(parts).sample(frac=1, random_state=0).to_csv("t.csv")
    line = f"{MEAN} --forecast fc --lead {{h}}h {option}"
    for result in found(f"{line} --by site")[:4]:
        expected = compare(
            models.obs, models.a, [0] * 400, lead_steps=int(result["group"]["h"]) // 24
        )
        assert result["comparisons"] == [pytest.approx({"with": "b"} | asdict(expected))]
    assert "tell those apart with --by" in cli(f"test {line}").stderr


def test_places_of_one_time_count_once_in_a_comparison(found, models):
    pd.concat([models] * 5).to_csv("t.csv")
    [pooled] = found(f"{MEAN} --forecast a --forecast b")[0]["comparisons"]
    once = compare(models.obs, models.a, models.b)
    assert (pooled["n"], pooled["low"]) == (1000, pytest.approx(once.low))


def test_sidc_ranks_above_amos_and_loses_on_their_common_days(found, data):
    line = f"{data}/prob_solar_flares_c1.csv --kind probability --observed obs"
    sidc, amos = found(f"{line} --forecast SIDC --forecast AMOS")
    assert sidc["score"] < amos["score"]
    assert sidc["comparisons"][0]["difference"] > 0


def test_places_that_move_together_draw_a_doubt_until_they_are_clustered(cli, found, write):
    random, times = np.random.default_rng(0), np.arange(40).repeat(30)
    f = random.normal(size=1200)
    y = f + random.normal(size=40)[times] + random.normal(size=1200)
    write(obs=y, fc=f, day=times.astype("datetime64[D]"))
    line = f"{MEAN} --forecast fc"
    assert "Doubt: the cases of one time move together" in cli(f"test {line}").stdout
    [result] = found(f"{line} --cluster")
    assert not result["doubts"]
    assert result["statistic"] == pytest.approx(reliability_test(y, f, clusters=times).statistic)


@pytest.mark.parametrize(("until", "advice"), [(800, "would take about"), (600, "is not advised")])
def test_recalibration_is_advised_only_for_a_fault_that_lasts(cli, write, until, advice):
    random = np.random.default_rng(0)
    f = random.normal(size=800)
    write(fc=f, obs=f + random.normal(size=800) + (np.arange(800) < until))
    assert f"Recalibration {advice}" in cli(f"test {MEAN} --forecast fc").stdout
