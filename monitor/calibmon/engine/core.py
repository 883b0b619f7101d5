"""The engine: batches in, snapshots out."""

import math
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from calibmon.config.settings import Settings
from calibmon.engine import bounds, editing, refusing, words
from calibmon.engine.maturing import Maturing
from calibmon.engine.preparing import Prepared, prepare
from calibmon.heap import months, queues, readout, transfer, waiting, watch
from calibmon.heap.checkpoints import SeriesCheckpoint, Trim
from calibmon.heap.intake import Joined, join
from calibmon.heap.registry import Registry
from calibmon.incidents.incident import Incident, IncidentTrace
from calibmon.model.records import SECOND, Batch, Floats, Rejection, Side, StreamKey, series_of
from calibmon.results.periods import Period, Stored
from calibmon.results.snapshot import Pairs, Snapshot, StreamStatus
from calibmon.stats.finding import Finding


@dataclass(frozen=True)
class Outcome:
    rejections: list[Rejection]
    evicted: dict[Side, int]  # records that were let go without ever having been matched
    revised: dict[Side, int]  # records that replaced a different value
    pairs: int  # new ones
    trace: NDArray[np.void]
    # What `replay` or `release` needs to do the same again.
    admitted: Batch
    trims: list[Trim]
    unnamed_classes: int = 0  # verifications that are none of their series' classes
    mature: dict[str, float] = field(default_factory=dict)  # by series


class Engine:
    def __init__(self, settings: Settings) -> None:
        self.registry = Registry(settings)
        self._maturing = Maturing(self.registry)
        # Stored series that no monitor matches now. They are kept unchanged until one does.
        self._dormant: dict[str, SeriesCheckpoint] = {}

    def apply(self, batch: Batch, now: float | None = None, trace: bool = False) -> Outcome:
        """Join a batch and update the windows. `now` is in epoch seconds. Call `mature` next."""
        registry, evicted_before = self.registry, queues.evicted(self.registry)
        # 1. Open the streams and series that are new, and set aside the rows that are refused.
        with_classes = len(registry.classes)
        owners, refusals = registry.admit(batch.targets, limited=True)
        unnamed = words.count_waiting_unnamed(registry, with_classes)
        words.remember(registry, batch)
        rejections = refusing.of_targets(batch, refusals)
        rejections += refusing.of_words(batch, words.misplaced(registry, batch), registry.words)
        admitted, rows = batch, np.arange(len(batch))
        if rejections:
            rows = np.delete(rows, [rejection.index for rejection in rejections])
            admitted = batch.take(rows)
            owners, _ = registry.admit(admitted.targets, limited=False)
        # 2. Shift, aggregate and clip, and then join.
        prepared = self._prepare(admitted)
        joined = join(registry, prepared.batch, owners, time.time() if now is None else now, trace)
        # 3. Keep what is held within its limits.
        trims = bounds.enforce(registry)

        evicted = {side: n - evicted_before[side] for side, n in queues.evicted(registry).items()}
        evicted["verification"] += prepared.too_old
        rows = rows if prepared.source is None else rows[prepared.source]
        joined.trace["row"] = rows[joined.trace["row"]]
        misfits = {int(rows[row]): value for row, value in joined.misfits.items()}
        rejections += refusing.of_misfits(batch, misfits, registry.words)
        rejections.sort(key=lambda rejection: rejection.index)
        unnamed += words.count_unnamed(registry, admitted)
        return Outcome(
            rejections,
            evicted,
            joined.revised,
            joined.pairs,
            joined.trace,
            admitted,
            trims,
            unnamed,
        )

    def mature(
        self, now: float | None = None, caught_up: float = math.inf, trace: bool = False
    ) -> Outcome | None:
        """Pair the forecasts that have become mature, or return None if there is nothing to do.

        All verifications that were sent before `caught_up` have been applied. Defaults wait for it.
        """
        now = time.time() if now is None else now
        if not (release := self._maturing.find(now, caught_up)):
            return None
        joined = self.release(release.batch, release.mature, now, trace)
        rejections = refusing.of_misfits(release.batch, joined.misfits, self.registry.words)
        return Outcome(
            rejections, {}, {}, joined.pairs, joined.trace, release.batch, [], mature=release.mature
        )

    def release(
        self, batch: Batch, mature: Mapping[str, float], now: float, trace: bool = False
    ) -> Joined:
        """Make series mature up to these valid times, and join their waiting forecasts again."""
        owners, _ = self.registry.admit(batch.targets, limited=False)
        for name in filter(self.registry.__contains__, mature):
            waiting.set_mature(self.registry, name, mature[name])
        return join(self.registry, batch, owners, now, trace, releasing=True)

    def replay(self, batch: Batch, now: float, trims: Iterable[Trim], legacy: bool) -> None:
        """Do again what `apply` did, whatever the limits are now and the other series hold."""
        owners, _ = self.registry.admit(batch.targets, limited=False, legacy=legacy)
        words.remember(self.registry, batch)
        join(self.registry, self._prepare(batch).batch, owners, now)
        for trim in trims:
            queues.carry_out(self.registry, trim)

    def replay_removals(self, keys: Sequence[StreamKey]) -> None:
        """A journal may begin after a stream's last forecast; its series must go all the same."""
        self.registry.admit(keys, limited=False)
        self.remove_many(keys)

    def snapshot(self, now: float | None = None) -> Snapshot:
        return readout.snapshot(self.registry, time.time() if now is None else now)

    def status(self, key: StreamKey) -> StreamStatus | None:
        found = self.registry.find(key)
        return readout.status(self.registry, found, time.time()) if found else None

    def pairs(self, key: StreamKey) -> Pairs | None:
        found = self.registry.find(key)
        return readout.pairs(self.registry, found) if found else None

    def stored(self, keys: Iterable[StreamKey], periods: Sequence[Period]) -> Stored:
        """What a report needs of these streams, as far as they still exist."""
        return months.stored(self.registry, [key for key in keys if key in self.registry], periods)

    def lacks_setting(self, key: StreamKey) -> str:
        """If its records look as if it must be set up otherwise, the cause; else ""."""
        known = key in self.registry
        return readout.lacks_setting(self.registry, key, time.time()) if known else ""

    def incidents(self, key: StreamKey) -> list[Incident]:
        """The stream's latest, newest first."""
        return readout.incidents(self.registry, key) if key in self.registry else []

    def retrace(self, key: StreamKey, count: int) -> IncidentTrace:
        """The incident watch after each of the stream's newest pairs."""
        return readout.retrace(self.registry, key, count)

    def accept(self, keys: Iterable[StreamKey]) -> list[StreamKey]:
        """Take what these streams do now for their normal. Returns those that there are."""
        found = [key for own in self._by_series(keys).values() for key in own]
        watch.accept(self.registry.memory, self.registry.offsets(found))
        return found

    def readings(self) -> tuple[Sequence[StreamKey], NDArray[np.void]]:
        """Every stream, and what its watch and its feeds' rhythms say: a kernels' `Reading`."""
        keys, offsets = self.registry.listing()
        return keys, watch.read(self.registry.memory, offsets)

    def keep_evidence(self, wanted: bool) -> None:
        self.registry.evidence.keep(wanted)

    def unread_pairs(self) -> int:
        return len(self.registry.evidence)

    def evidence(self) -> Floats:
        """A row for each pair since the last call, which names its stream by its place."""
        return self.registry.evidence.take(self.registry.listing()[1])

    def held_evidence(self, after: float) -> Iterator[Floats]:
        """The same for the pairs that are held after a valid time, in parts, the oldest first."""
        return self.registry.evidence.retell(self.registry.listing()[1], float(after), 2.0**60)

    def finding(self, key: StreamKey, size: int) -> Finding | None:
        """Where the forecasts in the window of this size are furthest off, if it is testable."""
        window = readout.window(self.registry, key, size) if key in self.registry else None
        return window.result.finding if window and window.result else None

    def remove_many(self, keys: Iterable[StreamKey]) -> list[StreamKey]:
        """Forget streams, and a series with its last one. Returns those that there were."""
        registry, found = self.registry, self._by_series(keys)
        for name, own in found.items():
            registry.close_streams(name, own)
            if not registry.streams_of[name]:
                registry.close_series(name)
                self._maturing.forget(name)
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

    def bare_series(self, expired_at: float | None = None) -> list[str]:
        """The series without a stream; or only those that are idle for their `expire_after`."""
        last_records, settings = self.registry.bare_series(), self.registry.settings
        if expired_at is None:
            return list(last_records)
        return [
            name
            for name, last in last_records.items()
            if (monitor := settings.monitor_for(name))
            and (expired_at - last) * SECOND >= (monitor.expire_after or math.inf)
        ]

    def reconfigure(self, settings: Settings) -> list[str]:
        """Go on under other settings. Returns the series that they shape otherwise."""
        earlier, self.registry.settings = self.registry.settings, settings
        changed = reshaped(self.series(), earlier, settings)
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
        """Replace all that is held of a series by this checkpoint. No limit applies."""
        if saved.name in self.registry:
            self.registry.close_series(saved.name)
        self._dormant.pop(saved.name, None)
        self._maturing.forget(saved.name)
        if monitor := self.registry.settings.monitor_for(saved.name):
            transfer.load(self.registry, editing.recode(saved, monitor.outcomes), monitor)
            if monitor.maturity or saved.mature is not None:
                self._maturing.touch([saved.name])
        else:
            self._dormant[saved.name] = saved

    def _prepare(self, batch: Batch) -> Prepared:
        if maturing := self.registry.maturity:
            self._maturing.touch(filter(maturing.__contains__, map(series_of, batch.targets)))
        return prepare(self.registry, batch)

    def _by_series(self, keys: Iterable[StreamKey]) -> dict[str, dict[StreamKey, None]]:
        """Those that are held, each once."""
        found: dict[str, dict[StreamKey, None]] = {}
        for key in filter(None, map(self.registry.find, keys)):
            found.setdefault(key.series, {})[key] = None
        return found


def reshaped(names: Iterable[str], earlier: Settings, settings: Settings) -> list[str]:
    """The series whose state these settings shape otherwise than the earlier ones."""
    before, after = _shapes(earlier), _shapes(settings)
    return [
        name
        for name in names
        if before.get(id(earlier.monitor_for(name))) != after.get(id(settings.monitor_for(name)))
    ]


def _shapes(settings: Settings) -> dict[int, object]:
    """For each monitor, by its identity: what its series' state depends on."""
    return {
        id(monitor): {"max_pending": settings.max_pending, **monitor.shaping(), "series": None}
        for monitor in settings.monitors
    }
