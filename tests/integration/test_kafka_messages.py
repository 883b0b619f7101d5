"""The rules for messages, through a real broker: any order, any producer, and bad ones between."""

import json
import random
import subprocess

import pytest

from calibmon import reliability_test
from tests.integration.traffic import KINDS, figures, weather
from tests.servers.calibmon import Service
from tests.servers.kafka_traffic import Traffic
from tests.servers.tools import require

WINDOWS = (60, 1000)  # the first turns over, the second never fills
DAYS = 200


@pytest.fixture(scope="module")
def traffic(broker):
    return Traffic(broker, partitions=(3, 5))


@pytest.fixture(scope="module")
def service(traffic, tmp_path_factory):
    config = {"kafka": traffic.kafka, "monitors": [{"windows": list(WINDOWS), "min_pairs": 10}]}
    with Service(tmp_path_factory.mktemp("messages"), config) as running:
        yield running


def with_kafka_python(broker, topic, records):
    broker.send(topic, [json.dumps(record).encode() for record in records])


def with_kcat(broker, topic, records):
    """Keyed by time, so that its partitioner spreads each series over all partitions."""
    lines = "".join(f"{record['valid_time']}|{json.dumps(record)}\n" for record in records)
    command = [require("kcat"), "-P", "-b", broker.address, "-t", topic, "-K", "|"]
    subprocess.run(command, input=lines, text=True, check=True, timeout=120)


def shuffled(sides):
    """Both sides in turns, in no order of time, and with a fifth of the records twice."""
    draw = random.Random(0)
    mixed = [side + draw.sample(side, len(side) // 5) for side in sides]
    for side in mixed:
        draw.shuffle(side)
    return [(side, mixed[side][turn::2]) for turn in range(2) for side in (turn, 1 - turn)]


ORDERS = {
    "forecasts first": lambda sides: [(0, sides[0]), (1, sides[1])],
    "verifications first": lambda sides: [(1, sides[1]), (0, sides[0])],
    "shuffled": shuffled,
}


def deliver(service, traffic, series, order, produce):
    """Sends the same weather under a new name. Each part is read before the next is sent."""
    sides = [[r | {"series": series} for r in side] for side in weather("bremen", range(DAYS))]
    read = service.scrape().total("calibmon_records_total")
    for side, records in ORDERS[order](sides):
        produce(traffic.broker, traffic.topics[side], records)
        read += len(records)
        service.wait_for(lambda scrape, read=read: scrape.total("calibmon_records_total") == read)
    # The counters run ahead of the windows, which have all the rest once they have this pair.
    marker = {"series": f"after {series}", "valid_time": 0, "kind": "mean", "value": 0}
    for topic in traffic.topics:
        with_kafka_python(traffic.broker, topic, [marker])
    scrape = service.wait_for(lambda s: s.total("calibmon_pairs", series=marker["series"]))
    return {
        (name, dict(labels)["kind"], int(dict(labels)["window"])): value
        for (name, labels), value in figures(scrape, series=series).items()
    }


@pytest.fixture(scope="module")
def expected():
    forecasts, verifications = weather("bremen", range(DAYS))
    observed = [record["value"] for record in verifications]
    table = {}
    for kind, fields in KINDS.items():
        values = [record["value"] for record in forecasts if record["kind"] == kind]
        for window in WINDOWS:
            result = reliability_test(observed[-window:], values[-window:], kind, **fields)
            table["pairs", kind, window] = result.n
            for name in ("statistic", "p_value", "peak_forecast", "peak_deviation", "bias"):
                table[name, kind, window] = getattr(result, name)
    return table


@pytest.mark.parametrize("produce", [with_kafka_python, with_kcat])
@pytest.mark.parametrize("order", ORDERS)
def test_order_and_producer_do_not_matter(service, traffic, expected, order, produce):
    found = deliver(service, traffic, f"{order} {produce.__name__}", order, produce)
    assert found == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_bad_messages_are_counted_by_reason_and_cost_no_record(service, traffic):
    def forecast(day, **changes):
        record = {"series": "among bad", "valid_time": day, "kind": "probability", "value": 0.5}
        return json.dumps(record | changes).encode()

    bad = {
        "unreadable": b"\x89garbage\xff",
        "empty": b"",
        "tombstone": None,
        "bad_probability": b"[%s, %s]" % (forecast(0, value=1.2), forecast(10)),
        "unknown_kind": b"%s\n%s" % (forecast(11), forecast(0, kind="median")),
    }
    messages = [m for day, message in enumerate(bad.values()) for m in (forecast(day), message)]
    traffic.broker.send(traffic.topics[0], [*messages, forecast(5)], partition=1, key=b"k")
    days = [*range(6), 10, 11]
    verifications = [{"series": "among bad", "valid_time": day, "value": True} for day in days]
    with_kafka_python(traffic.broker, traffic.topics[1], verifications)

    scrape = service.wait_for(
        lambda scrape: scrape.value("calibmon_pairs", series="among bad", window=60) == len(days)
    )
    counts = scrape.samples("calibmon_rejected_total")
    assert {(c["side"], c["reason"]): n for c, n in counts if n} == {
        ("forecast", reason): 1 for reason in bad
    }
    logged = {event["reason"]: event["origin"] for event in service.events("record rejected")}
    assert logged.keys() == bad.keys()
    assert all(traffic.topics[0] in origin and "offset" in origin for origin in logged.values())


def test_windows_with_one_class_one_value_or_no_variance_harm_nothing(service, traffic):
    # The kind, each day's forecast and verification, and the p-value.
    cases = {
        "one class": ("probability", [0.5] * 100, [1] * 100, pytest.approx(0, abs=1e-20)),
        "one value": ("probability", [0.5] * 100, [0] * 50 + [1] * 50, 1),
        "no variance": ("mean", list(range(100)), list(range(100)), 1),
        "sure and right": ("probability", [0, 1] * 50, [0, 1] * 50, 1),
        "sure and wrong": ("probability", [0] * 100, [1] * 100, 0),
    }
    for side, topic in enumerate(traffic.topics):
        records = [
            {"series": series, "valid_time": day, "kind": kind, "value": value}
            for series, (kind, *sides, _) in cases.items()
            for day, value in enumerate(sides[side])
        ]
        with_kafka_python(traffic.broker, topic, records)
    scrape = service.wait_for(
        lambda s: all(s.value("calibmon_pairs", series=name, window=1000) == 100 for name in cases)
    )
    for series, (*_, p_value) in cases.items():
        assert scrape.value("calibmon_p_value", series=series, window=1000) == p_value, series
    assert service.status("/healthz") == 200


def test_topics_that_exist_are_read_under_their_own_names(broker, tmp_path):
    traffic = Traffic(broker)
    names = {"series": "station", "valid_time": "ts"}
    config = traffic.config(
        forecast_fields={"rename": names | {"value": "t2m"}, "constants": {"kind": "mean"}},
        verification_fields={"rename": names | {"value": "observed"}},
    )
    broker.send(traffic.topics[0], [b'{"station": 10361, "ts": 1600000000000, "t2m": 7}'])
    broker.send(traffic.topics[1], [b'{"station": "10361", "ts": 1600000000, "observed": "6"}'])
    with Service(tmp_path, config) as service:
        service.wait_for(lambda s: s.value("calibmon_pairs", series=10361, window=20) == 1)
        pairs = service.http.get("/api/v1/stream/pairs?series=10361&kind=mean").text
    assert [float(cell) for cell in pairs.splitlines()[1].split(",")[2:]] == [7, 6]
