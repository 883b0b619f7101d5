"""A replica stays healthy where a restart would not help."""

import socket
import time
from types import SimpleNamespace

import pytest

from calibmon.config import Settings
from calibmon.group import Replica, shard
from calibmon.model.records import StreamKey
from calibmon.sources.kafka.positions import Span
from calibmon.state.format import StateError, pack_batch
from calibmon.telemetry import Telemetry
from tests.feeding import batch


def test_waiting_for_brokers_that_do_not_answer_is_not_being_stuck(monkeypatch, tmp_path):
    monkeypatch.setattr(Replica, "STUCK_AFTER", 0.05)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        kafka = {"bootstrap_servers": [f"127.0.0.1:{silent.getsockname()[1]}"], "scale_out": True}
        replica = Replica(Settings(kafka=kafka, state_dir=tmp_path), Telemetry())
        replica.start()
        try:
            time.sleep(0.3)
            assert (replica.unhealthy(), bool(replica.unready())) == (None, True)
            monkeypatch.setattr(replica._watcher, "survey", object())  # as if they answered
            time.sleep(0.3)
            assert "no progress" in replica.unhealthy()
        finally:
            monkeypatch.undo()
            replica.stop()


def test_a_foreign_message_in_the_records_topic_costs_only_itself(monkeypatch):
    def consume(*values):
        messages = SimpleNamespace(offsets=range(len(values)), values=lambda: values)
        monkeypatch.setattr(shard, "unpack", lambda chunks: messages)
        span = Span(*[0] * len(Span._fields))
        own.consume([SimpleNamespace(offset=len(values) - 1, epoch=0)], span, telemetry)

    own, telemetry = shard.Shard(Settings(kafka={"scale_out": True}), 0, {}), Telemetry()
    key = StreamKey("s", "m", "mean")
    packed = pack_batch(batch([(key, 0, 1), ("s", 0, 2)]))
    consume(b'{"series": "s"}', None, packed)
    assert own.ledger.engine.pairs(key).observed.tolist() == [2]
    assert [each.reason for each in telemetry.latest_rejections()] == ["unreadable"] * 2
    with pytest.raises(StateError, match="newer calibmon"):
        consume(b"CM\x7f" + packed[3:])
