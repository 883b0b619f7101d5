"""Files in the shapes that people report trouble with, each with its right result."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from calibmon import reliability_test
from tests.servers.tools import ROOT

CASES = ROOT / "tests" / "cases" / "files"
MEAN = "--kind mean --forecast fc --observed obs"
BERLIN = "Europe/Berlin"
LOCAL = f"utc-forecasts.csv {MEAN} --verifications local-readings.csv --on time --time time"
INDEXED = f"index-forecasts.csv {MEAN} --verifications index-readings.csv"
HOURS = f"hour-ending.csv {MEAN} --time-zone {BERLIN}"
RAIN = "trace-rain.csv --kind probability --forecast pop --observed rain --threshold >=0.1"
ZEROS = f"zero-forecasts.csv {MEAN} --verifications zero-readings.csv --on location,date"
TOP = (
    "top-label.csv --kind probability --forecast confidence --observed true_label "
    "--threshold =={pred_label}"
)
RISK = "value-at-risk.csv --observed ret"
BOUNDS = "infinite-bounds.csv --lower lo --upper hi --level 0.9 --observed obs"


@pytest.fixture(autouse=True)
def cases(cli, tmp_path):
    for case in CASES.iterdir():
        (tmp_path / case.name).symlink_to(case)


@pytest.mark.parametrize(
    ("line", "pairs", "statistic"),
    [
        (f"{LOCAL} --verifications-time-zone {BERLIN}", 200, 0.873798),
        (f"{LOCAL} --time-zone {BERLIN}", 200, 0.873798),
        (f"range-times.csv {MEAN} --time 'Period (UTC)'", 200, 0.873798),
        (f"{HOURS} --time '{{date}} {{HE}}'", 178, 0.734697),
        (f"{HOURS} --time '{{date}} {{HE}}:00'", 178, 0.734697),
        (f"{INDEXED} --on index --time index", 200, 0.873798),
        (f"{INDEXED} --on '' --time ''", 200, 0.873798),
        (
            f"no-header.csv --header time,fc {MEAN} --verifications utc-readings.csv --on time",
            200,
            0.873798,
        ),
        (f"{RISK} --kind quantile --forecast '-{{var95}}' --level 0.05", 800, 13.0507),
        ("hub", 300, 1.891),
        ("hub/model-output --verifications hub/target.csv", 300, 1.891),
        (f"{RAIN} --outcomes T=0", 600, 1.2196),
        (BOUNDS, 800, 3.1231),
        (ZEROS, 400, 5.3764),
        ("probability-noise.csv --kind probability --forecast p --observed y", 300, 1.2994),
        (TOP, 500, 1.0778),
    ],
)
def test_the_right_result(found, line, pairs, statistic):
    [result] = found(line)
    digits = len(str(statistic).partition(".")[2])
    assert (result["n"], round(result["statistic"], digits)) == (pairs, statistic)


def sent(cli, line):
    return list(map(json.loads, cli(f"send {line} --dry-run").stdout.splitlines()))


def times(cli, line):
    return [each["valid_time"] for each in sent(cli, line) if "kind" in each]


def test_ranges_and_hours_give_the_right_instants(cli):
    hours = times(cli, "utc-forecasts.csv --kind mean --forecast fc --time time")
    ranges = f"range-times.csv {MEAN} --time 'Period (UTC)'"
    one = "%d.%m.%Y %H:%M"
    for form in ("", f"--time-format '{one}'", f"--time-format '{one} - {one}'"):
        assert times(cli, f"{ranges} {form}") == hours
    assert times(cli, f"{HOURS} --time '{{date}} {{HE}}'")[:-1] == hours[23:]
    assert "--time-zone" in cli(f"test hour-ending.csv {MEAN} --time '{{date}} {{HE}}'", 2).stderr


def test_local_times_without_their_zone_do_not_pass_in_silence(cli):
    assert "give --verifications-time-zone" in cli(f"test {LOCAL}", 2).stderr.splitlines()[-1]
    notes = cli(f"test {LOCAL} --where time<2025-10-25").stderr
    assert "were taken as UTC; if they are local, give --verifications-time-zone" in notes


@pytest.mark.parametrize(
    ("file", "line", "change"),
    [
        ("hour-ending.csv", "{hours}", lambda t: t.assign(HE=t.HE * 1.0)),
        (
            "hour-ending.csv",
            "{hours}",
            lambda t: t.assign(date=pd.to_datetime(t.date).dt.strftime("%d %b %Y")),
        ),
        (
            "hour-ending.csv",
            "{hours}",
            lambda t: pd.concat([t, t[:1].assign(date="Total", HE=999)]),
        ),
        (
            "year-week.csv",
            "{mean} --time epiweek --time-format %G%V",
            lambda t: t.assign(epiweek=t.epiweek * 1.0),
        ),
        (
            "hub/model-output/team-a/all.csv",
            "--verifications hub/target.csv",
            lambda t: t.rename(columns=str.upper),
        ),
    ],
)
def test_a_case_that_is_saved_otherwise_gives_the_same(found, file, line, change):
    line = line.format(mean=MEAN, hours=f"{MEAN} --time '{{date}} {{HE}}' --time-zone {BERLIN}")
    change(pd.read_csv(file)).to_csv("t.csv", sep=";", index=False)
    assert found(f"t.csv {line}") == found(f"{file} {line}")


def test_spreadsheet_dates_beside_written_ones_are_named(cli, found, write):
    write(day=[45952, 45953], fc=[1, 2])
    Path("o.csv").write_text("2025-10-22,1,\n2025-10-23,3,\n")
    line = f"t.csv {MEAN} --verifications o.csv --on day --header day,obs"
    assert "--time-format excel" in cli(f"test {line}", 2).stderr
    assert found(f"{line} --time-format excel")[0]["bias"] == 0.5


def test_lo_and_hi_bound_an_interval(found):
    line = "lo-hi.csv --observed y --time ds --quantiles"
    kinds = [(r["kind"], r["level"]) for r in found(f"{line} net*")]
    assert kinds == [("quantile", 0.1), ("quantile", 0.9), ("interval", 0.8)]
    assert [r["level"] for r in found(f"{line} *hi-80")] == [0.9]


@pytest.mark.parametrize(
    ("names", "levels"),
    [
        (["Lo 95", "Hi 95", "median"], [0.025, 0.5, 0.975]),
        (["y_lower_0.9", "y_upper_0.9"], [0.05, 0.95]),
        (["lower_5", "upper_95"], [0.05, 0.95]),
    ],
)
def test_other_names_of_bounds(found, write, names, levels):
    write(obs=[1, 2], **{name: [1, 1] for name in names})
    assert [r["level"] for r in found("t.csv --observed obs --quantiles * --time day")] == levels


def test_both_readings_of_a_value_at_risk_are_shown(cli, found):
    notes = cli(f"test {RISK} --quantiles var*").stderr
    assert "46 exceptions where 40 are due" in notes
    assert (
        "there are 120: test that with --kind quantile --forecast '-{var95}' --level 0.05" in notes
    )
    line = "value-at-risk.csv --observed '-{ret}' --quantiles var*"
    assert "If it is" not in cli(f"test {line}").stderr
    assert found(line)[0]["bias"] == pytest.approx((40 - 120) / 800)


@pytest.mark.parametrize(
    ("cells", "advice"),
    [
        ({"obs": [0, "T"]}, "--outcomes T=0"),
        ({"obs": [0, "<0.1"]}, "--outcomes '<0.1=0'"),
        ({"obs": ["T", "F"]}, "--outcomes T=NUMBER"),
        ({"obs": [0, 2]}, "--threshold"),
        ({"obs": [0, "inf"]}, "finite"),
        ({"obs": [0, "1,000"]}, "quotes"),
        ({"fc": [0.5, 50]}, "'{fc}%'"),
    ],
)
def test_no_error_advises_dropping_cases_by_what_happened(cli, write, cells, advice):
    write(**{"obs": [0, 1], "fc": [0.5, 0.5]} | cells)
    error = cli("test t.csv --kind probability --forecast fc --observed obs", 2).stderr
    assert advice in error
    assert "--drop-invalid" not in error


def test_a_trace_is_not_called_missing(cli):
    assert "--missing" not in cli(f"test {RAIN}", 2).stderr
    assert "That biases the test" in cli(f"test {RAIN} --drop-invalid").stderr


def test_outcomes_win_over_missing_words_and_numbers(found, write):
    write(obs=["None", "WON", "2.0", "1", ""], fc=[0.5] * 5)
    line = "t.csv --kind probability --forecast fc --observed obs"
    [result] = found(f"{line} --outcomes none=0 --outcomes won=1 --outcomes 2=1")
    assert (result["n"], result["bias"]) == (4, 0.25)


def test_infinite_bounds_are_hits_with_an_infinite_score(cli, found):
    [result] = found(BOUNDS)
    assert (result["score"], result["bias"]) == (None, pytest.approx(0))
    assert result["finding"]["high"] < 100
    assert "infinite" in cli(f"test {BOUNDS} --plot p.svg").stdout
    table = pd.read_csv("infinite-bounds.csv")
    direct = reliability_test(table.obs, (table.lo, table.hi), "interval", 0.9)
    assert (direct.statistic, direct.forecasts[-1]) == (result["statistic"], np.inf)


def test_keys_that_are_joined_loosely_or_not_at_all_are_named(cli, found):
    assert "'06' and '6' were joined as one" in cli(f"test {ZEROS}").stderr
    readings = pd.read_csv("zero-readings.csv", dtype=str)
    pd.concat([readings, readings[:1].assign(location="06")]).to_csv("both.csv", index=False)
    line = ZEROS.replace("zero-readings", "both")
    assert found(line)[0]["n"] == 201
    notes = cli(f"test {line}").stderr
    assert (
        "199 rows of forecasts without a verification: the other side has no location '08'" in notes
    )
    assert "the other side has no location '6', '8'" in notes


def test_weeks_are_their_mondays(cli):
    mondays = pd.date_range("2020-01-06", "2023-10-30", freq="7D").strftime("%Y-%m-%d").tolist()
    line = f"year-week.csv {MEAN} --time"
    for time in ("epiweek --time-format %G%V", "iso", "iso --time-format %G-W%V"):
        assert times(cli, f"{line} {time}") == mondays
    assert "'202053' is not a time" in cli(f"test {line} epiweek --time-format %Y%W", 2).stderr


@pytest.fixture
def games(write):
    random = np.random.default_rng(0)
    chances = random.dirichlet([3, 2, 2], 300).round(4)
    names = np.array(["home", "draw", "none"])
    result = names[(random.random((300, 1)) > chances.cumsum(axis=1)[:, :2]).sum(axis=1)]
    table = pd.DataFrame(chances, columns=[f"p_{name}" for name in names]).assign(result=result)
    write(**table)
    return table


@pytest.mark.parametrize("classes", ["p_*", "Home=p_home,draw=p_draw,none=p_none"])
def test_classes_are_tested_as_plain_probabilities(found, games, classes):
    results = found(f"t.csv --classes {classes} --observed result")
    for result, name in zip(results, ("home", "draw", "none"), strict=True):
        plain = reliability_test(games.result == name, games[f"p_{name}"], "probability")
        assert (result["n"], result["statistic"]) == (300, plain.statistic)
        assert (result["event"], result["threshold"].lower()) == ("==", name)


def test_classes_are_joined_and_their_oddities_named(cli, found, games):
    pd.read_csv("t.csv").replace("none", "void")[["day", "result"]].to_csv("o.csv")
    line = (
        "t.csv --classes home=p_home,draw=p_draw --observed result --verifications o.csv --on day"
    )
    assert [r["n"] for r in found(line)] == [300, 300]
    notes = cli(f"test {line}").stderr
    assert (
        f"{sum(games.result == 'none')} verifications of a class that has no column: 'void'"
        in notes
    )
    assert "rows with chances that do not add up to 1" in notes
    assert (
        "none of the classes"
        in cli("test t.csv --classes p_home,p_draw --observed result", 2).stderr
    )


def test_a_top_label_is_sent_as_right_or_wrong(cli, write):
    write(confidence=[0.9, 0.6], pred_label=["cat", "dog"], true_label=["cat", "cat"])
    records = sent(cli, TOP.replace("top-label", "t") + " --time day")
    assert [(r.get("threshold"), r["value"]) for r in records] == [
        (None, x) for x in (0.9, 0.6, 1, 0)
    ]


@pytest.mark.parametrize(
    "header",
    [
        "model,a,a,b\nstat,fc,obs,fc\n",
        ",fc,obs,sd\n,mean,mean,mean\nday,,,\n",
        "day,fc,,obs\n,low,high,\n",
        "day,forecast,forecast,obs\n,fc,sd,\n",
        "day,f,f,o\n,c,d,bs\n",
    ],
)
def test_a_header_of_stacked_rows_is_named(cli, header):
    Path("t.csv").write_text(header + "2020-01-01,1,2,3\n2020-01-02,2,3,4\n")
    assert "a header of several stacked rows" in cli(f"test t.csv {MEAN} --time day", 2).stderr


def test_a_heading_above_sound_names_does_no_harm(found):
    Path("t.csv").write_text("when,model,station\nday,fc,obs\n2020-01-01,1,2\n2020-01-02,2,3\n")
    assert found(f"t.csv {MEAN} --time day")[0]["n"] == 2


@pytest.mark.parametrize("column", ["fc", "obs", "day"])
def test_an_empty_column_is_named(cli, write, column):
    write(**{"fc": [1, 2], "obs": [2, 1]} | {column: ["", "NA"]})
    error = cli(f"test t.csv {MEAN} --time day", 2).stderr.splitlines()[-1]
    assert error == f"Error: there are no pairs: column '{column}' is empty throughout"
