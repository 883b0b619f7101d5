"""Where each stream and series is in the heap. One is opened when its first record comes."""

import math
import secrets
import time
from collections.abc import Collection, Iterable, Sequence
from itertools import repeat

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibmon.config.monitors import MonitorSettings
from calibmon.config.settings import Settings
from calibmon.config.verifications import Maturity
from calibmon.heap import watch
from calibmon.heap.evidence import Evidence
from calibmon.heap.indexing import drop_index
from calibmon.heap.memory import Memory
from calibmon.heap.streams import add_stream
from calibmon.heap.window_rules import blank_for
from calibmon.model.outcomes import class_value
from calibmon.model.records import EVENTS, Floats, StreamKey, Target, series_of
from calibmon.verifying.readings import Readings
from calibmon_kernels import cases, pairs
from calibmon_kernels.constants import EQUAL
from calibmon_kernels.layout import HELD, INTERVAL_WORDS, NEAREST_WORDS, Series, Stream
from calibmon_kernels.storage import empty_stream
from calibmon_kernels.window_layout import Window


class Registry:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.memory = Memory()
        self.evidence = Evidence(self.memory)
        # So that nobody can choose ids that all fall into one bucket.
        self.memory.header.salt = secrets.randbits(63)
        # Where each stream and series is in the heap. A series' offset is negated, which is how the
        # join tells a verification from a forecast.
        self.owners: dict[Target, int] = {}
        self.streams_of: dict[str, list[StreamKey]] = {}
        self.name_at: dict[int, str] = {}  # of each series, by its offset
        self.legacy: set[StreamKey] = set()  # streams that release 0.1 has named
        self.noisy: dict[StreamKey, StreamKey] = {}  # names with float noise, by the clean one
        # Each of these four has only the series that it applies to.
        self.prepared: dict[str, MonitorSettings] = {}  # their records change before the join
        self.readings: dict[str, Readings] = {}
        self.maturity: dict[str, Maturity] = {}
        self.classes: dict[str, set[float]] = {}  # the values of those that forecasts have named
        self.words: dict[float, str] = {}  # the texts of the latest verifications that were words
        self._bare = 0  # series without a stream
        self._listing: tuple[list[StreamKey], NDArray[np.int64]] | None = None

    def listing(self) -> tuple[list[StreamKey], NDArray[np.int64]]:
        """Every stream and its offset. The same objects are returned until a stream is added or
        removed, so a reader can cache by their identity.
        """
        if self._listing is None:
            keys = [key for keys in self.streams_of.values() for key in keys]
            self._listing = keys, self.offsets(keys)
        return self._listing

    def __contains__(self, target: Target) -> bool:
        return target in self.owners

    def offsets(self, keys: Iterable[Target]) -> NDArray[np.int64]:
        return np.fromiter(map(self.owners.__getitem__, keys), np.int64)

    def find(self, key: StreamKey) -> StreamKey | None:
        """The stream with this name, or with one that differs only by float noise."""
        if key in self.owners:
            return key
        if key.level is None and key.threshold is None:
            return None
        clean = key.canonical()
        return clean if clean in self.owners else self.noisy.get(clean)

    def last_records(self) -> Floats:
        """When each stream of the listing last had a record, in epoch seconds."""
        return self.memory.gather(self.listing()[1], Stream.last_record).view(np.float64)

    def bare_series(self) -> dict[str, float]:
        """Those without a stream, and when each last had a verification."""
        names = [name for name, keys in self.streams_of.items() if not keys] if self._bare else []
        last = self.memory.gather(-self.offsets(names), Series.last_record).view(np.float64)
        return dict(zip(names, last.tolist(), strict=True))

    def series_offsets(self, owners: NDArray[np.int64]) -> NDArray[np.int64]:
        """Of the series that each of these owners is, or belongs to."""
        series, is_stream = -owners, owners > 0
        series[is_stream] = self.memory.gather(owners[is_stream], Stream.series)
        return series

    def admit(
        self, targets: Sequence[Target], limited: bool, legacy: bool = False
    ) -> tuple[NDArray[np.int64], dict[int, str]]:
        """Look up each target's place in the heap, and open those that are new.

        Returns those places, with 0 for a target that is refused, and the reason for each refusal
        by the target's index. Without `limited`, `limits.max_streams` does not apply.
        """
        owners = np.fromiter(map(self.owners.get, targets, repeat(0)), np.int64, len(targets))
        # Streams first, so that a series which gets one in this batch does not count as bare.
        new = sorted(np.flatnonzero(owners == 0).tolist(), key=lambda i: type(targets[i]) is str)
        refusals = {}
        for i in new:
            target = targets[i]
            target = target if isinstance(target, str) else self.find(target) or target
            if target not in self.owners and (reason := self._open(target, limited, legacy)):
                refusals[i] = reason
            else:
                owners[i] = self.owners[target]
        return owners, refusals

    def _open(self, target: Target, limited: bool, legacy: bool) -> str | None:
        """Open a new stream or series, or give the reason why not."""
        monitor = self.settings.monitor_for(series_of(target))
        most = self.settings.limits.max_streams if limited else math.inf
        if monitor is None:
            return "no_monitor"
        if isinstance(target, str):
            if self._bare >= most:
                return "too_many_series"
            self.open_series(target, monitor)
        elif len(self.owners) - len(self.streams_of) >= most:
            return "too_many_streams"
        else:
            self.open_stream(target, monitor.for_stream(target), legacy=legacy)
        return None

    def open_series(self, name: str, monitor: MonitorSettings) -> int:
        at = self.memory.allocate(Series.WORDS)
        series = self.memory.view(Series, at)
        series.unmatched.limit = series.served.limit = self.max_pending(monitor)
        series.forgotten = series.newest = -math.inf
        if (join := monitor.join) and join.step and not join.aggregate:
            series.step, series.tolerance = join.step, join.tolerance or 0
            series.unmatched.extra = series.served.extra = NEAREST_WORDS
        series.period = monitor.period or 0
        series.low, series.high = monitor.clip or (-math.inf, math.inf)
        series.mature, series.default, series.last_record = math.inf, math.nan, time.time()
        if maturity := monitor.maturity:
            self.maturity[name], series.mature = maturity, -math.inf
            series.default = math.nan if maturity.default is None else maturity.default
        if monitor.clip or (join and (join.shift or join.aggregate)):
            self.prepared[name] = monitor
        if join and join.aggregate:
            self.readings[name] = Readings(join, monitor.period)
        self.owners[name], self.streams_of[name], self.name_at[at] = -at, [], name
        self._bare += 1
        return at

    def open_stream(
        self,
        key: StreamKey,
        monitor: MonitorSettings,
        keep: int = 0,
        longest: int = 0,
        legacy: bool = False,
    ) -> int:
        """`monitor` is the stream's own, after overrides. The rest is what it has had before."""
        keep = max(keep, monitor.windows[-1], watch.LEAST_HORIZON if monitor.incidents else 0)
        series_at = -self.owners.get(key.series, 0) or self.open_series(key.series, monitor)
        at = add_stream(self.memory, blank_for(monitor, key.kind, keep))
        stream, series = self.memory.view(Stream, at), self.memory.view(Series, series_at)
        self._bare -= not series.streams
        stream.series, stream.sibling, series.streams = series_at, series.streams, at
        stream.watch_rate = monitor.incidents.false_alarm_rate if monitor.incidents else 0
        stream.longest = max(longest, monitor.windows[-1])
        stream.pending.limit = self.max_pending(monitor)
        stream.pending.extra = INTERVAL_WORDS * (stream.columns > pairs.UPPER)
        stream.lead = max(key.lead or 0, 0)  # a nowcast overlaps nothing
        if key.level is not None:
            stream.level = key.level
        if key.threshold is not None:
            stream.threshold, stream.event = key.threshold, EVENTS.index(key.event)
        if key.category is not None:
            stream.threshold, stream.event = class_value(key.category, monitor.outcomes), EQUAL
            self.classes.setdefault(key.series, set()).add(stream.threshold)
        if climate := monitor.climate:
            stream.c1, stream.c2, stream.c3 = climate.c1, climate.c2, climate.c3
            stream.columns = max(stream.columns, pairs.NORMAL + 1)
        self.owners[key] = at
        self.streams_of[key.series].append(key)
        if legacy:
            self.legacy.add(key)
        if (key.level or key.threshold) and (clean := key.canonical()) != key:
            self.noisy[clean] = key
        self._listing = None
        return at

    def widen(self, at: int, columns: int) -> None:
        """Let a stream's rows have at least so many columns."""
        stream = self.memory.view(Stream, at)
        rows, narrow = stream.end - stream.first + (2 << stream.shift), stream.columns < columns
        del stream
        if narrow:
            self.memory.make_room(rows * columns)
            pairs.widen(self.memory.words, at, columns)

    def expect_cases(self, more: int) -> None:
        """Keep the table of cases at about one to a bucket."""
        wanted = int(sum(self.memory.words[HELD : HELD + cases.LOOSE].tolist())) + more
        if wanted >= self.memory.header.bucket_count:
            count = 1 << max(wanted, 63).bit_length()
            buckets = self.memory.allocate(count)
            cases.rehash(self.memory.words, buckets, count)

    def trim(self, offsets: ArrayLike, state: int, length: int) -> None:
        """Cut the queues of these streams, or of these series, to a length."""
        cases.trim(self.memory.words, np.asarray(offsets, np.int64), state, length)

    def close_streams(self, name: str, keys: Collection[StreamKey]) -> None:
        """Some streams of one series."""
        memory, series_at = self.memory, -self.owners[name]
        drop_index(memory, series_at)
        self.trim(offsets := self.offsets(keys), cases.PENDING, 0)
        self.evidence.drop(offsets)
        for key in keys:
            at = self.owners.pop(key)
            self.legacy.discard(key)
            self.noisy.pop(key.canonical(), None)
            words = Stream.WORDS + memory.view(Stream, at).windows * Window.WORDS
            watch.close_watch(memory, at)
            empty_stream(memory.words, at)
            memory.release(at, words)
        left = self.streams_of[name] = list(filter(self.__contains__, self.streams_of[name]))
        if self.classes.pop(name, None):
            named = self.offsets(key for key in left if key.category is not None)
            if values := set(memory.gather(named, Stream.threshold).view(np.float64).tolist()):
                self.classes[name] = values
        # Each stream points to the one that was opened before it.
        chain = np.append(0, self.offsets(left))
        memory.scatter(chain[1:], Stream.sibling, chain[:-1])
        memory.view(Series, series_at).streams = int(chain[-1])
        self._bare += bool(keys) and not left
        self._listing = None

    def close_series(self, name: str) -> None:
        """With all its streams."""
        if self.streams_of[name]:
            self.close_streams(name, self.streams_of[name])
        at = -self.owners.pop(name)
        del self.streams_of[name], self.name_at[at]
        for notes in self.prepared, self.readings, self.maturity:
            notes.pop(name, None)
        self._bare -= 1
        for state in (cases.UNMATCHED, cases.SERVED):
            self.trim([at], state, 0)
        self.memory.release(at, Series.WORDS)

    def max_pending(self, monitor: MonitorSettings) -> int:
        return min(monitor.max_pending or self.settings.max_pending, 2**62)
