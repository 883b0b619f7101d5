import logging
import time
from collections import Counter

import numpy as np
import pytest

from calibmon.engine import Engine
from calibmon.model.records import SECOND, StreamKey
from calibmon.service.incident_log import IncidentLog
from tests.feeding import batch, settings

HOUR = 3600 * SECOND


class Feed:
    """Hourly streams, which end about now if `hours` of them are sent."""

    def __init__(self, caplog, hours, streams=1, step=HOUR):
        self.keys = [StreamKey(f"s{number}", "m", "mean") for number in range(streams)]
        self.engine, self.log, self.caplog = Engine(settings(incidents=True)), IncidentLog(), caplog
        self.step, self.sent = step, 0
        self.start = (time.time() * SECOND // step - hours) * step
        self.log.observe(self.engine.snapshot(), self.engine)

    def send(self, count, fault=0.0, first=None):
        records = []
        for place in range(first := self.sent if first is None else first, first + count):
            forecast, error = np.random.default_rng(place).normal(size=2)
            for key in self.keys:
                at = self.start + place * self.step
                records += [(key, at, forecast), (key.series, at, forecast + error + fault)]
        self.sent = max(self.sent, first + count)
        self.engine.apply(batch(records))
        return self

    def logged(self):
        self.caplog.clear()
        with self.caplog.at_level(logging.INFO, "calibmon"):
            self.log.observe(self.engine.snapshot(), self.engine)
        return [line.message for line in self.caplog.records]


def test_each_turn_of_an_incident_is_logged_once(caplog):
    feed = Feed(caplog, 900)
    assert feed.send(800).logged() == []
    assert feed.send(5, fault=273).logged() == ["incident raised"]
    [line] = caplog.records
    assert (line.levelname, line.severity, line.cause) == ("WARNING", "critical", "gross_error")
    assert line.stream == {"series": "s0", "model": "m", "kind": "mean"}
    assert line.finding == feed.engine.incidents(feed.keys[0])[-1].sentence
    assert feed.send(2, fault=273).logged() == []
    assert feed.send(60).logged() == ["incident ended"]
    assert feed.send(5, fault=273).send(60).logged() == ["incident rose and ended"]
    assert feed.send(5, fault=273).logged() == ["incident raised"]
    assert feed.send(60).send(5, fault=273).logged() == ["incident ended", "incident raised"]
    assert feed.send(5, first=feed.sent - 5).logged() == ["incident ended"]  # revised


def test_a_change_that_lasts_is_logged_as_the_new_normal(caplog):
    feed = Feed(caplog, 400, step=24 * HOUR).send(400)
    feed.logged()
    assert feed.send(30, fault=4).logged() == ["incident raised"]
    assert feed.send(700, fault=4).logged()[0] == "incident became the new normal"


@pytest.mark.parametrize("observed_often", [False, True])
def test_history_that_is_long_over_gets_a_few_quiet_lines(caplog, observed_often):
    feed, lines = Feed(caplog, 100_000, streams=40).send(800), []
    for _ in range(5):
        for count, fault in (5, 273), (100, 0):
            feed.send(count, fault)
            if observed_often or not fault:
                feed.logged()
                lines += caplog.records
    assert max(Counter(line.message for line in lines).values()) == 5  # of 200 incidents
    assert {(line.levelname, line.history) for line in lines} == {("INFO", True)}
