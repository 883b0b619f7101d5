"""A real service's problem, through `migrate`, `--tag` and `accept`."""

import yaml

from tests.integration.traffic import rows, send, weather
from tests.servers.calibmon import Service, run
from tests.servers.kafka_group import scaled_out
from tests.servers.kafka_traffic import Traffic

MONITORS = [{"tags": "{site}/{variable}"}]
SERIES = ("a/wind", "a/rain", "b/wind", "b/rain")


def break_site_a(service, deliver):
    """Its verifications come in another unit from day 200 on. Returns the problem."""
    for days in range(200), range(200, 210):
        sides = [weather(name, days, 500 * (name < "b" and days.start > 0)) for name in SERIES]
        forecasts, verifications = ([r for side in sides for r in side[k]] for k in (0, 1))
        deliver(([each for each in forecasts if each["kind"] == "mean"], verifications))
        service.wait_for(lambda _, n=days.stop: list(pairs(service).values()) == [n] * 4)
    service.wait_for(lambda scrape: scrape.total("calibmon_problem") == 2, timeout=30)
    [problem] = problems(service)
    assert (problem["scope"], problem["ended"]) == ({"site": "a"}, None)
    return problem


def problems(service):
    return service.http.get("/api/v1/problems").json()["problems"]


def pairs(service):
    found = service.scrape().samples("calibmon_pairs", window=730)
    return {labels["series"]: count for labels, count in found}


def test_streams_are_accepted_reset_and_removed_by_tag(tmp_path):
    with Service(tmp_path, {"monitors": MONITORS}) as service:

        def call(*arguments):
            done = run(*arguments, "--url", service.url, input="")
            assert done.returncode == 0, done.stderr
            return done.stdout

        raised = break_site_a(service, lambda sides: send(service, *sides))
        before = pairs(service)
        assert "b/wind" not in call("accept", "--tag", "site=a", "--tag", "variable=wind", "--yes")
        service.wait_for(lambda scrape: scrape.total("calibmon_problem") == 1, timeout=30)
        call("accept", "--tag", "site=a", "--yes")
        service.wait_for(lambda scrape: scrape.total("calibmon_problem") == 0, timeout=30)
        service.stop()
        service.start()
        [problem] = problems(service)
        assert (problem["id"], problem["accepted"]) == (raised["id"], True)
        assert service.scrape().total("calibmon_incident_state") == 0
        assert pairs(service) == before

        exported = call("export", "--tag", "site=b", "--tag", "variable=rain")
        sent = [each["value"] for each in weather("b/rain", range(210))[1]]
        assert [float(row["observed"]) for row in rows(exported)] == sent
        call("remove", "--tag", "variable=rain", "--yes")
        call("reset", "--tag", "site=a", "--yes")
        assert pairs(service) == {"a/wind": 0, "b/wind": 210}


def test_a_problem_goes_into_a_group_and_comes_back(broker, tmp_path):
    def migrate(to):
        service.config_file.write_text(yaml.safe_dump(service.config))
        done = run("migrate", "--to", to, "--config", service.config_file)
        assert "Copied 4 streams" in done.stdout, done.stderr

    traffic = Traffic(broker)
    kafka = traffic.kafka
    with Service(tmp_path, {"kafka": dict(kafka), "monitors": MONITORS}) as service:
        with broker.producer() as producer:
            problem = break_site_a(service, lambda sides: traffic.write(producer, sides))
        service.stop()
        service.config["kafka"] |= scaled_out(2)
        migrate("group")
        service.start()
        assert service.scrape().total("calibmon_problem") == 2
        service.wait_for(lambda _: problems(service) == [problem])
        service.stop()

        service.config["state_dir"] = str(tmp_path / "back")
        migrate("single")
        service.config["kafka"] = kafka
        service.start()
        service.wait_for(lambda scrape: scrape.total("calibmon_problem") == 2, timeout=30)
        [again] = problems(service)
        for name in "id", "scope", "onset", "raised", "ended", "sentence":
            assert again[name] == problem[name]
        assert service.scrape().value("calibmon_problems_total", urgency="page") == 1
