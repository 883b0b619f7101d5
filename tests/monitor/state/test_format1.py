"""Every release opens whole what the first one stored. format1/make.py says what is in it."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from calibmon.config import Settings
from calibmon.decode import Decoder
from calibmon.model.records import SECOND, StreamKey
from calibmon.state.documents import SETTINGS as SETTINGS_KEY
from calibmon.state.format import StateError, seal
from calibmon.state.ledger import Ledger
from calibmon.state.store import FILE_NAME, Store
from tests.feeding import rows

SAMPLE = Path(__file__).with_name("format1")
EXPECTED = json.loads((SAMPLE / "expected.json").read_text())
SETTINGS = Settings(**EXPECTED["config"])
WINDOW = 60


@pytest.fixture
def store(tmp_path):
    shutil.copyfile(SAMPLE / "sample.db", tmp_path / FILE_NAME)
    with closing(Store(tmp_path)) as opened:
        yield opened


def assert_holds(engine, streams, window=WINDOW, more=()):
    reports = rows(engine)
    assert set(engine.snapshot().streams) == {*(StreamKey(*s["key"]) for s in streams), *more}
    for stream in streams:
        key = StreamKey(*stream["key"])
        pairs = engine.pairs(key)
        assert pairs.forecast.tolist() == pytest.approx(stream["forecast"], abs=1e-12)
        assert pairs.observed.tolist() == stream["observed"]
        assert reports[key, window]["statistic"] == pytest.approx(stream["statistic"], rel=1e-9)


def test_it_has_the_pairs_the_alerts_and_the_offsets(store):
    engine = Ledger(SETTINGS, store.records()).engine
    assert_holds(engine, EXPECTED["streams"])
    assert store.positions() == EXPECTED["positions"]

    games = engine.pairs(StreamKey("games", "default", "probability"))
    assert games.ids == [f"spiel-ü{day}" for day in range(10, 70)]
    assert games.time[-1] == (1_700_000_000 + 34 * 86_400) * SECOND
    biased = StreamKey(*EXPECTED["streams"][0]["key"])
    report = rows(engine)[biased, WINDOW]
    assert (report["alert_state"], report["criticals_raised"]) == (2, 1)
    assert len(engine.status(biased).windows[-1].history) > 5


def test_its_unmatched_records_still_join_and_are_saved_again(store):
    ledger = Ledger(SETTINGS, store.records())
    assert ledger.engine.snapshot().pending == {"forecast": 7, "verification": 3}
    for side, records in EXPECTED["awaited"].items():
        ledger.apply(Decoder(SETTINGS, side).decode([json.dumps(records).encode()]).batch)
    store.save(ledger.changes(), {})
    spread = StreamKey("ensemble", "default", "interval", 0.8)  # which an ensemble now gives
    assert_holds(Ledger(SETTINGS, store.records()).engine, EXPECTED["streams_then"], more=[spread])


def test_it_opens_under_other_settings(store):
    monitors = [monitor | {"windows": [500]} for monitor in EXPECTED["config"]["monitors"]]
    engine = Ledger(Settings(monitors=monitors), store.records()).engine
    assert_holds(engine, EXPECTED["streams"], window=500)


def test_settings_of_a_later_release_are_named_as_such(store):
    [later] = seal({"monitors": [{"not_invented_yet": 1}]})
    with pytest.raises(StateError, match="newer calibmon"):
        Ledger(SETTINGS, {**store.records(), f"{SETTINGS_KEY}/0": later})
