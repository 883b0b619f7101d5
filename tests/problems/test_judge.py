"""The judge on a clock of our own: what is missing, and what an operator's changes do."""

import math

import numpy as np
import pytest

from calibmon.config import Settings
from calibmon.engine import Engine
from calibmon.model.records import SECOND, Batch, StreamKey
from calibmon.model.times import DAY
from calibmon.problems import Judge
from calibmon.problems.broken import Hearing
from calibmon.problems.cohorts import Cohorts, Labels
from calibmon.tags import NO_TAGS, Tags

HOUR = DAY // 24


class Hourly:
    """Each hour's forecasts and verifications come `late` hours after it."""

    def __init__(self, hours=800, late=2, live=True, series=10):
        self.keys = [StreamKey(f"s{number}", "m", "mean") for number in range(series)]
        self.engine, self.random = Engine(Settings()), np.random.default_rng(0)
        self.judge, self.hour, self.late = Judge(self.engine, 2, NO_TAGS), 480_000, late
        self.clock = None if live else (self.hour + 100_000) * 3600.0
        self.send(hours)

    @property
    def now(self):
        return self.clock or (self.hour + self.late) * 3600.0

    def send(self, hours, fault=0.0, look=True, series=None):
        count = len(self.keys)
        series = range(count) if series is None else series
        for _ in range(hours):
            self.hour += 1
            forecast = self.random.normal(size=count)
            values = np.append(forecast + fault, forecast + self.random.normal(size=count))
            targets = [*self.keys, *(key.series for key in self.keys)]
            times, rows = (
                np.full(2 * count, self.hour * float(HOUR)),
                np.arange(2 * count, dtype=np.int32),
            )
            batch = Batch(targets, rows, times, values).take(
                np.flatnonzero(np.isin(rows % count, series))
            )
            self.engine.apply(batch, self.now)
            if look:
                self.judge.look(self.now)
        return self

    def open(self, hours=0, **hearing):
        """The open problems so many hours on."""
        self.judge.look(self.now + hours * 3600, Hearing(**hearing))
        return [one for one in self.judge.problems().found if one.ended is None]


@pytest.fixture
def fleet():
    return Hourly()


def test_silence_pages_once_it_is_later_than_usual_and_ends_with_the_next_records(fleet):
    assert fleet.open(hours=5.9) == []
    assert fleet.judge.next_look == pytest.approx(fleet.now + 6 * 3600)
    [one] = fleet.open(hours=6.1)
    assert (one.cause, one.side, one.streams, one.onset) == (
        "missing",
        None,
        10,
        (fleet.hour + 1) * HOUR,
    )
    fleet.hour += 6
    assert fleet.send(1).open() == []


def test_history_a_backlog_and_our_own_downtime_page_nobody(fleet):
    assert Hourly(200, live=False).open(hours=1000) == []
    behind = dict.fromkeys(["forecast", "verification"], fleet.now * SECOND)
    assert fleet.open(hours=50, until=behind) == []
    back = (fleet.now + 50 * 3600) * SECOND
    assert fleet.open(hours=55, since=back) == []
    assert len(fleet.open(hours=57, since=back)) == 1
    assert len(fleet.open(hours=58, since=back + 8 * HOUR)) == 1  # a restart does not end it


@pytest.mark.parametrize(("fault", "hours"), [(273.0, 150), (1.0, 150), (math.nan, 10)])
def test_accepting_and_removing_end_a_problem_with_its_last_stream(fault, hours):
    fleet = Hourly(1500 if fault == 1 else 800).send(hours, fault)
    [one] = fleet.open()
    fleet.judge.accept(fleet.engine.accept(fleet.keys[:4]), fleet.now)
    fleet.engine.remove_many(fleet.keys[4:7])
    [same] = fleet.open()
    assert (same.id, same.labels, same.streams) == (one.id, one.labels, 3)
    fleet.judge.accept(fleet.engine.accept(fleet.keys[7:]), fleet.now)
    assert fleet.send(200, fault, series=[0, 1, 2, 3, 7, 8, 9]).open() == []
    assert [each.accepted for each in fleet.judge.problems().found] == [True]


def test_retagging_names_a_problem_anew_and_keeps_its_id_and_labels(fleet):
    [one] = fleet.send(5, 273.0 * (np.arange(10) < 3)).open()
    teams = {f"s{number}": ("grid" if number < 3 else "wind",) for number in range(10)}
    fleet.judge.tags = Tags.listed(["team"], teams)
    [same] = fleet.open()
    assert (one.scope, same.scope) == ({}, {"team": "grid"})
    assert (same.id, same.labels) == (one.id, one.labels)
    assert "(3 of 10 streams)" in one.sentence


def test_a_judge_without_a_past_learns_from_the_pairs_that_are_held(fleet):
    fleet.engine.evidence()
    fleet.judge = Judge(fleet.engine, 2, NO_TAGS)
    assert (fleet.open(), fleet.judge.pools.missed) == ([], 1)
    fleet.judge.relearn()
    assert [(one.cause, one.streams) for one in fleet.send(100, 0.7).open()] == [("bias", 10)]


def test_cohorts_are_bounded_by_the_streams_whatever_the_tags():
    keys = [StreamKey(str(number), "m", "mean") for number in range(100_000)]
    values = {key.series: (key.series, str(n % 300), str(n % 7)) for n, key in enumerate(keys)}
    labels = Labels(keys, Tags.listed(["meter", "street", "team"], values))
    assert len(Cohorts(labels, np.arange(len(keys))).sizes) == 1 + 100_000 + 300 + 7 + 300 * 7


def test_broken_data_that_end_between_two_looks_count_in_no_pool():
    fleet = Hourly(1500).send(100, 273.0, look=False).send(10, look=False).send(100)
    assert fleet.judge.problems().found == []


def test_a_wide_problem_that_has_flapped_hides_no_fault_of_a_few_of_its_streams():
    fleet = Hourly(series=30)
    for _ in range(2):
        fleet.send(10, series=[]).send(10)
    [flapping] = fleet.open()
    again = fleet.send(10, series=[]).send(10).open()
    assert [one.id for one in again] == [flapping.id]
    few = fleet.send(30, series=range(2, 30)).open()
    assert [one.streams for one in few] == [2, 30]
