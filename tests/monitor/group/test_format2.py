"""Every release opens whole the state topic of release 0.2. See state/format2/traffic.py."""

from pathlib import Path

import pytest

from calibmon.config import Settings
from calibmon.group.routing import partition_of
from calibmon.group.shard import Shard
from tests.monitor.state.format2 import checks
from tests.monitor.state.format2.make import read

SAMPLE = read(Path(__file__).with_name("format2"))
SETTINGS, STREAMS = Settings(**SAMPLE["config"]), SAMPLE["streams"]


def opened(topic):
    records = [{}, {}]
    for number, key, value in topic:
        records[number][key.decode()] = value
    return [
        Shard(SETTINGS, number, {key: value for key, value in own.items() if value is not None})
        for number, own in enumerate(records)
    ]


def ledger_of(shards, series):
    return shards[partition_of(series, 2)].ledger


@pytest.mark.parametrize("check", [checks.assert_pairs_and_alerts, checks.assert_incidents])
def test_it_holds_what_that_release_reported(check):
    shards = opened(SAMPLE["state"])
    held = {key for shard in shards for key in shard.snapshot.streams}
    assert held == set(map(checks.key_of, STREAMS))
    incidents = [incident for stream in STREAMS for incident in stream["incidents"]]
    assert {incident["ended"] is None for incident in incidents} == {True, False}
    for stream in STREAMS:
        check(stream, ledger_of(shards, stream["series"]).engine)


def test_it_has_the_offsets():
    first, second = opened(SAMPLE["state"])
    positions = first.positions | second.positions
    offsets = [positions[f"kafka:{topic}:0"] for topic in ("forecasts", "verifications")]
    assert [offset.partition("@")[0] for offset in offsets] == ["22", "23"]  # the messages sent


def test_its_unmatched_records_still_join_and_are_saved_again():
    shards = opened(SAMPLE["state"])
    for series, batch in checks.awaited(SETTINGS):
        ledger_of(shards, series).apply(batch)
    saved = [(home.partition, *record) for shard in shards for home, *record in shard.changes()]
    shards = opened(SAMPLE["state"] + saved)
    for stream in STREAMS:
        checks.assert_two_pairs_more(stream, ledger_of(shards, stream["series"]).engine)
