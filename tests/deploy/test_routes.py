"""Who is notified, and how often, by a real Alertmanager with the shipped routes."""

import re
from collections import defaultdict

import pytest

from calibmon.config.limits import Limits
from deploy.generate.alerts import ALERTS
from tests.servers.alertmanager import Alertmanager, Webhook
from tests.servers.compose import SERVICES, config_of
from tests.servers.tools import wait_until

BOTH = "warning", "critical"


def fired(name, *severities, **labels):
    """What the shipped rules of that name send."""
    return [
        {"labels": {"alertname": name, "job": "calibmon", **alert.labels, **labels}}
        for alert in ALERTS
        if alert.name == name and alert.severity in severities
    ]


def first_alerts():
    alerts = fired("CalibmonDown", "critical", job="calibmon-other")
    alerts += fired("CalibmonRecordsEvicted", "info")
    # A registry's outage.
    for name in ("ReadingStalled", "RegistryDown", "ConsumerLag", "NotReady"):
        alerts += fired(f"Calibmon{name}", *BOTH, job="calibmon-stalled")
    alerts += fired("CalibmonRegistryDown", "warning", job="calibmon-other")
    for problem, team in enumerate(("energy", "unlisted", "", "")):
        alerts += fired("CalibmonProblem", "critical", problem=str(problem), team=team)
    alerts += fired("CalibmonProblem", "warning", problem="4", team="energy")
    for kind in ("mean", "quantile"):
        alerts += fired("CalibmonModelUnreliable", "warning", model="hub", kind=kind)
    for number in range(1000):
        stream = {"series": f"station/{number}", "model": "feed"}
        alerts += fired("CalibmonStreamUnreliable", *BOTH, **stream)
        broken = stream | {"cause": "gross_error"}
        alerts += fired("CalibmonIncident", *BOTH, **broken, urgency="none")
        alerts += fired("CalibmonIncident", *BOTH, **broken, urgency="page", job="calibmon-group")
    return alerts + fired("CalibmonStreamStale", "warning", series="first", model="old")


@pytest.fixture(scope="module")
def notifications(tmp_path_factory):
    """By receiver, the labels of each notification's alerts."""
    folder = tmp_path_factory.mktemp("routes")
    with Webhook(folder / "webhook") as webhook:
        config = config_of("alertmanager", {"webhook:8080": webhook.address})
        config["route"] |= {"group_wait": "2s", "group_interval": "1s"}
        with Alertmanager(folder / "alertmanager", config) as alertmanager:

            def send(alerts, total):
                alertmanager.http.post("/api/v2/alerts", json=alerts).raise_for_status()
                wait_until(lambda: len(webhook.alerts) >= total, "the notifications")

            send(first_alerts(), 1000 + 11)
            # The last of these is notified later than the stream before it would have been.
            later = fired("CalibmonStreamStale", "warning", series="second", model="old")
            send(later + fired("CalibmonOffsetGap", "warning"), 1000 + 12)
        found = defaultdict(lambda: defaultdict(list))
        for alert in webhook.alerts:
            found[alert["receiver"]][alert["notification"]].append(alert["labels"])
    return {receiver: list(each.values()) for receiver, each in found.items()}


def sizes(notifications):
    return sorted((one[0]["alertname"], one[0].get("problem"), len(one)) for one in notifications)


def test_each_problem_and_each_outage_is_one_page_and_incidents_page_only_in_a_group(notifications):
    assert sizes(notifications["pager"]) == [
        ("CalibmonDown", None, 1),
        ("CalibmonIncident", None, 1000),
        ("CalibmonProblem", "1", 1),
        ("CalibmonProblem", "2", 1),
        ("CalibmonProblem", "3", 1),
        ("CalibmonReadingStalled", None, 1),
    ]
    assert {one["job"] for one in max(notifications["pager"], key=len)} == {"calibmon-group"}


def test_a_team_gets_its_own_pages(notifications):
    assert sizes(notifications["energy-pager"]) == [("CalibmonProblem", "0", 1)]


def test_a_model_and_kind_is_one_ticket_and_a_stream_that_joins_notifies_no_one(notifications):
    assert sizes(notifications["tickets"]) == [
        ("CalibmonModelUnreliable", None, 1),
        ("CalibmonModelUnreliable", None, 1),
        ("CalibmonOffsetGap", None, 1),
        ("CalibmonProblem", "4", 1),
        ("CalibmonRegistryDown", None, 1),
        ("CalibmonStreamStale", None, 1),
    ]


def test_nothing_is_repeated_more_than_once_a_day():
    route = config_of("alertmanager", {})["route"]
    assert re.findall(r"'repeat_interval': '(\w+)'", str(route)) == ["24h"]


def test_the_alerts_of_single_streams_cannot_push_a_page_out_of_the_queue():
    [drop] = config_of("prometheus", {})["alerting"]["alert_relabel_configs"]
    assert (drop["source_labels"], drop["action"]) == (["alertname", "urgency"], "drop")
    dropped = {
        (labels["alertname"], labels["urgency"])
        for labels in (alert["labels"] for alert in first_alerts())
        if re.fullmatch(drop["regex"], f"{labels['alertname']};{labels.get('urgency', '')}")
    }
    assert dropped == {("CalibmonStreamUnreliable", "ticket"), ("CalibmonIncident", "none")}
    [room] = re.findall(r"queue-capacity=(\d+)", str(SERVICES["prometheus"]["command"]))
    assert int(room) > 2 * Limits().max_streams
