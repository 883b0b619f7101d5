"""`calibmon report` against a real service, whose hourly streams hold only 730 pairs."""

import json
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from scipy.stats import binom
from typer.testing import CliRunner

import calibmon
from calibmon.cli.app import app
from tests.servers.calibmon import FORKED, Service

HOSTILE = '<img src=x onerror="alert(1)">{{7*7}}\x1b[31m\u202e'
TIMES = pd.date_range("2024-01-01", "2024-04-30 23:00", freq="h", tz="UTC")
MODELS = {"good": 1.0, f"poor{HOSTILE}": 2.0}


def post(service, table, **labels):
    times = table["time"].map(pd.Timestamp.timestamp)
    cases = table.assign(valid_time=times)
    for side, column in ("forecast", "forecast"), ("verification", "observed"):
        own = ["series", "valid_time", *["model"] * (side == "forecast")]
        records = cases[own].assign(value=cases[column], **labels if side == "forecast" else {})
        assert not service.post(side, records.to_dict("records"))["rejected"]


@pytest.fixture(scope="module")
def table():
    random, parts = np.random.default_rng(0), []
    for site in ("north", HOSTILE):
        observed = random.normal(0, 5, len(TIMES))
        for model, size in MODELS.items():
            forecast = observed + random.normal(0, size, len(TIMES)) * (1 + (TIMES.month == 2))
            columns = {"time": TIMES, "observed": observed, "forecast": forecast}
            parts.append(pd.DataFrame(columns).assign(series=f"{site}/t", model=model))
    table = pd.concat(parts)
    return table.assign(score=(table["forecast"] - table["observed"]) ** 2)


@pytest.fixture(scope="module")
def service(tmp_path_factory, table):
    config = {"monitors": [{"tags": "{site}/{variable}"}]}
    with Service(tmp_path_factory.mktemp("report"), config, command=FORKED) as service:
        post(service, table, kind="mean", lead_time="3h")
        risk = {"series": "bank/loss", "model": "var", "time": TIMES[::12], "forecast": 1.0}
        observed = np.where(np.arange(len(risk["time"])) % 30, 0.0, 2.0)
        post(service, pd.DataFrame(risk).assign(observed=observed), kind="quantile", level=0.99)
        # Its sensor gives a wrong unit in March.
        random, days = np.random.default_rng(1), TIMES[:2000:4]
        broken = pd.DataFrame({"time": days, "forecast": random.normal(10, 3, len(days))})
        broken["observed"] = broken["forecast"] + random.normal(size=len(days))
        broken["observed"] += 273 * (days >= "2024-03-20")
        post(service, broken.assign(series=f"{HOSTILE}/k", model="m"), kind="mean")
        service.wait_for(lambda scrape: scrape.total("calibmon_problem"))
        service.kill()
        yield service.start()
        assert "Traceback" not in service.output()


def run(service, *arguments):
    return CliRunner().invoke(app, ["report", "--url", service.url, *map(str, arguments)])


def figures(service, since, *arguments):
    done = run(service, "--json", "--since", since, *arguments)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def test_a_month_of_which_only_sums_remain_has_the_scores_of_pandas(service, table):
    found = figures(service, "2024-02-01", "--tag", "variable=t")
    scores = table.groupby([table["time"].dt.month, "series", "model"])["score"].mean()
    assert len(found["streams"]) == 4
    for row in found["streams"]:
        now, before = (scores[month, row["series"], row["model"]] for month in (2, 1))
        assert (row["pairs"], row["pairs_before"], row["complete"]) == (696, 744, True)
        expected = now, before, now / before - 1
        assert (row["score"], row["score_before"], row["change"]) == pytest.approx(expected)
    assert found["worsened"][0]["change"] == max(row["change"] for row in found["streams"])
    assert "worse than in January 2024" in " ".join(found["summary"])
    assert (found["comparisons"], found["period"]["gaps"]) == ([], {"gone": 4})


def test_models_are_compared_as_by_the_library(service, table):
    [row] = figures(service, "2024-04-01", "--tag", "site=north")["comparisons"]
    april = table[(table["series"] == "north/t") & (table["time"].dt.month == 4)]
    good, poor = (april[april["model"] == model] for model in MODELS)
    own = calibmon.compare(good["observed"], good["forecast"], poor["forecast"], lead_steps=3)
    assert (row["n"], row["better"], row["series_won"]) == (720, "good", [1, 0])
    assert (row["low"], row["high"]) == pytest.approx((own.low, own.high))


def test_a_cut_month_is_named(service):
    found = figures(service, "2024-02-10", "--until", "2024-04-01", "--tag", "site=north")
    assert found["period"]["pairs"] == 2 * 744
    assert any("cuts through a month" in note for note in found["notes"])
    assert not any(row["complete"] for row in found["streams"])


def test_basel_has_the_period_and_the_year(service):
    [row] = figures(service, "2024-04-01")["zones"]
    assert [row["period"][name] for name in ("pairs", "exceptions", "zone")] == [60, 2, "yellow"]
    assert [row["year"][name] for name in ("pairs", "exceptions", "zone")] == [242, 9, "yellow"]
    assert row["year"]["p_value"] == pytest.approx(binom.sf(8, 242, 0.01))


def test_only_the_periods_problems_are_listed(service):
    def gross(*arguments):
        found = figures(service, *arguments)["problems"]
        return [problem for problem in found if problem["cause"] == "gross_error"]

    [problem] = gross("2024-03-01")
    assert not gross("2024-03-01", "--tag", "site=north")
    assert not gross("2024-03-01", "--until", problem["onset"])


@pytest.mark.parametrize("month", ["2024-03-01", "2024-04-01"])
def test_names_stay_text_and_the_page_loads_nothing(service, tmp_path, month):
    file, attributes, texts = tmp_path / "report.html", set(), []
    assert run(service, "--since", month, "--tag", f"site={HOSTILE}", "-o", file).exit_code == 0
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, given: attributes.update([tag, *dict(given)])
    parser.handle_data = texts.append
    parser.feed(file.read_text("utf-8"))
    assert not attributes & {"img", "script", "link", "src", "href", "onerror"}
    assert r'poor<img src=x onerror="alert(1)">{{7*7}}\x1b[31m\u202e' in texts
    assert not set("".join(texts)) & set("\x1b\u202e")
    assert not set(run(service, "--since", month, "--json").stdout) & set("\x1b\u202e")


def test_a_period_without_pairs_says_so(service):
    assert "No pair of this period is stored." in run(service).stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--since", "March"], "--since: 'March' is not a time"),
        (["--since", "2024-03-01", "--until", "2024-03-01"], "must begin before it ends"),
        (["--tag", "site"], "NAME=VALUE"),
        (["--tag", "team=a"], "there is no tag 'team'"),
        (["--tag", "site=south"], "no stream with site=south"),
        (["--url", "{url}/"], "give each replica only once"),
        (["--url", "{url}/elsewhere"], "gives no report"),
    ],
)
def test_a_slip_is_explained(service, arguments, cause):
    done = run(service, *(text.format(url=service.url) for text in arguments))
    assert done.exit_code == 2
    assert cause in done.stderr
