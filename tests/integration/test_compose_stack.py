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

from calibmon.model.records import LABELS
from calibmon.results.figures import STREAM_FIGURES, WINDOW_FIGURES
from calibmon.sources.demo.simulation import BAD_SERIES, BIASED_SERIES, CLIMATES
from tests.servers.tools import DEPLOY, ROOT, output_of, wait_until

DASHBOARD = "grafana/dashboards/calibmon.json"
ALERTING = "grafana/provisioning/alerting/calibmon.yml"
FIRST_RELEASE = "f53eaa6"
# On a slow machine the demo's first incident may be over; the next comes within five minutes.
DEMO_CYCLE = 330
TEMPERATURE = BAD_SERIES.replace("wind", "temperature")
AWKWARD = """St John's "A" (b+c)\\d"""


def panels_of(board):
    return {panel["title"]: panel for panel in board["panels"] if panel["type"] != "row"}


def rules_of(text):
    return [rule for group in yaml.safe_load(text)["groups"] for rule in group["rules"]]


def released(path):
    return output_of("git", "show", f"{FIRST_RELEASE}:deploy/{path}", cwd=ROOT)


BOARD = json.loads((DEPLOY / DASHBOARD).read_text(encoding="utf-8"))
PANELS = panels_of(BOARD)
# Metrics that only a group has, or a stream in trouble.
OCCASIONAL = {"calibmon_state_replicas", *(f.metric for f in (*WINDOW_FIGURES, *STREAM_FIGURES))}
RULES = rules_of((DEPLOY / ALERTING).read_text())


def interpolate(query, series=BAD_SERIES, tag="series", value=".*"):
    """As Grafana does, with a series chosen and the other variables at "All"."""
    escaped = re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", series)
    choices = {
        "${tag}": tag,
        "${value:regex}": value,
        "$series": series,
        "${series:regex}": escaped,
        "$__rate_interval": "1m",
    }
    return re.sub(r"\$([a-z_]+|\{\w+(:regex)?\})", lambda match: choices.get(match[0], ".*"), query)


class Moment:
    """Prometheus as it was at one time, however the demo goes on."""

    def __init__(self, prometheus):
        self.api, self.time = prometheus.api, time.time()

    def query(self, expression):
        result = self.api("query", query=expression, time=self.time)["result"]
        return [(sample["metric"], float(sample["value"][1])) for sample in result]

    def draw(self, target, series=BAD_SERIES):
        """The labels of the lines or rows that a panel's query gives."""
        query = interpolate(target["expr"], series)
        if target.get("instant"):
            return [labels for labels, _ in self.query(query)]
        span = {"start": self.time - 600, "end": self.time, "step": 5}
        return [line["metric"] for line in self.api("query_range", query=query, **span)["result"]]


@pytest.fixture(scope="module")
def demo(stack):
    """The moment at which the demo's problem pages, after a record was rejected."""
    prometheus = stack.prometheus
    prometheus.wait_for("calibmon_ready == 1")
    record = {"series": AWKWARD, "valid_time": time.time(), "kind": "mean", "value": 0}
    stack.broker.send("forecasts", [b"not a forecast", json.dumps(record).encode()])
    stack.broker.send("verifications", [json.dumps(record).encode()])
    prometheus.wait_for("rate(calibmon_rejected_total[1m]) > 0")
    prometheus.wait_for(
        f'ALERTS{{alertname="CalibmonIncident", alertstate="firing", series="{BAD_SERIES}"}}'
        " and on (series) calibmon_alert_state == 2"
        ' and on () ALERTS{alertname="CalibmonProblem", urgency="page"}',
        DEMO_CYCLE,
    )
    assert stack.feed.poll() is None
    return Moment(prometheus)


def check_panel(demo, panel):
    assert panel["targets"]
    for target in panel["targets"]:
        # The bad series has no interval.
        lines = demo.draw(target) or demo.draw(target, TEMPERATURE)
        assert lines, target["expr"]
        legends = {
            re.sub(r"{{(\w+)}}", lambda match, labels=labels: labels.get(match[1], ""), legend)
            for labels in lines
            if (legend := target.get("legendFormat"))
        }
        assert len(legends) in (0, len(lines)), f"lines share a name: {legends}"


@pytest.mark.parametrize("title", PANELS)
def test_every_query_of_a_panel_returns_data(demo, title):
    check_panel(demo, PANELS[title])


def test_intervals_are_drawn(demo):
    [target] = PANELS["Share less the level"]["targets"]
    assert {line["kind"] for line in demo.draw(target, TEMPERATURE)} == {
        "interval",
        "quantile",
    }
    [target] = PANELS["Coverage of intervals"]["targets"]
    shares = [share for _, share in demo.query(interpolate(target["expr"], TEMPERATURE))]
    assert shares == [pytest.approx(0.8, abs=0.2)] * 2


def test_a_series_with_quotes_in_its_name_has_graphs(demo):
    assert {line["series"] for line in demo.draw(PANELS["Pairs"]["targets"][0], AWKWARD)} == {
        AWKWARD
    }


def test_variables_offer_the_demos_streams(demo):
    offered = {}
    for variable in BOARD["templating"]["list"]:
        if variable["name"] in (*LABELS, "job", "namespace"):
            selector, label = re.fullmatch(
                r"label_values\((.*), (\w+)\)", variable["query"]
            ).groups()
            match = {"match[]": interpolate(selector)}
            offered[label] = demo.api(f"label/{label}/values", **match)
    assert set(offered["series"]) >= set(CLIMATES)
    assert (offered["job"], offered["kind"]) == (["calibmon"], ["mean"])


def test_fleet_counts_the_streams(demo):
    def count(title):
        [(_, value)] = demo.query(interpolate(PANELS[title]["targets"][0]["expr"]))
        return value

    assert count("Streams") == demo.query("calibmon_streams")[0][1]
    assert 2 <= count("Critical") + count("Warning") < count("Streams")
    [(_, broken)] = demo.query("calibmon_problem > 0")
    assert (count("Problems that page"), count("Problems for a ticket")) == (1, 0)
    assert (count("Incidents"), count("Not watched yet"), count("Not testable")) == (broken, 1, 1)


def test_a_tag_narrows_the_problems_and_the_fleet(stack, demo):
    def count(title, team):
        query = interpolate(PANELS[title]["targets"][0]["expr"], tag="team", value=team)
        return demo.query(query)[0][1]

    for team, problems in (("weather", 1), ("water", 0)):
        listed = stack.calibmon.http.get("/api/v1/streams", params={"tag": f"team={team}"}).json()
        assert count("Streams", team) == len(listed["streams"]) > 0
        assert count("Problems that page", team) == problems


@pytest.mark.parametrize("title", [title for title in PANELS if PANELS[title]["type"] == "table"])
def test_table_leads_from_a_bad_stream_to_its_page(demo, title):
    table = PANELS[title]
    columns = [demo.query(interpolate(target["expr"])) for target in table["targets"]]
    # Grafana merges the columns into rows by their labels.
    assert len({frozenset(str(labels) for labels, _ in column) for column in columns}) == 1
    first, _ = max(columns[0], key=lambda cell: cell[1])
    assert "problem" in first or first["series"] in (BAD_SERIES, BIASED_SERIES, TEMPERATURE)

    [link] = re.findall(r'"url": "(\$\{__data[^"]*)"', json.dumps(table))

    def field(match):
        text = first.get(match[1], "")
        return text if match[2] == "raw" else quote(text, safe="")

    url = re.sub(r"\$\{__data\.fields\.(\w+):(\w+)\}", field, link)
    assert (
        first.get("problem", first.get("series"))
        in httpx.get(url, trust_env=False).raise_for_status().text
    )


def check_rule(scrape, demo, rule):
    """The rule's alerts, and the samples of each of its facts."""
    queries = [query["model"]["expr"] for query in rule["data"][:-1]]
    for name in re.findall(r"calibmon_\w+", str(queries)):
        assert f"# TYPE {name} " in scrape.text or name in OCCASIONAL
    alerts, *facts = map(demo.query, queries)
    firing = "CalibmonStreamUnreliable", "CalibmonRecordsRejected", "CalibmonIncident-warning"
    firing += ("CalibmonModelUnreliable", "CalibmonProblem-critical")
    # These two depend on how long the demo's fault has lasted by now.
    if rule["uid"] not in ("CalibmonIncident-critical", "CalibmonPairsSetAside-warning"):
        assert bool(alerts) == rule["uid"].startswith(firing)
    for labels, value in alerts:
        assert value > 0  # the rule's condition
        for query, fact in zip(rule["data"][1:], facts, strict=False):
            numbers = [number for found, number in fact if labels.items() <= found.items()]
            assert numbers
            assert any(numbers) or query["refId"] in ("coverage", "wild")
    return alerts, facts


@pytest.mark.parametrize("rule", RULES, ids=lambda rule: rule["uid"])
def test_a_rule_has_its_facts_for_just_the_streams_that_fire(stack, demo, rule):
    alerts, facts = check_rule(stack.calibmon.scrape(), demo, rule)
    assert all(len(fact) == len(alerts) for fact in facts)


def test_the_first_releases_rules_and_dashboard_still_work(stack, demo):
    for panel in panels_of(json.loads(released(DASHBOARD))).values():
        check_panel(demo, panel)
    rules = rules_of(released(ALERTING))
    for rule in rules:
        check_rule(stack.calibmon.scrape(), demo, rule)
    assert [rule["expr"] for rule in rules_of(released("prometheus/rules.yml"))] == [
        rule["data"][0]["model"]["expr"] for rule in rules
    ]


def notified(stack, receiver, status="firing", **labels):
    return [
        alert
        for alert in stack.webhook.alerts
        if (alert["receiver"], alert["status"]) == (receiver, status)
        and labels.items() <= alert["labels"].items()
    ]


def test_the_demos_fault_is_one_page_and_its_standing_bias_is_a_ticket(stack, demo):
    [page] = wait_until(lambda: notified(stack, "pager"), "the page")
    expected = {"alertname": "CalibmonProblem", "cause": "gross_error", "team": "weather"}
    assert expected.items() <= page["labels"].items()
    wait_until(lambda: notified(stack, "tickets", alertname="CalibmonModelUnreliable"), "a ticket")
    assert not [alert for alert in stack.webhook.alerts if alert["labels"].get("urgency") == "none"]


class Producer:
    """Daily pairs, long ago. Under the stack's monitor for demo/*, a chance alert is rarer than
    one run in a thousand."""

    def __init__(self, broker):
        self.broker, self.day, self.random = broker, 10_000, np.random.default_rng(0)

    def send(self, days, records, *arguments):
        """`records` gives a day's forecasts and verifications."""
        forecasts, verifications = [], []
        for day in range(self.day, self.day + days):
            for side, new in zip((forecasts, verifications), records(*arguments), strict=True):
                side += [record | {"valid_time": day * 86400} for record in new]
        self.day += days
        self.broker.send("forecasts", [json.dumps(forecasts).encode()])
        self.broker.send("verifications", [json.dumps(verifications).encode()])

    def neighbours(self, bias):
        """A model with this bias, another of the same series, and two more series."""
        mean, chance = self.random.normal(0, 3), self.random.random()
        a, b, c = ({"series": f"demo/{name}"} for name in "abc")
        forecasts = [
            a | {"model": "drifting", "kind": "mean", "value": mean - bias, "lead_time": "24h"},
            a | {"model": "steady", "kind": "mean", "value": mean, "lead_time": "24h"},
            b | {"kind": "quantile", "level": 0.7, "value": NormalDist(mean).inv_cdf(0.7)},
            c | {"kind": "probability", "value": chance},
        ]
        return forecasts, [
            a | {"value": self.random.normal(mean)},
            b | {"value": self.random.normal(mean)},
            c | {"value": self.random.random() < chance},
        ]

    def levels(self):
        """A hub's 23 quantiles, all too high."""
        levels = [0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99]
        mean, case = self.random.normal(0, 3), {"series": "demo/flu"}
        quantiles = {str(level): NormalDist(mean + 2).inv_cdf(level) for level in levels}
        forecast = case | {"model": "hub", "kind": "quantile", "quantiles": quantiles}
        return [forecast], [case | {"value": self.random.normal(mean)}]


@pytest.fixture(scope="module")
def hub_sent(stack):
    """When a hub's levels were sent. They make their way while the next test waits."""
    producer = Producer(stack.broker)
    producer.send(730, producer.levels)
    return time.time()


@pytest.mark.usefixtures("hub_sent")
def test_bad_stream_notifies_then_resolves_and_its_neighbours_never_do(stack):
    prometheus, producer = stack.prometheus, Producer(stack.broker)
    ours, ticket = '{series=~"demo/[abc]"}', "CalibmonModelUnreliable"

    def tickets(status):
        return notified(stack, "tickets", status, alertname=ticket, model="drifting")

    producer.send(200, producer.neighbours, 0)
    prometheus.wait_for(f"count(calibmon_alert_state{ours} == 0) == 8")

    producer.send(90, producer.neighbours, 2)
    [firing] = wait_until(lambda: tickets("firing"), "the notification")
    stream = {"series": "demo/a", "model": "drifting", "kind": "mean", "lead": "24h"}
    identity = {"alertname": ticket, "severity": "warning", "urgency": "ticket", "job": "calibmon"}
    assert firing["labels"] == identity | {"model": "drifting", "kind": "mean"}
    link = firing["annotations"]["description"].partition(". See ")[2]
    assert "demo/a" in httpx.get(link, trust_env=False).raise_for_status().text

    # The stream's own alert reaches nobody, but is there to be looked at.
    prometheus.wait_for('ALERTS{alertname="CalibmonStreamUnreliable", model="drifting"}')
    own = next(
        alert
        for alert in prometheus.api("alerts")["alerts"]
        if (stream | {"alertname": "CalibmonStreamUnreliable"}).items() <= alert["labels"].items()
    )
    sentence, _, link = own["annotations"]["description"].partition(". See ")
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

    producer.send(730, producer.neighbours, 0)
    [resolved] = wait_until(lambda: tickets("resolved"), "the alert to resolve")
    assert (resolved["labels"], resolved["startsAt"]) == (firing["labels"], firing["startsAt"])
    assert len(tickets("firing")) == 1

    assert prometheus.query(f"count(calibmon_alert_state{ours} == 0)")[0][1] == 8
    others = [
        alert["labels"]
        for alert in stack.webhook.alerts
        if alert["labels"].get("series") in ("demo/a", "demo/b", "demo/c")
        and alert["labels"].get("model") != "drifting"
    ]
    assert others == []
    assert not notified(stack, "tickets", model="steady")
    groups = prometheus.api("rules")["groups"]
    assert {rule["health"] for group in groups for rule in group["rules"]} == {"ok"}


def test_a_models_23_levels_make_one_notification(stack, hub_sent):
    wait_until(lambda: notified(stack, "tickets", model="hub"), "the ticket")
    # A second one would have been sent by then.
    stack.prometheus.wait_for(f'timestamp(ALERTS{{model="hub"}}) > {hub_sent + 35}')
    [ticket] = notified(stack, "tickets", model="hub", kind="quantile")
    assert int(re.match(r"In (\d+) streams", ticket["annotations"]["description"])[1]) > 15
    assert not notified(stack, "pager", model="hub")  # a bias from the start is no problem
