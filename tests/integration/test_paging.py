"""One problem, one page: from Kafka through the shipped rules and routes to a team's pager."""

import json
import shutil
import time
from contextlib import ExitStack
from types import SimpleNamespace

import httpx
import numpy as np
import pytest

from tests.servers.alertmanager import Alertmanager, Webhook
from tests.servers.calibmon import FORKED, Service
from tests.servers.compose import config_of
from tests.servers.kafka_group import Replicas, assignment, scaled_out
from tests.servers.prometheus import Prometheus
from tests.servers.tools import DEPLOY, wait_until

STATIONS = {"load": 100, "t2m": 20}
STEP = 3  # seconds. All valid times lie within the last hour, so none is history.
TEAMS = {"load": "energy", "t2m": "weather"}


class Fleet:
    """Each series has two leads, so one team has 200 streams and the other 40."""

    def __init__(self, broker):
        self.broker, self.time, self.random = (
            broker,
            int(time.time()) - 3000,
            np.random.default_rng(0),
        )
        self.topics = broker.create_topic(), broker.create_topic()

    def send(self, steps, wrong=0):
        """At the first `wrong` stations, the load is reported in kilowatts and not megawatts."""
        forecasts, verifications = [], []
        for valid_time in range(self.time, self.time + steps * STEP, STEP):
            for variable, count in STATIONS.items():
                expected = self.random.normal(50, 10, count)
                observed = expected + self.random.normal(size=count) + self.random.normal(0, 0.3)
                observed[: wrong * (variable == "load")] *= 1000
                for station in range(count):
                    case = {"series": f"s{station}/{variable}", "valid_time": valid_time}
                    verifications.append(case | {"value": observed[station]})
                    for lead in ("1s", "3s"):
                        value = expected[station] + self.random.normal(0, 0.1)
                        forecasts.append(case | {"kind": "mean", "lead_time": lead, "value": value})
        self.time += steps * STEP
        for topic, records in zip(self.topics, (forecasts, verifications), strict=True):
            parts = (records[at : at + 2000] for at in range(0, len(records), 2000))
            self.broker.send(topic, [json.dumps(part).encode() for part in parts])


class Alone:
    """A single replica, which is killed and started again."""

    def __init__(self, folder, settings):
        self.replicas = [Service(folder / "calibmon", settings)]
        self.start, self.kill = self.replicas[0].start, self.replicas[0].kill
        self.recover = self.start

    def judge(self):
        return self.replicas[0]


class Three:
    """A group, whose judge is killed for good. It also reads the forecasts."""

    def __init__(self, folder, settings):
        settings["kafka"] |= scaled_out(6)
        self._group = Replicas(folder, settings)
        self.replicas = [Service(folder / f"r{k}", settings, command=FORKED) for k in range(3)]

    def start(self):
        self._group.settle(*(replica.start(wait=None) for replica in self.replicas))

    def kill(self):
        self.judge().kill()

    def recover(self):
        self._group.settle(*(replica for replica in self.replicas if replica.running()))

    def judge(self):
        [one] = [r for r in self.replicas if r.running() and 0 in assignment(r)["partitions"]]
        return one


@pytest.fixture(params=[Alone, Three])
def stack(broker, tmp_path, request):
    """The Compose stack's rules and routes, with shorter intervals."""
    fleet, table = Fleet(broker), tmp_path / "teams.csv"
    table.write_text("variable,team\n" + "".join(f"{v},{team}\n" for v, team in TEAMS.items()))
    kafka = dict(zip(("forecast_topic", "verification_topic"), fleet.topics, strict=True))
    kafka |= {"bootstrap_servers": broker.live(), "group_id": fleet.topics[0]}
    monitors = [{"tags": "{station}/{variable}"}]
    settings = {"kafka": kafka, "monitors": monitors, "tags_file": str(table)}
    calibmon = request.param(tmp_path, settings | {"http": {"metrics": "minimal"}})
    with ExitStack() as running:
        webhook = Webhook(tmp_path / "webhook")
        routes = config_of("alertmanager", {"webhook:8080": webhook.address})
        routes["route"] |= {"group_wait": "3s", "group_interval": "1s"}
        alertmanager = Alertmanager(tmp_path / "alertmanager", routes)
        config = config_of("prometheus", {"alertmanager:9093": alertmanager.address})
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
        config["scrape_configs"][0]["static_configs"] = [
            {"targets": [one.address], "labels": {"status_url": one.url}}
            for one in calibmon.replicas
        ]
        prometheus = Prometheus(tmp_path / "prometheus", config)
        shutil.copy(DEPLOY / "prometheus/rules.yml", prometheus.folder)
        for server in (webhook, alertmanager, prometheus):
            running.enter_context(server)
        for replica in calibmon.replicas:
            running.push(replica)
        calibmon.start()
        yield SimpleNamespace(fleet=fleet, calibmon=calibmon, prometheus=prometheus, hook=webhook)


def test_a_wrong_unit_that_spreads_over_200_streams_pages_its_team_once_despite_a_kill(stack):
    fleet, calibmon, prometheus = stack.fleet, stack.calibmon, stack.prometheus

    def pages():
        return [alert for alert in stack.hook.alerts if alert["receiver"] != "tickets"]

    def evaluated(condition):
        """Wait until the page's rule has been evaluated while this holds."""
        prometheus.wait_for(condition)
        prometheus.wait_for(f'timestamp(ALERTS{{alertname="CalibmonProblem"}}) > {time.time()}')

    fleet.send(700)  # enough for the watch to learn from
    fleet.send(2, wrong=10)
    [page] = wait_until(pages, "the page")
    assert (page["receiver"], page["status"]) == ("energy-pager", "firing")
    expected = {"alertname": "CalibmonProblem", "cause": "gross_error", "side": "verification"}
    assert (expected | {"team": "energy", "variable": "load"}).items() <= page["labels"].items()
    text, _, link = page["annotations"]["description"].partition(" See ")
    assert text.startswith(
        f"Since about {np.datetime64(fleet.time - 2 * STEP, 's')} ".replace("T", " ")
    )
    assert "What to do" in httpx.get(link, trust_env=False).raise_for_status().text

    fleet.send(2, wrong=50)
    evaluated("calibmon_problem == 100")
    calibmon.kill()
    fleet.send(2, wrong=100)
    evaluated("up == 0")
    calibmon.recover()
    evaluated("calibmon_problem == 200")

    assert stack.hook.alerts == [page]
    fleet.send(20)
    wait_until(lambda: pages()[-1]["status"] == "resolved", "the end of the page")
    assert [alert["status"] for alert in pages()] == ["firing", "resolved"]
    assert (pages()[1]["labels"], pages()[1]["startsAt"]) == (page["labels"], page["startsAt"])
    [problem] = calibmon.judge().http.get("/api/v1/problems").json()["problems"]
    assert (problem["id"], problem["streams"]) == (page["labels"]["problem"], 200)
    assert problem["scope"] in ({"variable": "load"}, {"team": "energy"})
    assert [one for one in stack.hook.alerts if one["labels"].get("problem")] == pages()
