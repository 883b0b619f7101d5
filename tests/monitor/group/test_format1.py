"""Every release opens whole the state topic of the first. format1/make.py says what is in it."""

import gzip
import json
from pathlib import Path

import msgspec
import pytest

from calibmon.config import Settings
from calibmon.decode import Decoder
from calibmon.group.routing import partition_of
from calibmon.group.shard import Shard
from calibmon.model.records import SIDES, StreamKey
from calibmon.model.times import parse_duration, parse_time
from tests.integration.traffic import rows
from tests.monitor.group.format1.make import DAYS, messages

PACKED = (Path(__file__).with_name("format1") / "sample.msgpack.gz").read_bytes()
SAMPLE = msgspec.msgpack.decode(gzip.decompress(PACKED))
SETTINGS = Settings(**SAMPLE["config"])


def opened(topic):
    records = [{}, {}]
    for number, key, value in topic:
        records[number][key.decode()] = value
    return [
        Shard(SETTINGS, number, {key: value for key, value in own.items() if value is not None})
        for number, own in enumerate(records)
    ]


def key_of(stream):
    names = (stream[name] for name in ("series", "model", "kind", "level", "threshold"))
    return StreamKey(*names, stream["lead"] and parse_duration(stream["lead"]))


def engine_of(shards, key):
    return shards[partition_of(key.series, 2)].ledger.engine


def test_it_has_the_pairs_the_alerts_and_the_offsets():
    shards = opened(SAMPLE["state"])
    held = {key for shard in shards for key in shard.snapshot.streams}
    assert held == set(map(key_of, SAMPLE["streams"]))
    assert len(held) == 7
    for stream in SAMPLE["streams"]:
        key, table = key_of(stream), rows(stream["csv"])
        pairs, status = engine_of(shards, key).pairs(key), engine_of(shards, key).status(key)
        assert len(table) == 100
        assert pairs.time.tolist() == [parse_time(row["valid_time"]) for row in table]
        assert pairs.forecast.tolist() == [float(row["forecast"]) for row in table]
        assert pairs.observed.tolist() == [float(row["observed"]) for row in table]
        assert list(pairs.ids or [""] * 100) == [row["id"] for row in table]
        for window, then in zip(status.windows, stream["windows"], strict=True):
            assert window.report["bias"] == pytest.approx(then["bias"], rel=1e-9, abs=1e-12)
            # A quantile's statistic has since been corrected for ties.
            if key.kind != "quantile":
                assert window.report["statistic"] == pytest.approx(then["statistic"], rel=1e-9)
                assert window.report["alert_state"] == then["alert_state"]
                assert window.report["criticals_raised"] == then["alerts_total"]["critical"]
    assert any(w["alert_state"] == 2 for stream in SAMPLE["streams"] for w in stream["windows"])
    positions = shards[0].positions | shards[1].positions
    offsets = [positions[f"kafka:{side}s:0"].partition("@")[0] for side in SIDES]
    assert offsets == ["24", "26"]  # as many messages as were sent


def test_its_unmatched_records_still_join_and_are_saved_again():
    shards = opened(SAMPLE["state"])
    for side, records in zip(SIDES, (messages(DAYS + 1)[0], messages(DAYS)[1]), strict=True):
        for record in records:
            batch = Decoder(SETTINGS, side).decode([json.dumps(record).encode()]).batch
            shards[partition_of(record["series"], 2)].ledger.apply(batch)
    saved = [(home.partition, *record) for shard in shards for home, *record in shard.changes()]
    shards = opened(SAMPLE["state"] + saved)
    for stream in SAMPLE["streams"]:
        key = key_of(stream)
        before = [float(row["forecast"]) for row in rows(stream["csv"])]
        assert engine_of(shards, key).pairs(key).forecast[:-2].tolist() == before[2:]
