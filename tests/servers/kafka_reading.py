"""A single replica's Kafka source in this process, with a list in place of the engine."""

import json

from calibmon.config import Settings
from calibmon.sources.kafka import KafkaSource
from calibmon.telemetry import Telemetry
from tests.servers.tools import wait_until


def message(value, padding=0):
    record = {"series": "s", "valid_time": 1_500_000_000, "value": value, "pad": "x" * padding}
    return json.dumps(record).encode()


class Reading:
    """Reads for the length of a `with` block; `positions` are those of an earlier one."""

    def __init__(self, broker, positions=None, **kafka):
        self.settings = Settings(kafka={"bootstrap_servers": broker.address, **kafka})
        self.positions, self.batches, self.telemetry = dict(positions or {}), [], Telemetry()
        self.marks = {}
        self.source = KafkaSource(self.settings, self, self.telemetry)

    def __enter__(self):
        self.source.start()
        return self

    def __exit__(self, *_):
        self.source.stop()

    @property
    def values(self):
        return [value for batch in list(self.batches) for value in batch.value.tolist()]

    def wait_for(self, count):
        """The values, once there are this many."""
        wait_until(lambda: len(self.values) >= count, f"{count} values", timeout=180)
        return self.values

    def counted(self, name, *labels):
        samples = [s for family in self.telemetry.registry.collect() for s in family.samples]
        found = [s for s in samples if s.name == name and s.value]
        return {tuple(s.labels[label] for label in labels): s.value for s in found}

    # What the source uses of a runner.

    def feed(self, batch, positions, origin):
        self.batches.append(batch)
        self.positions = self.positions | positions

    def caught_up(self, marks, topics):
        self.marks = marks

    def saved_positions(self):
        return dict(self.positions)

    def flush(self):
        pass
