"""A log line for each alert that rises, changes or ends between two snapshots."""

import logging

import numpy as np

from calibmon.engine.snapshot import Snapshot
from calibmon.records import StreamKey
from calibmon.stats.diagnosis import describe
from calibmon.telemetry.logs import Throttle

log = logging.getLogger(__name__)

SEVERITIES = ("fine", "warning", "critical")


class AlertLog:
    """The first snapshot only sets the scene: a restored alert is no news."""

    def __init__(self) -> None:
        self._throttle = Throttle(log, lines=60)
        self._last: Snapshot | None = None
        self._states = np.empty(0, np.int64)
        self._alerting: dict[tuple[StreamKey, int], int] = {}

    def observe(self, snapshot: Snapshot) -> None:
        windows, last = snapshot.windows, self._last
        states = np.where(windows["untestable"] == 0, windows["alert_state"], 0)
        same = last and last.streams is snapshot.streams and np.array_equal(states, self._states)
        self._last, self._states = snapshot, states
        if same:
            return
        before, self._alerting = self._alerting, {}
        rows = np.flatnonzero(states)
        for row, stream, size, state in zip(
            rows.tolist(),
            *(windows[column][rows].tolist() for column in ("stream", "window", "alert_state")),
            strict=True,
        ):
            key = snapshot.streams[stream]
            self._alerting[key, size] = state
            was = before.pop((key, size), 0)
            if last and state != was:
                report = windows[row]
                self._log(
                    "alert raised" if state > was else "alert eased",
                    key,
                    size,
                    severity=SEVERITIES[state],
                    statistic=round(float(report["statistic"]), 2),
                    diagnosis=describe(
                        key.kind, float(report["peak_forecast"]), float(report["peak_deviation"])
                    ),
                )
        for key, size in before:
            self._log("alert ended", key, size)

    def _log(self, event: str, key: StreamKey, window: int, **fields: object) -> None:
        level = logging.WARNING if event == "alert raised" else logging.INFO
        stream = {name: text for name, text in key.labels().items() if text}
        self._throttle.log(event, level, event, stream=stream, window=window, **fields)
