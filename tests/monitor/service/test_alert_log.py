import logging

import numpy as np
import pytest

from calibmon.engine import Engine
from calibmon.model.records import StreamKey
from calibmon.service.alert_log import AlertLog
from tests.feeding import batch, paired, settings

KEY = StreamKey("s", "m", "mean")
# Errors that cancel from one pair to the next, and errors that do not.
GOOD, BAD = np.resize([1.0, -1.0], 100), np.ones(100)


@pytest.mark.parametrize("streams_change", [False, True])
def test_each_turn_of_an_alert_is_logged_once(caplog, streams_change):
    engine, alerts, sent = Engine(settings(windows=[100], min_pairs=100)), AlertLog(), []

    def logged(*errors):
        if streams_change:
            engine.remove_many([StreamKey("other", str(len(sent)), "mean")])
        for stretch in errors:
            engine.apply(batch(paired(KEY, stretch, np.zeros(100), len(sent))))
            sent.extend(stretch)
        if streams_change:
            engine.apply(batch([(StreamKey("other", str(len(sent)), "mean"), 0, 0)]))
        caplog.clear()
        with caplog.at_level(logging.INFO, "calibmon"):
            alerts.observe(engine.snapshot(), engine)
        return [(line.message, getattr(line, "severity", None)) for line in caplog.records]

    assert logged(BAD) == []  # as after a restart
    assert logged(BAD) == []
    assert logged(GOOD) == [("alert ended", None)]
    assert logged(GOOD) == []
    assert logged(BAD, GOOD) == [("alert rose and ended", "critical")]
    assert logged(GOOD) == []
    assert logged(BAD) == [("alert raised", "critical")]
