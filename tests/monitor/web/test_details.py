"""What a stream's page and its JSON answer, from a real service."""

import json
import re
from dataclasses import asdict
from html import unescape
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

import calibmon
from tests.monitor.web.streams import DAY, START, mean_forecasts, send

CASES = Path(__file__).parents[2] / "cases"


def look(service, **query):
    """The stream as JSON, and the words of its page."""
    stream = service.http.get("/api/v1/stream", params=query).raise_for_status().json()
    return stream, words(service, "/stream", **query)


def words(service, path, **query):
    page = service.http.get(path, params=query).raise_for_status().text
    main = page.partition("<main>")[2].partition("</main>")[0]
    main = re.sub("</?time>", "", main)
    return " ".join(unescape(re.sub("<[^>]+>", " ", main)).split())


def day(number):
    return str(np.datetime64(START + number * DAY, "s"))[:10]


def noisy(n, seed=0):
    random = np.random.default_rng(seed)
    forecast = random.normal(10, 5, n)
    return forecast, forecast + random.normal(size=n)


def test_the_finding_leads_and_the_curve_recalibrates(service):
    random = np.random.default_rng(0)
    forecast = random.uniform(size=730).round(2)
    observed = random.uniform(size=730) < np.where(forecast > 0.7, 0.4, forecast)
    query = send(service, "only high", forecast, observed, kind="probability")
    stream, page = look(service, **query)
    window, result = (
        stream["windows"][1],
        calibmon.reliability_test(observed, forecast, "probability"),
    )
    assert window["finding"] == pytest.approx(asdict(result.finding))
    assert f"Is it reliable? Critical {result.finding.sentence[:1].upper()}" in page
    assert f"In alert since {stream['alert_since'][:10]}" in page

    curve, split = window["reliability"], window["score_split"]
    mended = np.interp(forecast, curve["forecast"], curve["recalibrated"])
    assert window["score"] == pytest.approx(np.mean((observed - forecast) ** 2))
    gain = window["score"] - np.mean((observed - mended) ** 2)
    assert split["miscalibration"] == pytest.approx(gain)
    assert split["recalibration_gain"] == pytest.approx(result.diagram.gain)
    assert split["recalibration_gain"] > 0.05
    assert f"lower the Brier score by about {split['recalibration_gain']:.0%}" in page
    assert curve["recalibrated"][-5] < curve["low"][-5] < curve["high"][-5]


def test_a_reliable_forecast_without_skill_is_seen_to_have_none(service):
    query = send(service, "climate", [0.25] * 200, [1, 0, 0, 0] * 50, kind="probability")
    stream, page = look(service, **query)
    assert (stream["state"], stream["windows"][1]["skill"]) == ("fine", pytest.approx(0))
    assert "It has no skill" in page
    assert "no skill" in words(service, "/", series="climate")


def test_an_alert_that_hysteresis_holds_says_so(service):
    forecast, observed = mean_forecasts(90, bias=0.6)
    query = send(service, "held", forecast, observed)
    service.post("verification", [
        {"series": "held", "valid_time": START + DAY * at, "value": value - 0.22}
        for at, value in enumerate(observed)
    ])  # fmt: skip
    stream, page = look(service, **query)
    window = stream["windows"][0]
    assert window["statistic"] < window["alert_threshold"]["critical"]
    assert (window["state"], window["held"]) == ("critical", True)
    assert (
        f"until τ is under {0.75 * window['alert_threshold']['critical']:.2f} (hysteresis)" in page
    )


def test_a_wild_pair_is_named_and_so_are_the_newest_the_worst_and_the_waiting(service):
    forecast, observed = mean_forecasts()
    observed[150], observed[120] = -999, forecast[120] + 3
    query = send(service, "wild", forecast, observed, ids=[f"case {n}" for n in range(200)])
    late = {"series": "wild", "valid_time": START + 300 * DAY, "kind": "mean", "value": 12.25}
    service.post("forecast", late)
    stream, page = look(service, **query)
    assert [(p["id"], p["observed"]) for p in stream["set_aside"]] == [("case 150", -999)]
    assert [window["set_aside_pairs"] for window in stream["windows"]] == [1, 1]
    assert f"Set aside as wild, and not tested: {day(150)}, id case 150" in page
    assert stream["worst_pairs"][0]["id"] == "case 120"
    assert [pair["id"] for pair in stream["newest_pairs"][:2]] == ["case 199", "case 198"]
    assert [record["value"] for record in stream["waiting"]["forecast"]] == [12.25]
    assert f"Forecasts waiting: 1 Valid time Value {day(300)} 12.25" in page


def test_an_incident_from_learning_to_its_end_and_where_it_points(service):
    forecast, observed = noisy(400)
    query = send(service, "kelvin", forecast[:20], observed[:20], model="a")
    stream, page = look(service, **query)
    assert (stream["incident_watch"], "Still learning" in page) == ("learning", True)

    broken = observed + 273.15 * (np.arange(400) >= 395)
    for model in "ab":
        send(service, "kelvin", forecast, broken, model=model)
    stream, page = look(service, **query)
    now = stream["incidents"][0]
    assert (stream["state"], now["cause"], now["ended"]) == ("incident", "gross_error", None)
    assert now["onset"][:10] == stream["incident_onset"][:10] == day(395)
    assert now["sentence"][1:] in page
    row = service.http.get("/", params=query).text.partition('<table class="card streams">')[2]
    assert stream["incident_size"] == pytest.approx(-273, abs=2)
    assert f"Verifications run {-stream['incident_size']:.0f} too high" in row
    assert 'class="level0"' not in row
    assert stream["series_incident"]["together"]
    assert "went wrong together, in their verifications" in page
    assert 'class="spell critical"' in service.http.get("/stream", params=query).text

    send(service, "kelvin", forecast, observed, model="a")
    stream, page = look(service, **query)
    assert (stream["incident_state"], stream["series_incident"]) == (0, None)
    assert "No incident" in page


@pytest.mark.parametrize(
    ("case", "cause", "said"),
    [
        ("obs-off-the-hour", "unjudged", "a little off the forecasts' valid times"),
        ("per-cent", "unjudged", "probably in per cent"),
        ("lead-millis", "unjudged", "probably in milliseconds"),
        ("row-id", "mistimed", "10 days"),
        ("series-two-fields", "overwriting_forecasts", "replaced a different value"),
        ("members-long", "overwriting_forecasts", "send the members in one message"),
    ],
)
def test_awkward_messages_never_read_fine_and_the_page_names_the_trouble(
    service, case, cause, said
):
    for side in ("forecast", "verification"):
        [path] = (CASES / case).glob(f"{side}*")
        lines = path.read_text().splitlines()
        service.post(
            side, [{"kind": "mean"} | json.loads(line) | {"series": case} for line in lines]
        )
    scrape = service.wait_for(lambda scrape: scrape.samples("calibmon_pairs", series=case))
    stream, page = look(service, **scrape.samples("calibmon_pairs", series=case)[0][0])
    assert cause in [doubt["cause"] for doubt in stream["doubts"]]
    assert said in page
    assert "Fine" not in page


def test_a_rejection_names_its_series_time_and_id(service):
    query = send(service, "refused", [0.5], [1], kind="probability")
    service.post("forecast", query | {"valid_time": START, "id": "n° 7", "value": 1.5})
    latest = service.http.get("/api/v1/rejections").json()["rejections"][0]
    assert (latest["series"], latest["valid_time"][:10], latest["id"]) == (
        "refused",
        day(0),
        "n° 7",
    )
    assert f"series refused valid {day(0)} id n° 7" in look(service, **query)[1]


def test_levels_intervals_and_events_have_pages_and_exports(service):
    forecast, observed = noisy(400)
    cases = [{"series": "whole", "valid_time": START + DAY * at} for at in range(400)]
    for case, f, y in zip(cases, forecast, observed, strict=True):
        case |= {"value": y, "quantiles": {"0.1": f - 0.5, "0.5": f, "0.9": f + 0.5}}
    service.post("verification", [case | {"quantiles": None} for case in cases])
    service.post("forecast", [case | {"kind": "quantile", "value": None} for case in cases])
    cold = send(service, "whole", forecast < 5, observed, kind="probability", threshold="<=5")

    stream, page = look(service, series="whole", kind="quantile", level=0.1)
    shares = [np.mean(observed <= forecast + shift) for shift in (-0.5, 0, 0.5)]
    assert [level["observed"] for level in stream["levels"]["levels"]] == pytest.approx(shares)
    assert "The forecasts are too narrow" in page
    count = np.sum(observed < forecast - 0.5)
    assert re.search(rf"Exceptions {count} 40 expected p \S+, red zone", page)
    assert "All levels of this model" in words(service, "/stream", series="whole", kind="quantile")
    assert words(service, "/", series="whole").count("quantile 3 levels") == 1

    interval = {"series": "whole", "kind": "interval", "level": 0.8}
    stream, page = look(service, **interval)
    assert re.search(r"80% intervals hold \d\d% of verifications.*too narrow", page)
    assert stream["newest_pairs"][0]["upper"] == forecast[-1] + 0.5
    rows = service.http.get("/api/v1/stream/pairs", params=interval).text.splitlines()
    assert rows[0] == "id,valid_time,lower,upper,observed"
    assert rows[1].endswith(f",{forecast[0] - 0.5},{forecast[0] + 0.5},{observed[0]}")

    stream, page = look(service, **cold)
    assert (stream["threshold"], "event ≤ 5" in page) == ("<=5", True)
    assert all(pair["happened"] == (pair["observed"] <= 5) for pair in stream["worst_pairs"])
    assert stream["worst_pairs"]


def test_characters_that_steer_are_spelt_out_on_pages_and_in_the_export(service):
    name, spelt = "steer\x1b[2J\x07\x00\u202e\x9b", r"steer\x1b[2J\x07\x00\u202e\x9b"
    query = send(service, name, [1.0], [2.0], ids=[name], model=name)
    service.post("forecast", query | {"valid_time": name, "id": name, "value": 1})
    for path in ("/", "/overview", "/stream", "/api/v1/stream/pairs"):
        text = service.http.get(path, params=query).raise_for_status().text
        assert spelt in text
        assert not re.search("[\x1b\x07\x00\u202e\x9b]", text)
    assert look(service, **query)[0]["series"] == name


def test_a_reset_for_a_later_date_shows_on_the_page(service):
    query, since = send(service, "planned", [1.0], [2.0]), str(np.datetime64("today") + 30)
    service.http.post("/api/v1/streams/reset", json={"streams": [query], "since": since})
    stream, page = look(service, **query)
    assert stream["reset_since"][:10] == since
    assert f"counts no forecast that is valid before {since}" in page


def test_rejections_have_totals_near_the_top_and_a_page_to_search(service):
    def total():
        totals = service.http.get("/api/v1/rejections").json()["totals"]
        return sum(one["records"] for one in totals)

    before, case = total(), {"valid_time": START, "kind": "probability", "value": 7}
    send(service, "thirty", [1.0], [2.0])
    service.post("forecast", [case | {"series": f"thirty/{n}"} for n in range(30)])
    assert total() == before + 30
    assert f"{before + 30:,} records rejected" in words(service, "/").partition("Streams")[0]
    found = words(service, "/rejections", q="THIRTY/29", reason="bad_probability")
    assert re.findall(r"series (\S+)", found) == ["thirty/29"]


def test_times_have_no_microseconds(service):
    case = {"series": "micro", "valid_time": "2020-01-01T10:00:01.123456Z", "value": 1}
    service.post("forecast", case | {"kind": "mean"})
    page = look(service, series="micro", kind="mean")[1]
    assert "2020-01-01 10:00:01 " in page


def test_a_stream_whose_verifications_have_stopped_says_so(service):
    query = send(service, "stopped", *mean_forecasts())
    assert look(service, **query)[0]["state"] == "fine"
    later = [query | {"valid_time": day(n), "value": n % 7} for n in range(200, 300)]
    service.post("forecast", later)
    stream, page = look(service, **query)
    assert (stream["state"], "Fine" in page) == ("doubtful", False)
    assert "verifications have stopped: 100 forecasts wait" in page


def test_classes_share_a_row_and_lead_to_each_other(service):
    case = {"series": "topic", "valid_time": START}
    chances = {"billing": 0.5, "<b>login": 0.3, "other": 0.2}
    service.post("forecast", case | {"kind": "categorical", "probabilities": chances})
    service.post(
        "verification", [case | {"value": "other"}, case | {"valid_time": 0, "value": "x"}]
    )
    service.wait_for(lambda scrape: scrape.total("calibmon_pairs", series="topic") == 6)
    assert words(service, "/", series="topic").count("probability 3 classes") == 1
    page = look(service, series="topic", kind="probability", threshold="==<b>login")[1]
    assert "class <b>login" in page
    assert "All classes of this model <b>login billing other" in page
    assert "Verifications waiting: 1 Valid time Value 1970-01-01 x" in page


@pytest.mark.parametrize(("count", "zone"), [(0, "green"), (3, "green"), (8, "yellow")])
def test_a_year_of_value_at_risk(service, count, zone):
    forecast = np.full(250, -2.0)
    observed = np.where(np.arange(250) % 30 == 29, -3.0, 0.0) * (np.arange(250) < 30 * count)
    query = send(service, f"risk {count}", forecast, observed, kind="quantile", level=0.01)
    stream, page = look(service, **query)
    window, chance = stream["windows"][1], binom.sf(count - 1, 250, 0.01)
    expected = {"count": count, "expected": 2.5, "p_value": pytest.approx(chance), "zone": zone}
    assert window["exceptions"] == expected
    [listed] = service.http.get("/api/v1/streams", params=query).json()["streams"]
    assert listed["windows"][1]["exceptions"] == expected
    assert all(window["testable"] for window in stream["windows"])
    assert window["p_value"] >= chance * 0.999 or not count
    assert re.search(rf"Exceptions {count} 2.5 expected p \S+ {zone} zone", page)
    html = service.http.get("/stream", params=query).text
    marks = re.findall('class="missed dots large" d="(.*?)"', html)
    assert [each.count("M") for each in marks] == [1, count] * bool(count)  # the key, and the plot


def test_recalibration_is_not_advised_for_a_fault_that_is_over(service):
    forecast, observed = noisy(730)
    query = send(service, "was off", forecast, observed + 2 * (np.arange(730) < 300))
    stream, page = look(service, **query)
    window = stream["windows"][1]
    assert window["score_split"]["miscalibration"] > 0.2 * window["score"]
    assert (window["state"], window["score_split"]["recalibration_gain"]) == ("critical", 0)
    assert "Recalibrating is not advised" in page
    assert "would lower" not in page
