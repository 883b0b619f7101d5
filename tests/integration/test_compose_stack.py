"""From Kafka to a notification and to every query of Grafana's, on the Compose stack's files."""

import json
import re
import time
from statistics import NormalDist
from urllib.parse import quote

import httpx
import numpy as np
import pytest
import yaml

from calibmon.records import LABELS
from calibmon.sources.demo.simulation import BAD_SERIES, CLIMATES
from tests.servers.tools import DEPLOY, wait_until

BOARD = json.loads((DEPLOY / "grafana/dashboards/calibmon.json").read_text(encoding="utf-8"))
PANELS = {panel["title"]: panel for panel in BOARD["panels"] if panel["type"] != "row"}
[GROUP] = yaml.safe_load((DEPLOY / "grafana/provisioning/alerting/calibmon.yml").read_text())[
    "groups"
]
CHOICES = {"series": BAD_SERIES, "__rate_interval": "1m"}
# On a slow machine the demo's first alert may be over; the next comes within five minutes.
DEMO_CYCLE = 330


def interpolate(query):
    """As Grafana does, with a series chosen and the other variables at "All"."""
    return re.sub(r"\$([a-z_]+)", lambda match: CHOICES.get(match[1], ".*"), query)


@pytest.fixture(scope="module")
def demo(stack):
    """Prometheus, once it has seen the demo's alert and a rejected record."""
    prometheus = stack.prometheus
    prometheus.wait_for("calibmon_ready == 1")
    stack.broker.send("forecasts", [b"not a forecast"])
    prometheus.wait_for("rate(calibmon_rejected_total[1m]) > 0")
    prometheus.wait_for(f'calibmon_alert_state{{series="{BAD_SERIES}"}} == 2', DEMO_CYCLE)
    assert stack.feed.poll() is None
    return prometheus


@pytest.mark.parametrize("title", PANELS)
def test_every_query_of_a_panel_returns_data(demo, title):
    assert PANELS[title]["targets"]
    for target in PANELS[title]["targets"]:
        query, now = interpolate(target["expr"]), time.time()
        if target.get("instant"):
            result = demo.api("query", query=query)["result"]
        else:
            result = demo.api("query_range", query=query, start=now - 600, end=now, step=5)[
                "result"
            ]
        assert result, query
        legends = {
            re.sub(r"{{(\w+)}}", lambda m, s=series: s["metric"].get(m[1], ""), legend)
            for series in result
            if (legend := target.get("legendFormat"))
        }
        assert len(legends) in (0, len(result)), f"lines share a name: {legends}"


def test_variables_offer_the_demos_streams(demo):
    offered = {}
    for variable in BOARD["templating"]["list"]:
        if variable["type"] == "query":
            selector, label = re.fullmatch(
                r"label_values\((.*), (\w+)\)", variable["query"]
            ).groups()
            match = {"match[]": interpolate(selector)}
            offered[label] = demo.api(f"label/{label}/values", **match)
    assert set(offered["series"]) >= set(CLIMATES)
    assert (offered["job"], offered["kind"]) == (["calibmon"], ["mean"])


def test_fleet_leads_from_the_worst_stream_to_its_page(demo):
    def count(title):
        [(_, value)] = demo.query(interpolate(PANELS[title]["targets"][0]["expr"]))
        return value

    assert count("Streams") == demo.query("calibmon_streams")[0][1]
    assert 1 <= count("Critical") + count("Warning") < count("Streams")

    [table] = [panel for panel in PANELS.values() if panel["type"] == "table"]
    now = time.time()
    columns = [
        demo.api("query", query=interpolate(target["expr"]), time=now)["result"]
        for target in table["targets"]
    ]
    # Grafana merges the columns into rows by their labels.
    assert len({frozenset(str(cell["metric"]) for cell in column) for column in columns}) == 1
    worst = max(columns[0], key=lambda cell: float(cell["value"][1]))["metric"]
    assert worst["series"] == BAD_SERIES

    [link] = re.findall(r'"url": "(\$\{__data[^"]*)"', json.dumps(table))

    def field(match):
        text = worst.get(match[1], "")
        return text if match[2] == "raw" else quote(text, safe="")

    url = re.sub(r"\$\{__data\.fields\.(\w+):(\w+)\}", field, link)
    assert BAD_SERIES in httpx.get(url, trust_env=False).raise_for_status().text


@pytest.mark.parametrize("rule", GROUP["rules"], ids=lambda rule: rule["uid"])
def test_every_query_of_a_rule_returns_data_where_it_should(stack, demo, rule):
    queries = {query["refId"]: query["model"].get("expr") for query in rule["data"][:-1]}
    for name in re.findall(r"calibmon_\w+", str(queries)):
        assert f"# TYPE {name} " in stack.calibmon.scrape().text
    alerts, *facts = map(demo.query, queries.values())
    assert all(facts)
    firing = rule["uid"].startswith(("CalibmonStreamUnreliable", "CalibmonRecordsRejected"))
    assert bool(alerts) == firing
    for labels, value in alerts:
        assert value > 0  # the rule's condition
        for fact in facts:
            assert any(labels.items() <= found.items() for found, _ in fact)


class Producer:
    """A model that can go bad, another of the same series, and two more series."""

    # Under the stack's monitor for demo/*, a chance alert is rarer than one run in a thousand.
    def __init__(self, broker):
        self.broker, self.day, self.random = broker, 10_000, np.random.default_rng(0)

    def send(self, days, bias=0.0):
        forecasts, verifications = [], []
        for day in range(self.day, self.day + days):
            mean, chance = self.random.normal(0, 3), self.random.random()
            a, b, c = ({"series": f"demo/{name}", "valid_time": day * 86400} for name in "abc")
            forecasts += [
                a | {"model": "drifting", "kind": "mean", "value": mean - bias, "lead_time": "24h"},
                a | {"model": "steady", "kind": "mean", "value": mean, "lead_time": "24h"},
                b | {"kind": "quantile", "level": 0.7, "value": NormalDist(mean).inv_cdf(0.7)},
                c | {"kind": "probability", "value": chance},
            ]
            verifications += [
                a | {"value": self.random.normal(mean)},
                b | {"value": self.random.normal(mean)},
                c | {"value": self.random.random() < chance},
            ]
        self.day += days
        self.broker.send("forecasts", [json.dumps(forecasts).encode()])
        self.broker.send("verifications", [json.dumps(verifications).encode()])


def test_bad_stream_notifies_then_resolves_and_its_neighbours_never_do(stack):
    prometheus, producer = stack.prometheus, Producer(stack.broker)
    ours = '{series=~"demo/[abc]"}'

    def notified(status):
        return [
            alert
            for alert in stack.webhook.alerts
            if (alert["labels"].get("model"), alert["labels"]["severity"], alert["status"])
            == ("drifting", "critical", status)
        ]

    producer.send(200)
    prometheus.wait_for(f"count(calibmon_alert_state{ours} == 0) == 8")

    producer.send(90, bias=2)
    [firing] = wait_until(lambda: notified("firing"), "the notification")
    stream = {"series": "demo/a", "model": "drifting", "kind": "mean", "lead": "24h"}
    identity = {"alertname": "CalibmonStreamUnreliable", "severity": "critical", "job": "calibmon"}
    assert firing["labels"] == stream | identity
    sentence, _, link = firing["annotations"]["description"].partition(". See ")
    diagnosis = sentence.partition(", ")[2]
    assert "are too low" in diagnosis
    assert diagnosis in httpx.get(link, trust_env=False).raise_for_status().text.lower()
    assert set(httpx.URL(link).params) == set(LABELS)

    # The rules are evaluated while calibmon is away, and the alert stays the same one.
    assert stack.calibmon.stop() == 0
    prometheus.wait_for(
        'up == 0 and on () timestamp(ALERTS{model="drifting"}) > on () group_left timestamp(up)'
    )
    stack.calibmon.start()

    producer.send(730)
    [resolved] = wait_until(lambda: notified("resolved"), "the alert to resolve")
    assert (resolved["labels"], resolved["startsAt"]) == (firing["labels"], firing["startsAt"])
    assert len(notified("firing")) == 1

    assert prometheus.query(f"count(calibmon_alert_state{ours} == 0)")[0][1] == 8
    others = [
        alert["labels"]
        for alert in stack.webhook.alerts
        if alert["labels"].get("series") not in CLIMATES
        and alert["labels"]["alertname"] != "CalibmonRecordsRejected"  # the `demo` fixture's
        and not stream.items() <= alert["labels"].items()
    ]
    assert others == []
    [rules] = prometheus.api("rules")["groups"]
    assert {rule["health"] for rule in rules["rules"]} == {"ok"}
