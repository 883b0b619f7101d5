"""Every release opens whole what release 0.2 stored. format2/traffic.py says what is in it."""

from contextlib import closing
from pathlib import Path

import pytest

from calibmon.config import Settings
from calibmon.state.ledger import Ledger
from calibmon.state.store import FILE_NAME, Store
from tests.monitor.state.format2 import checks
from tests.monitor.state.format2.make import read

SAMPLE = read(Path(__file__).with_name("format2"))
SETTINGS, STREAMS = Settings(**SAMPLE["config"]), SAMPLE["streams"]


@pytest.fixture(params=["store", "backup"])
def store(request, tmp_path):
    (tmp_path / FILE_NAME).write_bytes(SAMPLE[request.param])
    with closing(Store(tmp_path)) as opened:
        yield opened


def test_the_sample_has_every_kind_and_both_ongoing_and_past_incidents():
    assert {stream["kind"] for stream in STREAMS} >= {"probability", "mean", "quantile", "interval"}
    incidents = [incident for stream in STREAMS for incident in stream["incidents"]]
    assert {incident["ended"] is None for incident in incidents} == {True, False}
    causes = {incident["cause"] for incident in incidents}
    assert causes == {"gross_error", "frozen", "bias", "slope", "spread"}


@pytest.mark.parametrize("check", [checks.assert_pairs_and_alerts, checks.assert_incidents])
def test_it_holds_what_that_release_reported_also_once_it_is_saved_again(store, check):
    for _ in range(2):
        ledger = Ledger(SETTINGS, store.records())
        assert set(ledger.engine.snapshot().streams) == set(map(checks.key_of, STREAMS))
        for stream in STREAMS:
            check(stream, ledger.engine)
        ledger.adopt(ledger.export(ledger.engine.series()))
        store.save(ledger.changes(), {})


def test_its_unmatched_records_still_join(store):
    ledger = Ledger(SETTINGS, store.records())
    for _, batch in checks.awaited(SETTINGS):
        ledger.apply(batch)
    store.save(ledger.changes(), {})
    engine = Ledger(SETTINGS, store.records()).engine
    for stream in STREAMS:
        checks.assert_two_pairs_more(stream, engine)
