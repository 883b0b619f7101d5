"""A log line for each alert that rises, changes, ends or has passed between two snapshots."""

import logging
import time
from typing import TYPE_CHECKING

import numpy as np

from calibmon.model.records import StreamKey
from calibmon.results.figures import SEVERITIES
from calibmon.results.snapshot import Snapshot
from calibmon.service.turns import AlertCounts, turns
from calibmon.stats.diagnosis import diagnose
from calibmon.telemetry.logs import Throttle

if TYPE_CHECKING:
    from calibmon.engine import Engine

log = logging.getLogger(__name__)

# A finding takes a pass over its window, so a snapshot's lines go without after so much CPU time.
FINDINGS_FOR = 1.0


class AlertLog:
    """The first snapshot only sets the scene: a restored alert is no news."""

    def __init__(self) -> None:
        self._throttle = Throttle(log, lines=60)
        self._last: AlertCounts | None = None

    def observe(self, snapshot: Snapshot, engine: "Engine") -> None:
        """The engine is as it was at the snapshot."""
        last, self._last = self._last, _tally(snapshot)
        if last is None:
            return
        until = time.thread_time() + FINDINGS_FOR
        for row, (was, *before), (state, *raised) in turns(last, self._last):
            report = snapshot.windows[row]
            key, size = snapshot.streams[report["stream"]], int(report["window"])
            if state and state != was:
                event = "alert raised" if state > was else "alert eased"
                worded = self._throttle.has_room(event) and time.thread_time() < until
                self._log(
                    event,
                    key,
                    size,
                    _finding(engine, key, size) if worded else None,
                    severity=SEVERITIES[state - 1],
                    statistic=round(float(report["statistic"]), 2),
                    diagnosis=diagnose(key.kind, report),
                )
            elif was and not state:
                self._log("alert ended", key, size)
            elif not state and raised[0] > before[0]:
                severity = SEVERITIES[raised[1] > before[1]]
                self._log("alert rose and ended", key, size, severity=severity)

    def _log(
        self, event: str, key: StreamKey, window: int, finding: str | None = None, **fields: object
    ) -> None:
        level = logging.INFO if event in ("alert eased", "alert ended") else logging.WARNING
        stream = {name: text for name, text in key.labels().items() if text}
        lead = {"finding": finding} if finding else {}
        self._throttle.log(event, level, event, **lead, stream=stream, window=window, **fields)


def _tally(snapshot: Snapshot) -> AlertCounts:
    windows = snapshot.windows
    states = np.where(windows["untestable"] == 0, windows["alert_state"], 0)
    streams, sizes = windows["stream"], windows["window"]
    return AlertCounts(
        np.column_stack([states, windows["warnings_raised"], windows["criticals_raised"]]),
        (snapshot.streams, sizes.tobytes()),  # a reload may change the sizes
        lambda row: (snapshot.streams[streams[row]], int(sizes[row])),
    )


def _finding(engine: "Engine", key: StreamKey, size: int) -> str | None:
    try:
        finding = engine.finding(key, size)
    except Exception:  # it has changed nothing, and must not cost the alert or the engine
        log.exception("no finding for this alert")
        return None
    return finding.sentence if finding else None
