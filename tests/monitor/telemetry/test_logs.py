import json
import logging
import math

import pytest

from calibmon.telemetry.logs import JsonFormatter, TextFormatter, Throttle

HOSTILE = 'a "b"\n12:00:00 ERROR forged\x1b[2J\u202e\ud800'


def record(message="record rejected", **fields):
    return logging.makeLogRecord({"name": "calibmon", "levelname": "INFO", "msg": message} | fields)


def test_json_is_strict_and_keeps_text():
    line = JsonFormatter().format(record(series=HOSTILE, statistic=math.inf, level=0.9))
    event = json.loads(line, parse_constant=pytest.fail)
    assert line.isascii()
    assert line.isprintable()
    assert event.pop("time").endswith("Z")
    assert event == {
        "level": "info",
        "logger": "calibmon",
        "message": "record rejected",
        "series": HOSTILE,
        "statistic": "inf",
        "level_": 0.9,
    }


@pytest.mark.parametrize(
    "event", [record(series=HOSTILE), record(stream={"series": HOSTILE}), record(HOSTILE)]
)
def test_text_cannot_start_a_line_or_steer_the_terminal(event):
    line = TextFormatter().format(event)
    assert line.isprintable()
    assert "forged" in line


def test_text_is_plain_where_it_can_be():
    line = TextFormatter().format(record(stream={"series": "bremen/t2m"}, window=90))
    assert line.endswith("INFO    record rejected series=bremen/t2m window=90")


def test_a_flood_is_cut_short_and_counted_without_hiding_other_topics(caplog):
    now = 0
    throttle = Throttle(logging.getLogger("flood"), lines=2, period=60, clock=lambda: now)
    for _ in range(100):
        throttle.log("common", logging.WARNING, "common")
    throttle.log("rare", logging.WARNING, "rare")
    now = 60
    throttle.log("common", logging.WARNING, "common")
    assert caplog.messages == ["common", "common", "rare", "common"]
    assert caplog.records[-1].suppressed == 98
