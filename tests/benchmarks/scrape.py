"""A real service with 10,000 full windows: its scrape, what that costs ingest, and its page."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count
from types import SimpleNamespace

import msgspec
import numpy as np
from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from calibmon.config import Settings
from calibmon.model.records import SECOND, SIDES, Batch, StreamKey
from calibmon.state.ledger import Ledger
from calibmon.state.store import Store
from tests.benchmarks.report import Row, in_turn, seconds
from tests.servers.calibmon import Service

STREAMS, WINDOW = 10_000, 730
SERIES = [f"station-{number:05}/t2m" for number in range(STREAMS)]
START, STEP = 1_500_000_000, 3600
INTERVAL = 5
CLIENTS = 3


def values(random, size):
    forecast = random.normal(size=size)
    return forecast.round(3), (forecast + random.normal(size=size)).round(3)


def fill(service):
    """Writes the service's store directly, which is quicker than posting."""
    settings = Settings(**service.config)
    ledger, random, steps = Ledger(settings, {}), np.random.default_rng(0), 73
    streams = [StreamKey(series, "ifs", "mean", lead=STEP * SECOND) for series in SERIES]
    target = np.tile(np.arange(STREAMS, dtype=np.int32), steps)
    with closing(Store(settings.state_dir)) as store:
        for first in range(0, WINDOW, steps):
            times = np.repeat(START + STEP * np.arange(first, first + steps), STREAMS) * 1e6
            for targets, value in zip((streams, SERIES), values(random, len(times)), strict=True):
                ledger.apply(Batch(targets, target, times, value))
            store.save(ledger.changes(), {})


class Producer:
    """Posts a pair for every stream at a time, as fast as the service takes them."""

    def __init__(self, service):
        self._service, self._steps = service, count(WINDOW)
        random = np.random.default_rng(1)
        self._bodies = [self._encode(*values(random, STREAMS)) for _ in range(40)]

    def _encode(self, forecast, observed):
        stream = {"model": "ifs", "kind": "mean", "lead_time": "1h"}
        return [
            msgspec.json.encode(
                [
                    {"series": series, "valid_time": "TIME", "value": value, **fields}
                    for series, value in zip(SERIES, column.tolist(), strict=True)
                ]
            )
            for column, fields in ((forecast, stream), (observed, {}))
        ]

    def _post_until(self, deadline):
        records = 0
        while time.perf_counter() < deadline:
            step = next(self._steps)
            for side, body in zip(SIDES, self._bodies[step % len(self._bodies)], strict=True):
                body = body.replace(b'"TIME"', b"%d" % (START + STEP * step))
                answer = self._service.http.post(f"/api/v1/{side}s", content=body)
                records += answer.raise_for_status().json()["accepted"]
        return records

    def rate(self, meanwhile=lambda: None):
        """Records a second over one scrape interval."""
        began = time.perf_counter()
        with ThreadPoolExecutor(CLIENTS) as pool:
            counts = pool.map(self._post_until, [began + INTERVAL] * CLIENTS)
            meanwhile()
            return sum(counts) / (time.perf_counter() - began)


def fetch(service, route):
    """Compressed, as Prometheus and browsers ask for it."""
    with service.http.stream("GET", route, headers={"accept-encoding": "gzip"}) as answer:
        for _ in answer.raise_for_status().iter_raw():
            pass


def run():
    with tempfile.TemporaryDirectory() as folder:
        service = Service(folder, {"monitors": [{"windows": [WINDOW]}]})
        fill(service)
        with service:
            yield from measure(service)


def measure(service):
    def milliseconds(route):
        return lambda: 1000 * seconds(lambda: fetch(service, route))

    families = list(text_string_to_metric_families(service.http.get("/metrics").text))
    samples = [sample for family in families for sample in family.samples]
    assert sum(s.name == "calibmon_statistic" for s in samples) == STREAMS
    ready_made = SimpleNamespace(collect=lambda: families)
    yield Row(
        f"A scrape of {STREAMS:,} streams ({len(samples):,} samples), over HTTP with gzip",
        "ms",
        *in_turn(
            milliseconds("/metrics"),
            lambda: 1000 * seconds(lambda: generate_latest(ready_made)),
            rounds=3,
        ),
        against="prometheus-client rendering them ready-made",
    )
    for what, route in (
        ("The list of them on the status page", "/"),
        ("A search of them", "/?q=t2m&page=9"),
        ("Their overview by model and lead", "/overview"),
    ):
        yield Row(what, "ms", *in_turn(milliseconds(route), rounds=5))

    producer, busy = Producer(service), []

    def scrape():
        time.sleep(INTERVAL / 3)
        busy.append(milliseconds("/metrics")())

    yield Row(
        f"Ingest into them over HTTP, with a scrape every {INTERVAL} s",
        "records/s",
        *in_turn(lambda: producer.rate(scrape), producer.rate, rounds=2),
        against="without scrapes",
    )
    yield Row("A scrape during that ingest", "ms", busy)
