"""Outcomes as words and categorical forecasts, in the service and in a group."""

import json
import random

import pytest

from tests.servers.calibmon import FORKED, Service
from tests.servers.kafka_group import Replicas, scaled_out
from tests.servers.kafka_traffic import Traffic
from tests.servers.tools import ROOT, wait_until

# By series and threshold: the pairs, and τ.
RIGHT = {
    ("loan/default", ""): (120, 1.1511),
    ("tickets/topic", "==billing"): (200, 1.3706),
    ("tickets/topic", "==login"): (200, 0.9757),
    ("tickets/topic", "==other"): (200, 2.3588),
}


def messages(seed=None):
    """Each with its side. A seed shuffles them."""
    found = [
        (file.stem.removesuffix("s"), line)
        for file in sorted((ROOT / "tests" / "cases" / "words").glob("*/*.jsonl"))
        for line in file.read_bytes().splitlines()
    ]
    if seed is not None:
        random.Random(seed).shuffle(found)
    return found


def wait_until_right(*services):
    def shown():
        return {
            (labels["series"], labels.get("threshold", "")): (
                scrape.value("calibmon_pairs", **labels),
                round(statistic, 4),
            )
            for scrape in (service.scrape() for service in services)
            for labels, statistic in scrape.samples("calibmon_statistic", window=730)
        }

    try:
        wait_until(lambda: shown() == RIGHT, interval=0.2)
    except TimeoutError:
        assert shown() == RIGHT


@pytest.mark.parametrize("seed", [None, 1], ids=["in order", "shuffled"])
def test_the_cases_over_http_with_a_kill_halfway(tmp_path, seed):
    sent = messages(seed)
    with Service(tmp_path, command=FORKED) as service:
        for start in range(0, len(sent), 40):
            for side in ("verification", "forecast"):
                if part := [json.loads(line) for own, line in sent[start:][:40] if own == side]:
                    assert service.post(side, part)["rejected"] == []
            if start == 280:
                service.kill()
                service.start()
        wait_until_right(service)


def test_the_cases_in_a_group(broker, tmp_path):
    traffic = Traffic(broker, **scaled_out())
    topics = dict(zip(("forecast", "verification"), traffic.topics, strict=True))
    with broker.producer() as producer:
        for side, line in messages(seed=2):
            producer.send(topics[side], line)
    with Replicas(tmp_path, {"kafka": traffic.kafka}) as group:
        first = group.start()
        wait_until_right(first)
        second = group.start()
        group.settle(first, second)
        wait_until_right(first, second)


def test_what_is_odd_about_words_is_counted_and_costs_nothing_else(tmp_path):
    case = {"series": "topic", "valid_time": "2026-03-02"}
    mean = case | {"series": "t2m"}
    with Service(tmp_path, command=FORKED) as service:
        chances = {"kind": "categorical", "probabilities": {"a": 0.5, "b": 0.2}}
        service.post("forecast", [case | chances, mean | {"kind": "mean", "value": 1}])
        service.post("verification", [case | {"value": "c"}, mean | {"value": 2}])
        [rejected] = service.post("verification", [mean | {"value": "high"}])["rejected"]
        assert (rejected["reason"], "'high'" in rejected["message"]) == ("bad_value", True)
        scrape = service.wait_for(lambda now: now.total("calibmon_pairs", window=730) == 3)
        assert scrape.total("calibmon_unsummed_chances_total") == 1
        assert scrape.total("calibmon_unnamed_classes_total") == 1
