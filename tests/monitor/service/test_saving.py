"""A batch is joined while the one before is written, and the order of a save still holds."""

import queue
from contextlib import closing

import pytest

from calibmon.config.settings import Settings
from calibmon.model.records import StreamKey
from calibmon.service import runner as runner_module
from calibmon.service.backend import UnavailableError
from calibmon.service.runner import Runner
from calibmon.state.documents import JOURNAL
from calibmon.state.ledger import Ledger
from calibmon.state.store import Store, StoreError
from calibmon.telemetry import Telemetry
from tests.feeding import batch, paired
from tests.servers.tools import wait_until

KEYS = [StreamKey(name, "m", "mean") for name in "abcd"]


class Disk:
    """Holds each save until the test gives its outcome: None, or an error."""

    def __init__(self, monkeypatch):
        self.outcomes, self.begun, self.free, save = queue.Queue(), 0, False, Store.save

        def held(*arguments):
            self.begun += 1
            if not self.free and (error := self.outcomes.get(timeout=60)):
                raise error
            save(*arguments)

        monkeypatch.setattr(Store, "save", held)

    def release(self):
        self.free = True
        self.outcomes.put(None)


@pytest.fixture
def disk(monkeypatch):
    return Disk(monkeypatch)


@pytest.fixture
def runner(tmp_path, disk):
    runner = Runner(Settings(state_dir=tmp_path, problems=False), Telemetry())
    runner.start()
    runner.wait_restored()
    yield runner
    disk.release()
    runner.stop()


def pair(key):
    return batch(paired(key, [1], [2]))


def stored(settings):
    """The streams, the positions, and whether there is a journal."""
    with closing(Store(settings.state_dir)) as store:
        values = store.records()
        streams = Ledger(settings, values).engine.snapshot().streams
        return set(streams), store.positions(), any(key.startswith(JOURNAL) for key in values)


def overlapping(runner, disk):
    """The receipts of two batches: one that is being written, and one that is joined meanwhile."""
    first = runner.submit(pair(KEYS[0]))
    wait_until(lambda: disk.begun == 1)
    second = runner.submit(pair(KEYS[1]))
    wait_until(lambda: KEYS[1] in runner._live.ledger.engine.registry)
    return first, second


def test_only_what_is_durable_is_shown_or_acknowledged(runner, disk):
    first, second = overlapping(runner, disk)
    assert (first.done(), list(runner.snapshot().streams)) == (False, [])
    disk.outcomes.put(None)
    assert first.result(60) == []
    read = runner.pairs(KEYS[1])
    wait_until(lambda: disk.begun == 2)
    assert list(runner.snapshot().streams) == KEYS[:1]
    assert (second.done(), read.done()) == (False, False)
    disk.release()
    assert second.result(60) == []
    assert len(read.result(60).time) == 1


def test_a_read_waits_for_its_round_but_does_not_hold_up_the_next(runner, disk):
    overlapping(runner, disk)
    runner.submit(pair(KEYS[2]))
    read = runner.pairs(KEYS[2])
    for _ in range(2):
        disk.outcomes.put(None)
    wait_until(lambda: disk.begun == 3)
    runner.submit(pair(KEYS[3]))
    wait_until(lambda: KEYS[3] in runner._live.ledger.engine.registry)
    assert not read.done()
    disk.release()
    assert len(read.result(60).time) == 1


def test_a_failed_save_fails_the_batch_behind_it_and_leaves_no_hole(runner, disk):
    receipts = overlapping(runner, disk)
    runner.feed(pair(KEYS[2]), {"topic": "7"}, str)
    disk.outcomes.put(StoreError("the disk is full"))
    for receipt in receipts:
        with pytest.raises(UnavailableError, match="the disk is full"):
            receipt.result(60)
    assert (list(runner.snapshot().streams), runner.saved_positions()) == ([], {})
    disk.release()
    wait_until(lambda: len(runner.snapshot().streams) == 3)
    runner.stop()
    assert stored(runner.settings) == (set(KEYS[:3]), {"topic": "7"}, False)


@pytest.mark.parametrize("steps", [0, 2, len(KEYS)])
def test_a_stop_that_is_cut_short_loses_nothing(runner, disk, monkeypatch, steps):
    monkeypatch.setattr(runner_module, "CLEARING_STEP", 1)  # a series at a time
    for outcome in [None] * (len(KEYS) + steps) + [StoreError("cut short")]:
        disk.outcomes.put(outcome)
    for key in KEYS:
        runner.submit(pair(key)).result(60)
    runner.stop()
    assert stored(runner.settings) == (set(KEYS), {}, steps < len(KEYS))


def test_a_stop_leaves_the_journal_once_its_time_is_up(runner, disk):
    disk.release()
    runner.submit(pair(KEYS[0])).result(60)
    runner._inbox.close("stopping, with no time left")
    runner._thread.join(60)
    assert stored(runner.settings) == (set(KEYS[:1]), {}, True)
