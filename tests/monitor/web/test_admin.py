"""The routes that reload, reset and remove."""

import time

import pytest
import yaml

from tests.monitor.web.streams import DAY, MARKUP, START, mean_forecasts, send
from tests.servers.calibmon import Service


def held(service, series):
    streams = service.http.get("/api/v1/streams", params={"series": series}).json()["streams"]
    return {stream["model"]: stream["windows"][-1]["pairs"] for stream in streams}


def test_many_streams_are_removed_by_their_exact_names(service):
    names = [send(service, "many", [1.0], [2.0], model=model) for model in ("a*", "ab", MARKUP)]
    event = send(service, "many", [0.5], [2.0], model="e", kind="probability", threshold="<0")
    absent = {"series": "many", "kind": "quantile", "level": 0.5, "lead": None}
    asked = [names[0], names[2], names[2], event, absent]
    answer = service.http.post("/api/v1/streams/remove", json={"streams": asked}).json()
    assert [stream["model"] for stream in answer["streams"]] == ["a*", MARKUP, "e"]
    service.wait_for(lambda _: held(service, "many") == {"ab": 1})


def test_a_reset_keeps_the_pairs_from_its_time_on_and_spares_other_streams(service):
    old, _ = (send(service, "upgraded", *mean_forecasts(60), model=model) for model in "ab")
    body = {"streams": [old], "since": START + 50 * DAY}
    assert len(service.http.post("/api/v1/streams/reset", json=body).json()["streams"]) == 1
    service.wait_for(lambda _: held(service, "upgraded") == {"a": 10, "b": 60})


@pytest.mark.parametrize(
    ("route", "more", "status", "cause"),
    [
        ("remove", {"streams": [{"series": "x", "kind": "mean", "modle": "a"}]}, 400, "streams[1]"),
        ("remove", {"streams": [{"series": ["x"]}]}, 400, "$.streams[1]"),
        ("remove", {"streams": [{"series": "x", "kind": "mean"}] * 10_000}, 413, "10,000"),
        ("remove", {"since": "2020-01-01"}, 400, "since"),
        ("reset", {}, 400, "since"),
        ("reset", {"since": "soon"}, 400, "since: 'soon'"),
        ("reset", {"since": "2962-03-02"}, 400, "2962-03-02 is over a year ahead"),
        ("reset", {"since": time.time() + 370 * DAY}, 400, "over a year ahead"),
    ],
)
def test_a_faulty_request_names_its_cause_and_changes_nothing(service, route, more, status, cause):
    name = send(service, "spared", [1.0], [2.0])
    body = more | {"streams": [name, *more.get("streams", [])]}
    answer = service.http.post(f"/api/v1/streams/{route}", json=body)
    assert answer.status_code == status
    assert cause in answer.json()["error"]
    assert service.http.get("/api/v1/stream", params=name).json()["windows"][0]["pairs"] == 1


def test_a_reload_reaches_posts_and_pages_and_a_bad_file_is_refused(tmp_path):
    def reload(**monitor):
        service.config_file.write_text(yaml.safe_dump(service.config | {"monitors": [monitor]}))
        return service.http.post("/api/v1/reload")

    wild = {"series": "s", "valid_time": START, "value": 99}
    with Service(tmp_path) as service:
        query = send(service, "s", *mean_forecasts(bias=1))
        assert reload(valid_range=[-50, 50], alerts=False, incidents=False).json()["changed"]
        assert service.post("verification", wild)["accepted"] == 0
        page = service.http.get("/stream", params=query).text.partition("<main>")[2]
        assert ("Alerts off" in page, "Not watched" in page, "Fine" in page) == (True, True, False)

        refused = reload(windows=[1])
        assert refused.status_code == 400
        assert "windows" in refused.json()["error"]
        assert service.post("verification", wild)["accepted"] == 0
        assert "The last reload was refused" in service.http.get("/").text

        reload(series="other")
        service.wait_for(lambda scrape: scrape.value("calibmon_hidden_streams"))
        page = service.http.get("/").text
        assert ("no monitor matches 1 of" in page, "was refused" in page) == (True, False)


def test_a_series_without_a_stream_is_freed_by_its_own_route(service):
    service.post("verification", {"series": "orphan/1", "valid_time": START, "value": 1})
    for dry_run, names in ((True, ["orphan/1"]), (False, ["orphan/1"]), (False, [])):
        body = {"series": "orphan/*", "dry_run": dry_run}
        assert service.http.post("/api/v1/series/remove", json=body).json() == {"series": names}


def test_a_reload_applies_tags_and_with_a_bad_table_the_old_ones_stay(tmp_path):
    def reload(text):
        table.write_text(text)
        return service.http.post("/api/v1/reload")

    def of_team(team):
        found = service.http.get("/api/v1/streams", params={"tag": f"team={team}"}).json()
        return [stream["series"] for stream in found["streams"]]

    table = tmp_path / "tags.csv"
    table.write_text("station,team\na,north\n")
    config = {"monitors": [{"tags": "{station}/*"}], "tags_file": str(table)}
    with Service(tmp_path, config) as service:
        query, _ = (send(service, f"{station}/t", [1.0], [2.0]) for station in "ab")
        assert of_team("north") == ["a/t"]
        assert reload('station,team\nb,north\na,"<b>""x\\"\n').json()["changed"]
        assert of_team("north") == ["b/t"]
        assert service.scrape().value("calibmon_series_info", team='<b>"x\\', series="a/t") == 1
        assert "&lt;b&gt;&#34;x" in service.http.get("/stream", params=query).text

        refused = reload("station,model\na,south\n")
        assert refused.status_code == 400
        assert "line 1: a tag cannot be named model" in refused.json()["error"]
        assert of_team("north") == ["b/t"]
