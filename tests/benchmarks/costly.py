"""Small inputs that unfold to a great deal: how their cost grows, and what they do to a service."""

import gzip
import json
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from calibmon.config import Settings
from calibmon.decode import Decoder, Messages
from tests.benchmarks.report import Row, in_turn
from tests.monitor.decode import costly
from tests.monitor.decode.cases import topic_decoder
from tests.monitor.decode.test_avro import record
from tests.servers.calibmon import Service
from tests.servers.kafka import Broker
from tests.servers.tools import wait_until

PROBE = {"series": "probe", "valid_time": costly.START, "value": 1}


def cpu_seconds(given, message):
    decoder = topic_decoder(given) if given else Decoder(Settings(), "forecast")
    began = time.thread_time()
    assert not decoder.decode(Messages([message])).unreadable
    return time.thread_time() - began


def growth(folder):
    shapes = {
        "times beside 9,000 members": (costly.shared_members, 270),
        "items of `each`": (costly.items, 250_000),
        "Avro records": (
            partial(costly.avro_array, folder, record("R", a="int"), item=b"0"),
            250_000,
        ),
        "sets of 999 quantiles": (costly.sets_of_quantiles, 500),
        "normal distributions": (costly.normals, 160_000),
        "empty records": (costly.empty_records, 250_000),
    }
    for what, (make, size) in shapes.items():
        large, small = (partial(cpu_seconds, *make(count)) for count in (size, size // 10))
        times = [[1000 * s for s in own] for own in in_turn(large, small, rounds=3)]
        yield Row(f"Decoding a message of {size:,} {what}", "ms", *times, "A tenth as many")


def watched(what, service, work, probe):
    """The memory that `work` adds at its peak, and the longest that a probe takes meanwhile."""
    probe()
    Path(f"/proc/{service.process.pid}/clear_refs").write_text("5")  # forgets the peak so far
    before, waits = service.memory(), []
    with ThreadPoolExecutor(1) as pool:
        working = pool.submit(work)
        while not (working.done() and waits):
            began = time.monotonic()
            probe()
            waits.append(time.monotonic() - began)
            time.sleep(0.1)
        outcome = working.result()
    yield Row(
        f"{what} ({outcome}): further memory", "MB", [(service.memory("VmHWM") - before) / 1e6]
    )
    yield Row("The longest wait of other input meanwhile", "s", [max(waits)])


def posted(what, message):
    body = gzip.compress(message)

    def post():
        headers = {"content-encoding": "gzip", "content-type": "application/json"}
        answer = service.http.post("/api/v1/forecasts", content=body, headers=headers)
        return {200: "served", 413: "refused"}[answer.status_code]

    with tempfile.TemporaryDirectory() as folder, Service(folder) as service:
        probe = partial(service.post, "forecast", PROBE | {"kind": "mean"})
        yield from watched(f"A post of {what}", service, post, probe)


def sent(broker, what, count, given, message):
    busy, other = broker.create_topic(), broker.create_topic()
    inputs = [given | {"topics": [busy]}, {"side": "verification", "topics": [other]}]
    kafka = {"bootstrap_servers": broker.address, "group_id": uuid.uuid4().hex, "inputs": inputs}
    probes = []

    def send():
        broker.send(
            busy, [message] * count, compression_type="gzip", batch_size=2**20, linger_ms=200
        )
        done = {(busy, 0): count}.items()
        wait_until(
            lambda: done <= broker.committed(kafka["group_id"]).items(), timeout=600, interval=1
        )
        return "refused" if service.scrape().total("calibmon_rejected_total") else "served"

    def probe():
        probes.append(PROBE | {"value": None})
        producer.send(other, json.dumps(probes[-1]).encode()).get(60)
        service.wait_for(lambda s: s.total("calibmon_missing_total") == len(probes), timeout=600)

    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, {"kafka": kafka}) as service,
        broker.producer() as producer,
    ):
        yield from watched(f"{count} Kafka messages, each of {what}", service, send, probe)


def run():
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as logs:
        yield from growth(folder)
        for count in (1600, 500):
            yield from posted(
                f"{count:,} sets of 999 quantiles", costly.sets_of_quantiles(count)[1]
            )
        yield from posted("160,000 normal distributions", costly.normals(160_000)[1])
        yield from posted("250,000 empty records", costly.empty_records(250_000)[1])
        with Broker(logs) as broker:
            yield from sent(
                broker, "270 times beside 9,000 members", 30, *costly.shared_members(270)
            )
            nulls = costly.avro_array(folder, "null", 2_400_000)
            yield from sent(broker, "2,400,000 Avro nulls", 100, *nulls)
            yield from sent(broker, "250,000 items of `each`", 10, *costly.items(250_000))
            empty = {"side": "forecast"}, costly.empty_records(250_000)[1]
            yield from sent(broker, "250,000 empty records", 3, *empty)
