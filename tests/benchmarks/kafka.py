"""From Kafka to the metrics, with everything on, beside a loop that only consumes and parses."""

import json
import statistics
import tempfile
import threading
import time
from contextlib import closing
from datetime import datetime

import msgspec
import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from tests.benchmarks.report import Row, in_turn
from tests.benchmarks.topics import EPOCH, PARTITIONS, Topics, finish, make_messages, total
from tests.servers import released
from tests.servers.calibmon import Service
from tests.servers.kafka import Broker
from tests.servers.tools import wait_until

STREAMS = 1000
STEPS = {1: 400, 500: 1500}  # by records a message
WINDOWS = 2  # of a stream, by default
PROBE_EVERY = 0.01
SCRAPE_PAUSE = 0.1


class Record(msgspec.Struct, gc=False):
    series: str
    valid_time: str | int
    value: float
    model: str | None = None
    kind: str | None = None
    lead_time: str | None = None


def parsing_rate(topics, count):
    """Messages a second of a loop that only parses them, with the settings that suit it best."""
    consumer = Consumer(
        {
            "bootstrap.servers": topics.broker.address,
            "group.id": "unused",
            "enable.auto.commit": False,
            "enable.auto.offset.store": False,
            "fetch.queue.backoff.ms": 10,  # by default it idles for a second when its queue is full
        }
    )
    partitions = [
        TopicPartition(*p, OFFSET_BEGINNING) for p in topics.broker.offsets(*topics.names)
    ]
    decode = msgspec.json.Decoder(Record).decode
    with closing(consumer):
        for name in topics.names:
            consumer.list_topics(name, 60)  # or it may look for the leaders only a second later
        began, seen = time.perf_counter(), 0
        consumer.assign(partitions)
        while seen < count:
            messages = consumer.consume(min(1000, count - seen), 1)
            for message in messages:
                decode(message.value())
            seen += len(messages)
        return count / (time.perf_counter() - began)


def case(series, step=0):
    record = {"series": series, "valid_time": EPOCH + step, "kind": "mean", "value": step % 7}
    return json.dumps(record).encode()


def pairs_shown(service, series):
    return int(total(service, "calibmon_pairs", f'series="{series}"'))


def backlog(broker, per_message):
    """Filled topics. Each partition ends in one half of a pair of the series `end`."""
    topics = Topics(broker)
    topics.fill(make_messages(STREAMS, STEPS[per_message], per_message))
    for name in topics.names:
        for partition in range(PARTITIONS):
            broker.send(name, [case("end", partition)], partition=partition)
    return topics, 2 * STREAMS * STEPS[per_message]


def service_rate(topics, count, **options):
    """Records a second, from the start of reading until a scrape shows the last."""
    end, config = {"series": "end", "model": "default", "kind": "mean"}, topics.config()
    with tempfile.TemporaryDirectory() as folder, Service(folder, config, **options) as service:
        wait_until(lambda: service.http.get("/api/v1/stream", params=end).is_success, timeout=300)
        wait_until(lambda: pairs_shown(service, "end") == WINDOWS * PARTITIONS, timeout=300)
        [started] = service.events("started")
        seconds = time.time() - datetime.fromisoformat(started["time"]).timestamp()
        assert total(service, "calibmon_records_total") == count + 2 * PARTITIONS
        assert total(service, "calibmon_pending") == 0
    return count / seconds


def delays(broker, rate, seconds=4):
    """From sending each verification of a probe until the end of the first scrape that has it."""
    topics, probes = Topics(broker), int(seconds / PROBE_EVERY)
    sides = make_messages(STREAMS, int(rate * seconds / 2 / STREAMS), 1)
    broker.send(topics.names[0], [case("probe", step) for step in range(probes)])
    config = topics.config() | {"monitors": [{"series": "probe", "windows": [probes]}, {}]}
    sent, shown = [], []

    def produce():
        producers, began = topics.producers(), time.monotonic()
        cuts = np.linspace(0, len(sides[0]), probes + 1).astype(int)
        with broker.producer(linger_ms=0) as prober:
            for step in range(probes):
                time.sleep(max(0, began + step * PROBE_EVERY - time.monotonic()))
                for producer, messages in zip(producers, sides, strict=True):
                    producer.stdin.write(b"".join(messages[cuts[step] : cuts[step + 1]]))
                sent.append(time.monotonic())
                prober.send(topics.names[1], case("probe", step), key=b"probe")
        finish(producers)

    def all_shown():
        count = pairs_shown(service, "probe")
        shown.extend([time.monotonic()] * (count - len(shown)))
        return count == probes

    with tempfile.TemporaryDirectory() as folder, Service(folder, config) as service:
        (thread := threading.Thread(target=produce)).start()
        wait_until(all_shown, timeout=300, interval=SCRAPE_PAUSE)
        thread.join()
    topics.delete()
    return 1000 * (np.array(shown) - sent), 2 * len(sides[0]) / (sent[-1] - sent[0])


def run():
    with tempfile.TemporaryDirectory() as folder, Broker(folder) as broker:
        single, packed = backlog(broker, 1), backlog(broker, 500)
        loop, ours, ours_packed, earlier, earlier_packed = in_turn(
            lambda: parsing_rate(*single),
            lambda: service_rate(*single),
            lambda: service_rate(*packed),
            lambda: service_rate(*single, command=released.command("0.2")),
            lambda: service_rate(*packed, command=released.command("0.2")),
            rounds=3,
        )
        what, against = f"Kafka to metrics, {STREAMS:,} streams", "confluent-kafka and msgspec"
        yield Row(f"{what}, one record a message", "records/s", ours, loop, against)
        yield Row("The same", "records/s", ours, earlier, "Release 0.2")
        against += ", one a message"
        yield Row(f"{what}, 500 a message", "records/s", ours_packed, loop, against)
        yield Row("The same", "records/s", ours_packed, earlier_packed, "Release 0.2")

        runs = [delays(broker, statistics.median(ours) / 2) for _ in range(3)]
        rate = statistics.median(rate for _, rate in runs)
        what = f"Delay from a verification to its scrape at half the top rate ({rate:,.0f}/s)"
        for name, percent in (("median", 50), ("99th percentile", 99)):
            yield Row(f"{what}, {name}", "ms", [np.percentile(ms, percent) for ms, _ in runs])
