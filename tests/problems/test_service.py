"""Problems in a running service: through a kill, a reload and `calibmon accept`."""

import numpy as np
import pytest

from tests.servers.calibmon import Service

DAY, SITES = 86_400, 12


def send(service, days, fault=0.0, sites=range(SITES)):
    random = np.random.default_rng([days.start, sites[0]])
    cases = [
        {"series": f"site{k}/t2m", "valid_time": 1.6e9 + day * DAY} for day in days for k in sites
    ]
    values = random.normal(15, 4, len(cases))
    observed = values + random.normal(0, 1, len(cases))
    service.post(
        "forecast",
        [c | {"kind": "mean", "value": v + fault} for c, v in zip(cases, values, strict=True)],
    )
    service.post("verification", [c | {"value": y} for c, y in zip(cases, observed, strict=True)])


def listed(service):
    return service.http.get("/api/v1/problems").raise_for_status().json()["problems"]


@pytest.mark.parametrize(("fault", "cause"), [(273.0, "gross_error"), (1.0, "bias")])
def test_a_problem_survives_a_kill_and_ends_when_it_is_accepted(tmp_path, fault, cause):
    with Service(tmp_path, {"monitors": [{"tags": "{station}/{variable}"}]}) as service:
        for site in range(SITES):  # as from a file for each
            send(service, range(200), sites=[site])
        service.wait_for(lambda _: service.events("cohorts relearned"))
        for day in range(200, 210):
            send(service, range(day, day + 1), fault)
        scrape = service.wait_for(lambda scrape: scrape.total("calibmon_problem") == SITES)
        [(labels, _)], [before] = scrape.samples("calibmon_problem"), listed(service)
        assert (labels["cause"], labels["urgency"], labels["variable"]) == (cause, "page", "t2m")
        assert (before["raised"][:7], scrape.value("calibmon_problem_history")) == ("2021-04", 1)
        assert scrape.value("calibmon_series_info", series="site3/t2m", station="site3") == 1

        service.kill()
        service.start()
        send(service, range(210, 220), fault)
        assert service.scrape().samples("calibmon_problem") == [(labels, SITES)]
        assert [one["id"] for one in listed(service)] == [before["id"]]

        streams = [{"series": f"site{k}/t2m", "kind": "mean"} for k in range(SITES)]
        service.http.post("/api/v1/streams/accept", json={"streams": streams}).raise_for_status()
        service.kill()
        service.start()
        send(service, range(220, 400), fault)
        scrape = service.scrape()
        assert scrape.samples("calibmon_problem") == [(labels, 0)]
        assert scrape.total("calibmon_incident_state") == 0
        assert scrape.total("calibmon_pairs", window=730) == 400 * SITES


def test_a_bad_tags_file_leaves_the_old_tags_and_problems_can_be_switched_off(tmp_path):
    (table := tmp_path / "teams.csv").write_text("series,team\nsite0/t2m,grid\n")
    with Service(tmp_path, {"tags_file": str(table)}) as service:
        send(service, range(3))
        table.write_text("series,team\nsite0/t2m,wind\n")
        assert service.http.post("/api/v1/reload").json()["changed"]
        table.write_text("series,model\nsite0/t2m,x\n")
        refused = service.http.post("/api/v1/reload")
        assert (refused.status_code, "teams.csv" in refused.text) == (400, True)
        assert service.scrape().value("calibmon_series_info", team="wind") == 1
        service.config |= {"problems": False, "tags_file": None}
        service.write_config()
        service.http.post("/api/v1/reload").raise_for_status()
        assert service.scrape().value("calibmon_problems_enabled") == 0
