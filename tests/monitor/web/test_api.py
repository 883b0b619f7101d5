import csv
import io
import json
import re
from datetime import datetime
from pathlib import Path

import pytest

import calibmon
from calibmon.config.http import HttpSettings
from calibmon.config.settings import Settings
from calibmon.model.records import LABELS
from calibmon.telemetry import Telemetry
from calibmon.web.app import create_app
from tests.monitor.web.streams import DAY, MARKUP, START, mean_forecasts, send
from tests.servers.calibmon import Service


def get(service, route, **query):
    return service.http.get(f"/api/v1/{route}", params=query).raise_for_status()


def test_each_bad_record_is_named_by_its_place_and_the_others_are_taken(service):
    case = {"series": "mixed", "valid_time": START, "kind": "mean", "value": 1}
    ensemble = {"series": "mixed", "valid_time": START, "model": "e", "kind": "ensemble"}
    answer = service.post(
        "forecast",
        [
            ensemble | {"members": [1, 2, 3]},
            case | {"kind": "probability", "value": 1.2},
            ensemble | {"members": [1, 2, 3], "series": "~matches no monitor"},
            case,
        ],
    )
    assert answer["accepted"] == 2
    assert [one["index"] for one in answer["rejected"]] == [1, 2]
    assert "1.2" in answer["rejected"][0]["message"]
    assert answer["rejected"][1]["reason"] == "no_monitor"

    latest = {one["reason"]: one for one in get(service, "rejections").json()["rejections"][::-1]}
    for rejected in answer["rejected"]:
        shown = latest[rejected["reason"]]
        assert shown["origin"] == f"HTTP from 127.0.0.1, record {rejected['index']}"
        assert (shown["side"], shown["message"]) == ("forecast", rejected["message"])
        assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ", shown["time"])


def test_a_flood_of_bad_records_gets_a_short_answer_that_counts_them_all(service):
    case = {"series": "flood", "valid_time": START, "kind": "probability", "value": 1}
    answer = service.post("forecast", [{}] * 20_000 + [case | {"value": 2}, case])
    assert answer["accepted"] == 1
    assert [one["index"] for one in answer["rejected"]] == list(range(5000))
    reason = answer["rejected"][0]["reason"]
    assert answer["unlisted"] == {reason: 15_000, "bad_probability": 1}


def test_a_body_is_an_object_an_array_or_lines(service):
    line = json.dumps({"series": "forms", "valid_time": START, "value": 1})
    for body, count in ((line, 1), (f"[{line},{line}]", 2), (f"{line}\n{line}\n{line}\n", 3)):
        answer = service.http.post("/api/v1/verifications", content=body)
        assert answer.json() == {"accepted": count, "rejected": []}


def test_streams_come_worst_first_with_their_diagnosis(service):
    send(service, "listed/new", [1.0], [2.0])
    send(service, "listed/fine", *mean_forecasts())
    send(service, "listed/low", *mean_forecasts(bias=1), model="ifs", lead_time="24h")
    low, fine, new = get(service, "streams", q="LISTED/").json()["streams"]
    assert {name: low[name] for name in LABELS} == {
        "series": "listed/low",
        "model": "ifs",
        "kind": "mean",
        "level": None,
        "threshold": None,
        "lead": "24h",
    }
    window = low["windows"][1]
    assert (window["window"], window["pairs"], window["alert_state"]) == (730, 200, 2)
    assert window["diagnosis"] == "forecasts up to 19.8 are too low (deviation +1)"
    assert window["statistic"] == pytest.approx(10)
    assert [w["alert_state"] for w in fine["windows"]] == [0, 0]
    window = new["windows"][0]
    assert (window["testable"], window["reason"]) == (False, "too_few_pairs")
    assert window["statistic"] is window["p_value"] is window["alert_state"] is None


def test_a_stream_comes_with_its_path_and_its_history(service):
    forecast, observed = mean_forecasts(bias=0.2)
    query = send(service, MARKUP, forecast, observed, model="a&b=c", lead_time="90m")
    stream = get(service, "stream", **query).json()
    result = calibmon.reliability_test(observed, forecast)
    window = stream["windows"][1]
    assert stream["series"] == MARKUP
    assert window["path"]["forecast"] == result.forecasts.tolist()
    assert window["path"]["value"] == pytest.approx(result.path)
    history = window["history"]
    assert history["valid_time"][-1] == stream["newest_valid_time"] == "2021-03-31T00:00:00Z"
    assert len(history["valid_time"]) > 5
    for time, statistic in zip(history["valid_time"], history["statistic"], strict=True):
        n = 1 + int(datetime.fromisoformat(time).timestamp() - START) // DAY
        then = calibmon.reliability_test(observed[:n], forecast[:n])
        assert statistic == pytest.approx(then.statistic, rel=1e-6)


def test_a_certain_forecast_that_fails_has_an_infinite_statistic(service):
    query = send(service, "certain", [0] * 60, [0] * 59 + [1], kind="probability")
    window = get(service, "stream", **query).json()["windows"][0]
    assert (window["testable"], window["statistic"], window["p_value"]) == (True, None, 0)
    assert service.scrape().value("calibmon_statistic", **query, window=90) == float("inf")
    for path in ("/", "/stream"):
        assert "∞" in service.http.get(path, params=query).text


@pytest.mark.parametrize(
    "fields",
    [
        {"kind": "quantile", "level": 1 / 3, "lead_time": "0.25s"},
        {"kind": "probability", "threshold": -1e-7, "lead_time": "0h"},
        {"kind": "probability", "threshold": 0, "lead_time": "48h"},
    ],
)
def test_the_labels_of_a_metric_name_its_stream(service, fields):
    query = send(service, "a+b c/%2F?#", [0.5], [1], **fields)
    for labels, _ in service.scrape().samples("calibmon_pairs", **query):
        assert get(service, "stream", **labels).json()["kind"] == fields["kind"]
        assert service.http.get("/stream", params=labels).status_code == 200


@pytest.mark.parametrize(
    ("query", "status", "cause"),
    [
        ("", 400, "series"),
        ("series=x&kind=ensemble", 400, "probability, mean, quantile"),
        ("series=x&kind=mean&modle=ifs", 400, "modle"),
        ("series=x&kind=mean&model=a&model=b", 400, "model"),
        ("series=x&kind=quantile&level=nan", 400, "level"),
        ("series=x&kind=mean&lead=soon", 400, "lead"),
        ("series=x&kind=mean", 404, "no stream"),
        ("series=%ED%A0%80%00&kind=mean", 404, "no stream"),
    ],
)
def test_a_wrong_name_is_refused_with_the_cause(service, query, status, cause):
    for method, route in (("GET", "stream"), ("GET", "stream/pairs"), ("DELETE", "stream")):
        answer = service.http.request(method, f"/api/v1/{route}?{query}")
        assert answer.status_code == status
        assert cause in answer.json()["error"]


def test_pairs_are_exported_exactly(service):
    query = send(service, 'exported"\r\n', [0.1, -1 / 3, 1e-300], [5, 6, -7e99])
    answer = get(service, "stream/pairs", **query)
    assert answer.text.splitlines() == [
        "id,valid_time,forecast,observed",
        '"","2020-09-13T00:00:00Z",0.1,5.0',
        '"","2020-09-14T00:00:00Z",-0.3333333333333333,6.0',
        '"","2020-09-15T00:00:00Z",1e-300,-7e+99',
    ]
    disposition = answer.headers["content-disposition"]
    assert disposition == 'attachment; filename="exported-default-mean.csv"'
    newest = get(service, "stream/pairs", **query, window=1)
    assert newest.text.splitlines()[1:] == answer.text.splitlines()[3:]


def test_an_id_stays_text_in_a_spreadsheet(service):
    formulas = ["=1+1", "+1", "-1", "@SUM(A1)", "＝1", "'quoted"]
    plain = ['a,"b"\nc', "a;=1", "é"]
    query = send(service, "ids", range(9), range(9), ids=formulas + plain)
    rows = csv.DictReader(io.StringIO(get(service, "stream/pairs", **query).text, newline=""))
    assert [row["id"] for row in rows] == [f"'{text}" for text in formulas] + plain


def test_removing_a_stream_spares_its_neighbour(service):
    old = send(service, "retired", *mean_forecasts(60), model="old")
    new = send(service, "retired", *mean_forecasts(60), model="new")
    assert service.http.delete("/api/v1/stream", params=old).status_code == 204
    scrape = service.wait_for(lambda scrape: not scrape.samples("calibmon_pairs", **old))
    assert 'model="old"' not in scrape.text
    assert scrape.value("calibmon_pairs", **new, window=90) == 60
    assert service.http.delete("/api/v1/stream", params=old).status_code == 404


def test_a_backup_starts_another_service(service, tmp_path):
    query = send(service, "saved", *mean_forecasts(bias=0.3))
    waiting = {"series": "saved", "valid_time": START + 200 * DAY, "kind": "mean", "value": 1}
    service.post("forecast", waiting)
    files = set(service.state_dir.iterdir())
    backup = get(service, "backup").content
    assert set(service.state_dir.iterdir()) == files

    copy = Service(tmp_path)
    copy.state_dir.mkdir()
    (copy.state_dir / "calibmon.db").write_bytes(backup)
    with copy:
        statistics = [one.scrape().table("calibmon_statistic", **query) for one in (service, copy)]
        assert len(statistics[0]) == 2
        assert statistics[1] == pytest.approx(statistics[0], rel=1e-12)
        copy.post("verification", waiting)
        copy.wait_for(lambda scrape: scrape.value("calibmon_pairs", **query, window=730) == 201)


def test_other_paths_and_methods_get_an_error_as_json(service):
    assert service.http.get("/nothing").json() == {"error": "Not Found"}
    assert service.http.get("/api/v1/forecasts").status_code == 405
    assert service.http.get("/calibmonx/healthz").status_code == 404


def test_a_port_in_use_stops_the_start_with_the_cause(service, tmp_path):
    output = Service(tmp_path, {"listen": service.address}).refusal()
    assert f"cannot listen on {service.address}: Address already in use" in output
    assert "Traceback" not in output


def test_the_docs_list_every_route_and_setting():
    docs = (Path(__file__).parents[3] / "docs" / "http.md").read_text()
    app = create_app(Settings(), None, Telemetry(), loopback=True)
    routes = {(method, r.path) for r in app.routes for method in r.methods - {"HEAD"}}
    assert set(re.findall(r"^\| `(GET|POST|DELETE) (\S+)` \|", docs, re.M)) == routes
    assert [name for name in HttpSettings.model_fields if f"{name}`" not in docs] == []
