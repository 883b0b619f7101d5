"""A log line for each incident that rises, ends or becomes the new normal."""

import logging
import time
from typing import TYPE_CHECKING

import numpy as np

from calibmon.display.formats import time_text
from calibmon.incidents.incident import Incident
from calibmon.model.records import SECOND, StreamKey
from calibmon.model.times import DAY
from calibmon.results.snapshot import Snapshot
from calibmon.service.turns import AlertCounts, turns
from calibmon.telemetry.logs import Throttle

if TYPE_CHECKING:
    from calibmon.engine import Engine

log = logging.getLogger(__name__)

# Only what is older than both of these can be history, however late verifications are.
RECENT_DAYS, RECENT_PAIRS = 7, 10
RACING_PAIRS = 3


class IncidentLog:
    """The first snapshot only sets the scene. History gets a few lines, and crowds out no news."""

    def __init__(self) -> None:
        self._news, self._history = Throttle(log, lines=60), Throttle(log, lines=5)
        self._last: tuple[Snapshot, AlertCounts] | None = None

    def observe(self, snapshot: Snapshot, engine: "Engine") -> None:
        """The engine is as it was at the snapshot."""
        last, self._last = self._last, (snapshot, _tally(snapshot))
        if last is None or not (changed := list(turns(last[1], self._last[1]))):
            return
        earlier = last[0]
        rows = None if earlier.streams is snapshot.streams else _rows(earlier)
        intervals = np.zeros(len(snapshot.streams))
        intervals[snapshot.windows["stream"]] = np.nan_to_num(snapshot.windows["pair_interval"])
        for row, (was, *_), (state, *_) in changed:
            key = snapshot.streams[row]
            then = row if rows is None else rows.get(key)
            seen = (
                -np.inf if then is None else np.fmax(earlier.reports["newest_time"][then], -np.inf)
            )
            recent = max(RECENT_DAYS * DAY, RECENT_PAIRS * intervals[row] * SECOND)
            newest = snapshot.reports["newest_time"][row]
            for event, incident in _events(engine.incidents(key), was, state, seen):
                at = incident.ended if incident and incident.ended is not None else newest
                # An old valid time alone is not history: it also takes several pairs at once.
                races = newest - seen > RACING_PAIRS * intervals[row] * SECOND
                self._log(event, key, incident, races and at < time.time() * SECOND - recent)

    def _log(self, event: str, key: StreamKey, incident: Incident | None, history: bool) -> None:
        fields: dict[str, object] = {"finding": incident.sentence} if incident else {}
        fields["stream"] = {name: text for name, text in key.labels().items() if text}
        if incident:
            fields |= {"severity": incident.severity, "cause": incident.cause}
            fields["onset"] = time_text(incident.onset)
            if incident.ended is not None:
                fields["ended"] = time_text(incident.ended)
        if not history:
            calm = event in ("incident ended", "incident eased")
            self._news.log(event, logging.INFO if calm else logging.WARNING, event, **fields)
        else:
            self._history.log(event, logging.INFO, event, **fields, history=True)


def _events(
    incidents: list[Incident], was: int, state: int, seen: float
) -> list[tuple[str, Incident | None]]:
    """`was` is the state that was last logged, and `seen` the newest valid time then."""
    incidents = sorted(incidents, key=lambda incident: incident.raised)
    current = incidents[-1] if state and incidents and incidents[-1].ended is None else None
    over = [i for i in incidents if i.ended is not None and i.ended >= seen]
    events: list[tuple[str, Incident | None]] = []
    if was and (not state or (over and over[0].raised <= seen)):
        # One whose bad values were revised has gone from the list.
        known = over.pop(0) if over and over[0].raised <= seen else None
        accepted = known and known.accepted
        events.append(("incident became the new normal" if accepted else "incident ended", known))
        was = 0
    for passed in over:
        if passed.raised > seen:
            event = (
                "incident became the new normal" if passed.accepted else "incident rose and ended"
            )
            events.append((event, passed))
    if state and state != was:
        events.append(("incident raised" if state > was else "incident eased", current))
    return events


def _tally(snapshot: Snapshot) -> AlertCounts:
    reports = snapshot.reports
    columns = (
        reports["incident_state"].clip(0),
        reports["incidents_warning"],
        reports["incidents_critical"],
    )
    return AlertCounts(
        np.column_stack(columns), (snapshot.streams, b""), snapshot.streams.__getitem__
    )


def _rows(snapshot: Snapshot) -> dict[StreamKey, int]:
    return {key: row for row, key in enumerate(snapshot.streams)}
