"""Grafana's files against its documented formats. tests/integration runs their queries."""

import json
import re
from typing import Annotated, Any, Literal

import pytest
import yaml
from pydantic import BaseModel, ConfigDict, Field
from pydantic.alias_generators import to_camel

from tests.servers.compose import SERVICES, mounted
from tests.servers.tools import DEPLOY

PROVISIONING = DEPLOY / "grafana/provisioning"
TEXT = (DEPLOY / "grafana/dashboards/calibmon.json").read_text(encoding="utf-8")
BOARD = json.loads(TEXT)

Uid = Annotated[str, Field(pattern=r"^[\w-]{1,40}$")]
Duration = Annotated[str, Field(pattern=r"^\d+[smh]$")]
# Grafana would take what follows a `$` from the environment.
Plain = Annotated[str, Field(pattern=r"^[^$]+$")]


class Format(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, alias_generator=to_camel)


class Query(Format):
    ref_id: Plain
    datasource_uid: Uid
    relative_time_range: dict[Literal["from", "to"], int]
    model: dict[str, Any]


class Rule(Format):
    uid: Uid
    title: Plain
    condition: Plain
    data: list[Query]
    wait: Duration = Field(alias="for")
    no_data_state: Literal["NoData", "Alerting", "OK"]
    exec_err_state: Literal["Error", "Alerting", "OK"]
    labels: dict[str, Plain]
    annotations: dict[str, str]


class Group(Format):
    org_id: int
    name: Plain
    folder: Plain
    interval: Duration
    rules: list[Rule]


class Datasource(Format):
    name: Plain
    uid: Uid
    type: Literal["prometheus"]
    access: Literal["proxy", "direct"]
    url: str
    is_default: bool
    json_data: dict[Literal["timeInterval"], Duration]


class Provider(Format):
    name: Plain
    folder: Plain
    type: Literal["file"]
    options: dict[Literal["path"], Plain]


class Receiver(Format):
    uid: Uid
    type: Literal["webhook"]
    settings: dict[Literal["url"], Plain]


class ContactPoint(Format):
    org_id: int
    name: Plain
    receivers: list[Receiver]


class Route(Format):
    receiver: Plain
    object_matchers: list[list[Plain]] = Field(alias="object_matchers")
    group_by: list[str] | None = Field(None, alias="group_by")
    group_interval: Duration | None = Field(None, alias="group_interval")
    mute_time_intervals: list[Plain] = Field([], alias="mute_time_intervals")
    routes: list["Route"] = []


class MuteTime(Format):
    org_id: int
    name: Plain
    time_intervals: list[dict[Literal["weekdays"], list[str]]] = Field(alias="time_intervals")


class Policy(Format):
    org_id: int
    receiver: Plain
    group_by: list[str] = Field(alias="group_by")
    repeat_interval: Duration = Field(alias="repeat_interval")
    routes: list[Route]


class File(Format):
    api_version: Literal[1]
    groups: list[Group] = []
    datasources: list[Datasource] = []
    providers: list[Provider] = []
    contact_points: list[ContactPoint] = []
    mute_times: list[MuteTime] = []
    policies: list[Policy] = []


def read(path):
    return File.model_validate(yaml.safe_load(path.read_text(encoding="utf-8")))


@pytest.fixture(scope="module")
def rules():
    groups = read(PROVISIONING / "alerting/calibmon.yml").groups
    return [rule for group in groups for rule in group.rules]


def test_rules_are_those_of_prometheus(rules):
    groups = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())["groups"]
    originals = [rule for group in groups for rule in group["rules"]]
    for rule, original in zip(rules, originals, strict=True):
        assert rule.title.startswith(original["alert"])
        assert rule.data[0].model["expr"] == original["expr"]
        assert (rule.wait, rule.labels) == (
            original["for"],
            original["labels"] | {"rule": original["alert"]},
        )
        assert rule.annotations["summary"] == original["annotations"]["summary"]
        assert rule.annotations["runbook"] == original["annotations"]["runbook"]
        wording = rule.annotations["description"].split("\n")[-1]
        assert wording in original["annotations"]["description"]


def test_rules_refer_to_what_exists(rules):
    [source] = read(PROVISIONING / "datasources/prometheus.yml").datasources
    assert source.url.removeprefix("$") in SERVICES["grafana"]["environment"]
    assert len({rule.uid for rule in rules}) == len({rule.title for rule in rules}) == len(rules)
    for rule in rules:
        *queries, condition = rule.data
        assert {query.datasource_uid for query in queries} == {source.uid}
        assert (condition.ref_id, condition.datasource_uid) == (rule.condition, "__expr__")
        text = condition.model["expression"] + "".join(rule.annotations.values())
        names = set(re.findall(r"\$(\w+)", text)) - {"labels", "values", "name", "text"}
        assert names == {query.ref_id for query in queries}
        assert rule.no_data_state == "OK"


def test_notifications_take_the_routes_of_alertmanager():
    file = read(DEPLOY / "compose/grafana-notifications.yml")
    [policy], [always] = file.policies, file.mute_times
    original = yaml.safe_load((DEPLOY / "compose/alertmanager.yml").read_text())["route"]
    assert policy.repeat_interval == original["repeat_interval"]
    used = set()

    def compare(route, original, receiver):
        receiver = original.get("receiver", receiver)
        muted = getattr(route, "mute_time_intervals", None) == [always.name]
        assert ("nobody" if muted else route.receiver) == receiver
        used.add(route.receiver)
        # Grafana's `alertname` holds the severity, which would part a warning from its critical.
        original = yaml.safe_load(yaml.dump(original).replace("alertname", "rule"))
        assert route.group_by == original.get("group_by")
        matchers = getattr(route, "object_matchers", [])
        assert [f'{name}{sign}"{text}"' for name, sign, text in matchers] == original.get(
            "matchers", []
        )
        for pair in zip(route.routes, original.get("routes", []), strict=True):
            compare(*pair, receiver)

    compare(policy, original, None)
    assert used == {point.name for point in file.contact_points}


def test_rates_have_samples_with_the_slowest_scrapes():
    [source] = read(PROVISIONING / "datasources/prometheus.yml").datasources
    assert source.json_data == {"timeInterval": "60s"}


def test_the_tickets_of_streams_hold_up_no_other_group():
    groups = read(PROVISIONING / "alerting/calibmon.yml").groups
    names = {group.name: {rule.labels["rule"] for rule in group.rules} for group in groups}
    for alone in ("CalibmonProblem", "CalibmonModelUnreliable", "CalibmonIncident"):
        assert {alone} in names.values()
    urgencies = {
        group.name: {rule.labels.get("urgency") for rule in group.rules} for group in groups
    }
    assert (urgencies["calibmon"], urgencies["calibmon-service"]) == ({"ticket"}, {None})


def test_the_dashboard_opens_with_the_problems():
    assert BOARD["panels"][0]["title"] == "Problems"


def test_provider_finds_the_dashboard():
    [provider] = read(PROVISIONING / "dashboards/calibmon.yml").providers
    assert (mounted("grafana", provider.options["path"]) / "calibmon.json").is_file()
    assert provider.folder.lower() != BOARD["title"].lower()  # or Grafana before 11.3 fails


def test_dashboard_uses_only_its_own_variables():
    assert "__inputs" not in BOARD
    own = {variable["name"] for variable in BOARD["templating"]["list"]}
    built_in = {"__rate_interval", "__data", "__url_time_range"}
    assert set(re.findall(r"\$\{?([A-Za-z_]\w*)", TEXT)) == own | built_in


def test_panels_tile_the_grid():
    cells = [
        (x, y)
        for place in (panel["gridPos"] for panel in BOARD["panels"])
        for x in range(place["x"], place["x"] + place["w"])
        for y in range(place["y"], place["y"] + place["h"])
    ]
    height = len(cells) // 24
    assert sorted(cells) == [(x, y) for x in range(24) for y in range(height)]


def test_p_value_has_a_log_axis_that_cannot_freeze_the_browser():
    [panel] = [panel for panel in BOARD["panels"] if panel["title"] == "p-value"]
    assert panel["fieldConfig"]["defaults"]["custom"]["scaleDistribution"]["type"] == "log"
    for target in panel["targets"]:
        assert float(re.fullmatch(r"clamp_min\(.*, (\S+)\)", target["expr"])[1]) > 1e-22
