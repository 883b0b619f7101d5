"""Loads for the Kafka benchmarks. kcat produces them, since kafka-python is too slow to."""

import re
import subprocess
import uuid

import numpy as np

from tests.servers.tools import require

PARTITIONS = 3
EPOCH = 1_000_000_000
FIELDS = ('"model":"m","kind":"mean","lead_time":"1h",', "")


def make_messages(streams, steps, per_message):
    """The messages of the two topics. Streams take turns, and every forecast is verified."""
    random = np.random.default_rng(1)
    forecasts = random.normal(size=(steps, streams))
    sides = []
    for fields, values in zip(
        FIELDS, (forecasts, forecasts + random.normal(size=forecasts.shape)), strict=True
    ):
        times = np.datetime_as_string((EPOCH + 3600 * np.arange(steps)).astype("datetime64[s]"))
        records = [
            f'{{"series":"station-{stream}/t2m","valid_time":"{time}Z",{fields}"value":{value}}}'
            for time, row in zip(times.tolist(), values.round(3).tolist(), strict=True)
            for stream, value in enumerate(row)
        ]
        if per_message > 1:
            starts = range(0, len(records), per_message)
            records = [f"[{','.join(records[at : at + per_message])}]" for at in starts]
        sides.append([f"{record}\n".encode() for record in records])
    return sides


def total(service, name, label=""):
    """The sum of a metric's samples. Parsing the whole scrape would take the service's core."""
    text = service.http.get("/metrics").raise_for_status().text
    return sum(map(float, re.findall(rf"\n{name}{{.*{label}.* (\S+)", text)))


class Topics:
    def __init__(self, broker):
        self.broker = broker
        self.names = [broker.create_topic(partitions=PARTITIONS) for _ in FIELDS]

    def config(self, **kafka):
        """With the default windows and alerts, and a group of its own."""
        topics = dict(zip(("forecast_topic", "verification_topic"), self.names, strict=True))
        group = {"bootstrap_servers": [self.broker.address], "group_id": uuid.uuid4().hex}
        return {"kafka": topics | group | kafka}

    def producers(self):
        """For each topic, a process that sends the lines written to it."""
        command = [require("kcat"), "-P", "-b", self.broker.address, "-t"]
        return [subprocess.Popen([*command, name], stdin=subprocess.PIPE) for name in self.names]

    def fill(self, sides):
        producers = self.producers()
        piece = len(sides[0]) // 100 + 1
        for start in range(0, len(sides[0]), piece):
            for producer, messages in zip(producers, sides, strict=True):
                producer.stdin.write(b"".join(messages[start : start + piece]))
        finish(producers)

    def delete(self):
        for name in self.names:
            self.broker.delete_topic(name)


def finish(producers):
    for producer in producers:
        producer.stdin.close()
    assert [producer.wait(120) for producer in producers] == [0, 0]
