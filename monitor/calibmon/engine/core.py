"""The engine: batches in, snapshots out."""

import math
import time
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibmon.config.settings import Settings
from calibmon.engine import bounds, editing
from calibmon.heap import queues, readout, transfer
from calibmon.heap.checkpoints import SeriesCheckpoint, Trim
from calibmon.heap.intake import join
from calibmon.heap.registry import Registry
from calibmon.incidents.incident import Incident, IncidentTrace
from calibmon.model.records import SECOND, Batch, Rejection, Side, StreamKey, series_of
from calibmon.results.snapshot import Pairs, Snapshot, StreamStatus
from calibmon.stats.finding import Finding
from calibmon.support.text import show

_REFUSALS = {
    "no_monitor": "no monitor's pattern matches series {}",
    "too_many_streams": "series {} would open a stream beyond limits.max_streams",
    "too_many_series": "series {} has no stream yet, and limits.max_streams others have none",
}


@dataclass(frozen=True)
class Outcome:
    rejections: list[Rejection]
    evicted: dict[Side, int]  # records that were let go without ever having been matched
    revised: dict[Side, int]  # records that replaced a different value
    pairs: int  # new ones
    trace: NDArray[np.void]
    # What `replay` needs to do the same again.
    admitted: Batch
    trims: list[Trim]


class Engine:
    def __init__(self, settings: Settings) -> None:
        self.registry = Registry(settings)
        # Stored series that no monitor matches now. They wait, untouched, until one does.
        self._dormant: dict[str, SeriesCheckpoint] = {}

    def apply(self, batch: Batch, now: float | None = None, trace: bool = False) -> Outcome:
        """Join a batch and update the windows. `now` is in epoch seconds."""
        registry = self.registry
        before = queues.evicted(registry)
        owners, refusals = registry.admit(batch.targets, limited=True)
        joined = join(registry, batch, owners, time.time() if now is None else now, trace)
        trims = bounds.enforce(registry)
        evicted = {side: count - before[side] for side, count in queues.evicted(registry).items()}

        rejections = [_not_binary(batch, row, value) for row, value in joined.not_binary.items()]
        admitted = batch
        if refusals:
            is_refused = np.isin(batch.target, list(refusals))
            admitted = batch.take(np.flatnonzero(~is_refused))
            rejections += _refused(batch, np.flatnonzero(is_refused), refusals)
            rejections.sort(key=lambda rejection: rejection.index)
        return Outcome(
            rejections, evicted, joined.revised, joined.pairs, joined.trace, admitted, trims
        )

    def replay(self, batch: Batch, now: float, trims: Iterable[Trim], legacy: bool) -> None:
        """Do again what `apply` did, whatever the limits are now and the other series hold."""
        owners, _ = self.registry.admit(batch.targets, limited=False, legacy=legacy)
        join(self.registry, batch, owners, now)
        for trim in trims:
            queues.carry_out(self.registry, trim)

    def replay_removal(self, key: StreamKey) -> None:
        """A journal may begin after the stream's last forecast; its series must go all the same."""
        self.registry.admit([key], limited=False)
        self.remove(key)

    def snapshot(self, now: float | None = None) -> Snapshot:
        return readout.snapshot(self.registry, time.time() if now is None else now)

    def status(self, key: StreamKey) -> StreamStatus | None:
        found = self.registry.find(key)
        return readout.status(self.registry, found, time.time()) if found else None

    def pairs(self, key: StreamKey) -> Pairs | None:
        found = self.registry.find(key)
        return readout.pairs(self.registry, found) if found else None

    def incidents(self, key: StreamKey) -> list[Incident]:
        """The stream's latest, newest first."""
        return readout.incidents(self.registry, key) if key in self.registry else []

    def retrace(self, key: StreamKey, count: int) -> IncidentTrace:
        """The incident watch after each of the stream's newest pairs."""
        return readout.retrace(self.registry, key, count)

    def finding(self, key: StreamKey, size: int) -> Finding | None:
        """Where the forecasts in the window of this size are furthest off, if it is testable."""
        window = readout.window(self.registry, key, size) if key in self.registry else None
        return window.result.finding if window and window.result else None

    def remove(self, key: StreamKey) -> bool:
        """False if there is no such stream."""
        return bool(self.remove_many([key]))

    def remove_many(self, keys: Iterable[StreamKey]) -> list[StreamKey]:
        """Forget streams, and a series with its last one. Returns those that there were."""
        registry, found = self.registry, self._by_series(keys)
        for name, own in found.items():
            registry.close_streams(name, own)
            if not registry.streams_of[name]:
                registry.close_series(name)
        return [key for own in found.values() for key in own]

    def reset(self, keys: Iterable[StreamKey], since: float) -> list[StreamKey]:
        """Start streams afresh from a valid time in microseconds. Returns those that there are."""
        found = self._by_series(keys)
        for name, own in found.items():
            self.load(editing.reset(transfer.dump(self.registry, name), own, since))
        return [key for own in found.values() for key in own]

    def expired(self, now: float) -> list[StreamKey]:
        """The streams that have had no record for their monitor's `expire_after`."""
        registry, settings = self.registry, self.registry.settings
        if not (spans := [m.expire_after for m in settings.monitors if m.expire_after]):
            return []
        keys, idle = registry.listing()[0], (now - registry.last_records()) * SECOND
        old = np.flatnonzero(idle >= min(spans)).tolist()
        monitors = {name: settings.monitor_for(name) for name in {keys[i].series for i in old}}
        most = {name: (m and m.expire_after) or math.inf for name, m in monitors.items()}
        return [keys[i] for i in old if idle[i] >= most[keys[i].series]]

    def reconfigure(self, settings: Settings) -> list[str]:
        """Go on under other settings. Returns the series that they shape otherwise."""
        earlier, self.registry.settings = self.registry.settings, settings
        before, after = _shapes(earlier), _shapes(settings)
        changed = [
            name
            for name in self.series()
            if before.get(id(earlier.monitor_for(name)))
            != after.get(id(settings.monitor_for(name)))
        ]
        for name in changed:
            if saved := self.dump(name):
                self.load(saved)
        return changed

    def series(self) -> list[str]:
        return [*self.registry.streams_of, *self._dormant]

    def hidden(self) -> dict[str, int]:
        """The stored series that no monitor matches, with their numbers of streams."""
        return {name: len(saved.streams) for name, saved in self._dormant.items() if saved.streams}

    def dump(self, name: str) -> SeriesCheckpoint | None:
        if name in self.registry:
            return transfer.dump(self.registry, name)
        return self._dormant.get(name)

    def load(self, saved: SeriesCheckpoint) -> None:
        """It takes the place of what is held of that series. No limit applies."""
        if saved.name in self.registry:
            self.registry.close_series(saved.name)
        self._dormant.pop(saved.name, None)
        if monitor := self.registry.settings.monitor_for(saved.name):
            transfer.load(self.registry, saved, monitor)
        else:
            self._dormant[saved.name] = saved

    def _by_series(self, keys: Iterable[StreamKey]) -> dict[str, dict[StreamKey, None]]:
        """Those that are held, each once."""
        found: dict[str, dict[StreamKey, None]] = {}
        for key in filter(None, map(self.registry.find, keys)):
            found.setdefault(key.series, {})[key] = None
        return found


def _shapes(settings: Settings) -> dict[int, object]:
    """For each monitor, by its identity: what its series' state depends on."""
    return {
        id(monitor): {"max_pending": settings.max_pending, **monitor.shaping(), "series": None}
        for monitor in settings.monitors
    }


def _not_binary(batch: Batch, row: int, value: float) -> Rejection:
    message = (
        f"the verification is {show(value)}, but a probability forecast without a threshold "
        "needs 0 or 1"
    )
    return _rejection(batch, row, "verification", "not_binary", message)


def _refused(batch: Batch, rows: NDArray[np.intp], reasons: dict[int, str]) -> list[Rejection]:
    why: dict[int, tuple[Side, str, str]] = {}
    for place, reason in reasons.items():
        target = batch.targets[place]
        side: Side = "verification" if isinstance(target, str) else "forecast"
        why[place] = side, reason, _REFUSALS[reason].format(show(series_of(target)))
    places = zip(rows.tolist(), batch.target[rows].tolist(), strict=True)
    return [_rejection(batch, row, *why[place]) for row, place in places]


def _rejection(batch: Batch, row: int, side: Side, reason: str, message: str) -> Rejection:
    series, valid = series_of(batch.targets[batch.target[row]]), batch.time.item(row)
    case = batch.ids[row] or None if batch.ids else None
    return Rejection(
        side, reason, message, row, 0, series, None if math.isnan(valid) else valid, case
    )
