"""Verifications that need a setting go through Kafka, to a single replica and to a group."""

import json
import random

import pytest

from tests.integration.traffic import START, rows
from tests.monitor.verifying.cases import CASES, MONITORS, messages
from tests.servers.kafka_group import Replicas, scaled_out
from tests.servers.kafka_traffic import Traffic
from tests.servers.tools import wait_until

OFFERS, CLUTTER = 3000, 150_000
CLICKS = {"series": "clicks", "windows": [OFFERS], "maturity": {"after": 0, "default": 0}}


def send_backlog(broker, topics):
    """Every second offer was clicked, but those outcomes lie behind a long run of others."""
    offers = [{"series": "clicks", "id": str(n)} for n in range(OFFERS)]
    chance = {"kind": "probability", "value": 0.5}
    forecasts = [offer | chance | {"valid_time": START + n} for n, offer in enumerate(offers)]
    broker.send(topics[0], [json.dumps(forecasts).encode()])
    clutter = json.dumps([{"series": "clutter", "valid_time": START, "value": 0}] * 500).encode()
    clicked = json.dumps([offer | {"value": 1} for offer in offers[::2]]).encode()
    broker.send(topics[1], [*[clutter] * (CLUTTER // 500), clicked], partition=0)


@pytest.mark.parametrize("in_a_group", [False, True], ids=["single", "group"])
def test_every_case_is_right_and_a_backlog_gives_no_default_before_its_outcome(
    broker, tmp_path, in_a_group
):
    traffic = Traffic(broker, **scaled_out(4) if in_a_group else {})
    for side, topic in zip(("forecast", "verification"), traffic.topics, strict=True):
        shuffled = [json.dumps(m).encode() for name in CASES for m in messages(name, side)]
        random.Random(side).shuffle(shuffled)
        broker.send(topic, shuffled)
    send_backlog(broker, traffic.topics)
    config = {"kafka": traffic.kafka, "monitors": [*MONITORS, CLICKS, {"series": "clutter"}]}
    expected = {name: pytest.approx(result, abs=5e-5) for name, (_, result, _) in CASES.items()}

    with Replicas(tmp_path, config) as group:
        replicas = [group.start(wait="/healthz") for _ in range(1 + in_a_group)]

        def results():
            scrapes = [replica.scrape() for replica in replicas]
            return {
                labels["series"]: (scrape.value("calibmon_pairs", **labels), statistic)
                for scrape in scrapes
                for labels, statistic in scrape.samples("calibmon_statistic", window=730)
            }

        def clicks():
            query = {"series": "clicks", "kind": "probability"}
            answers = [r.http.get("/api/v1/stream/pairs", params=query) for r in replicas]
            pairs = [row for answer in answers if answer.is_success for row in rows(answer.text)]
            assert all(float(row["observed"]) == 1 - int(row["id"]) % 2 for row in pairs)
            return len(pairs) == OFFERS

        wait_until(clicks, "the clicks", 120, 0.02)
        wait_until(lambda: results() == expected, "the cases' results")
        # A default that came too early, however briefly, would have raised one.
        raised = [r.scrape().total("calibmon_alerts_total", series="clicks") for r in replicas]
        assert sum(raised) == 0
