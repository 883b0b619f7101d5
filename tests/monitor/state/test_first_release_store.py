"""State goes from the first release to this one and back. format1/eventful.py says what it is."""

import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from calibmon.config import Settings
from calibmon.group.messages import unpack
from calibmon.model.records import StreamKey
from calibmon.state.format import pack_batch
from calibmon.state.ledger import Ledger
from calibmon.state.store import FILE_NAME, Store
from tests.feeding import batch
from tests.monitor.state.format1 import eventful
from tests.monitor.state.format1.eventful import DAYS, SETTINGS, facts, messages, send
from tests.servers import released

SAMPLE = Path(eventful.__file__)
STORED = json.loads(SAMPLE.with_suffix(".json").read_text())
CLEAN, TWIN = "s default quantile 0.3", "s default quantile 0.30000000000000004"
UNSPLIT = {name: stream for name, stream in STORED.items() if name not in (CLEAN, TWIN)}


@pytest.fixture
def folder(tmp_path):
    shutil.copyfile(SAMPLE.with_suffix(".db"), tmp_path / FILE_NAME)
    return tmp_path


def reopen(folder, *days, settings=SETTINGS):
    """What the store holds after these further messages."""
    with closing(Store(folder)) as store:
        ledger = Ledger(settings, store.records())
        for day in days:
            send(ledger, *day, settings)
        store.save(ledger.changes(), {})
        assert store.positions() == {"kafka:forecasts:0": "150@"}
        return facts(Ledger(settings, store.records()).engine)


def first_release(folder):
    paths = os.pathsep.join(str(released.tree() / root) for root in ("monitor", "kernels"))
    command, env = [sys.executable, SAMPLE, folder], os.environ | {"PYTHONPATH": paths}
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=400)


def test_it_opens_with_the_same_pairs_waiting_records_and_alerts(folder):
    for _ in range(2):
        found = reopen(folder)
        assert found.keys() == {*UNSPLIT, CLEAN}
        assert {name: found[name] for name in UNSPLIT} == UNSPLIT


def test_streams_that_noise_had_split_are_one_with_the_newest_pairs_of_both(folder):
    both = [pair for name in (CLEAN, TWIN) for pair in zip(*STORED[name]["pairs"], strict=True)]
    merged = reopen(folder)[CLEAN]
    assert list(zip(*merged["pairs"], strict=True)) == sorted(both)[-120:]
    assert merged["pending"] == {"forecast": 1, "verification": 1}


def test_every_stream_goes_on_receiving_under_its_stored_name(folder):
    found = reopen(folder, *map(messages, range(DAYS, DAYS + 3)))
    assert found.keys() == {*UNSPLIT, CLEAN}
    assert {"n default quantile 0.30000000000000004", "e default mean 25h"} < found.keys()
    newest = (eventful.START + (DAYS + 2) * eventful.DAY) * 1e6
    assert {stream["pairs"][0][-1] for stream in found.values()} == {newest}


def test_a_new_stream_is_not_taken_for_one_whose_lead_was_rounded_up():
    ledger, [*_, early] = Ledger(SETTINGS, {}), messages(0)[0]
    send(ledger, [early | {"issue_time": early["valid_time"] - 25 * 3600}], [])
    send(ledger, [early], [])
    assert facts(ledger.engine).keys() == {"e default mean 24h", "e default mean 25h"}


def test_the_watch_learns_from_the_stored_pairs(folder):
    with closing(Store(folder)) as store:
        engine = Ledger(SETTINGS, store.records()).engine
    snapshot = engine.snapshot()
    state = snapshot.reports["incident_state"][
        snapshot.streams.index(StreamKey("t", "off", "mean"))
    ]
    assert state == 0


def test_the_first_release_opens_what_this_one_has_saved(folder):
    found = reopen(folder, *map(messages, range(DAYS, DAYS + 3)))
    done = first_release(folder)
    assert done.returncode == 0, done.stderr
    theirs = json.loads(done.stdout)
    assert theirs.keys() == found.keys()
    for name, stream in found.items():
        # It takes the pairs that the watch keeps for ones that a longer window once held.
        count = len(stream["pairs"][0])
        assert [column[-count:] for column in theirs[name]["pairs"]] == stream["pairs"]
        assert theirs[name]["pending"] == stream["pending"]


@pytest.mark.parametrize(
    ("record", "monitor"),
    [({"threshold": ">=0"}, {}), ({"threshold": 0}, {"join": {"step": "1h", "tolerance": "1m"}})],
)
def test_it_refuses_what_it_would_misread(folder, record, monitor):
    forecast = {"series": "t", "valid_time": eventful.START, "kind": "probability", "value": 1}
    reopen(folder, ([forecast | record], []), settings=Settings(monitors=[monitor]))
    assert "written by a newer calibmon" in first_release(folder).stderr


@pytest.mark.parametrize(
    ("key", "value", "version"),
    [
        (StreamKey("s", "m", "probability", threshold=0.2, lead=5), 1, 1),
        (StreamKey("s", "m", "probability", threshold=0.2, event="<"), 1, 2),
        (StreamKey("s", "m", "interval", 0.8), (1, 2), 2),
        (StreamKey("s", "m", "mean", lead=-5), 1, 2),
    ],
)
def test_a_batch_bears_the_oldest_format_that_reads_it(key, value, version):
    packed = pack_batch(batch([(key, 0, value)]))
    assert (packed[2], unpack(packed).targets) == (version, [key])


def die_in_the_first_save(folder, statement):
    store = Store(folder)
    ledger = Ledger(SETTINGS, store.records())
    store._db.execute("PRAGMA cache_size = 1")  # so that pages reach the file before the commit
    store._db.set_trace_callback(
        lambda sql: sql.startswith(statement) and os.kill(os.getpid(), signal.SIGKILL)
    )
    store.save(ledger.changes(), {})


@pytest.mark.parametrize("statement", ["DELETE", "UPDATE", "COMMIT"])
def test_a_migration_that_is_killed_midway_loses_nothing(folder, statement):
    (folder / "copy").mkdir()
    shutil.copy(folder / FILE_NAME, folder / "copy")
    expected, before = reopen(folder / "copy"), (folder / FILE_NAME).read_bytes()
    context = multiprocessing.get_context("fork")
    child = context.Process(target=die_in_the_first_save, args=(folder, statement))
    child.start()
    child.join(120)
    assert child.exitcode == -signal.SIGKILL
    assert (folder / FILE_NAME).read_bytes() != before
    assert reopen(folder) == expected
