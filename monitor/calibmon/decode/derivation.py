"""Turns ensembles, normals, sets of quantiles and classes into the forecasts that are tested."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from calibmon.config.monitors import MonitorSettings
from calibmon.decode import bounds
from calibmon.decode.bulk import BulkRecords
from calibmon.decode.formats import Indices
from calibmon.decode.messages import DecodeCounts
from calibmon.decode.target_codes import TargetCodes
from calibmon.decode.validation import DistributionKey
from calibmon.model.kinds import Kind
from calibmon.model.outcomes import adds_up
from calibmon.model.records import (
    Event,
    Floats,
    StreamKey,
    denoise,
    denoise_level,
    parse_threshold,
)
from calibmon.stats import climate, derived, ensemble

log = logging.getLogger(__name__)

MOST_WARNINGS = 100
_NUMBERS_AT_ONCE = 2**18  # bounds the copies that sorting and summing make
_STREAMS_AT_ONCE = 2**15

_Threshold = tuple[float | None, Event]
_NO_THRESHOLD: _Threshold = None, ">"


class BatchRows(NamedTuple):
    """Columns of a batch, and the place of the record behind each row."""

    places: Indices
    code: Indices
    value: Floats
    basis: Floats | None = None
    interval: Floats | None = None


class _Forecast(NamedTuple):
    """One forecast from each of several distributions."""

    kind: Kind
    value: Floats
    level: float | None = None
    threshold: _Threshold = _NO_THRESHOLD
    basis: Floats | None = None
    interval: Floats | None = None


class _Alike(NamedTuple):
    """Records of one form and one monitor that have equally many numbers."""

    places: Indices
    keys: list[DistributionKey]  # the distinct ones
    which: Indices  # each record's key
    monitor: MonitorSettings
    targets: TargetCodes

    def rows(self, forecast: _Forecast) -> BatchRows:
        kind, value, level, (threshold, event), basis, interval = forecast
        streams = (
            StreamKey(k.series, k.model, kind, level, threshold, k.lead, event) for k in self.keys
        )
        codes = np.fromiter(map(self.targets.code, streams), np.intp)
        return BatchRows(self.places, codes[self.which], value, basis, interval)

    def row_for_each(self, numbers: Floats, streams: Iterable[StreamKey]) -> BatchRows:
        """`streams` has, key by key, the stream of each column of `numbers`."""
        codes = np.fromiter(map(self.targets.code, streams), np.intp).reshape(len(self.keys), -1)
        places = self.places.repeat(numbers.shape[1])
        return BatchRows(places, codes[self.which].ravel(), numbers.ravel())


def with_upper(upper: Floats) -> Floats:
    """`Batch.interval` for intervals that have no members."""
    return np.vstack([upper, np.full((3, len(upper)), np.nan)])


class Deriver:
    def __init__(self, monitor: Callable[[str], MonitorSettings], most_streams: int) -> None:
        self._monitor, self._most_streams = monitor, most_streams
        self._warned: set[tuple[str, str]] = set()

    def derive(
        self,
        table: BulkRecords,
        places: Indices,
        numbers: dict[int, Floats],
        targets: TargetCodes,
        counts: DecodeCounts,
    ) -> Iterator[BatchRows]:
        """The rows of the records at `places`, a few at a time, so that the caller can stop.

        `numbers` are their members, quantiles or chances by place. `counts` gets what is odd.
        """
        known = targets.count()
        for piece in self._pieces(targets.named(table.code[places].tolist()), places, numbers):
            used, which = np.unique(table.code[piece], return_inverse=True)
            keys: list[DistributionKey] = targets.named(used.tolist())
            alike = _Alike(piece, keys, which, self._monitor(keys[0].series), targets)
            form, time = keys[0].form, table.time[piece]
            if form == "normal":
                mean, sd = table.value[piece], table.second[piece]
                yield from map(alike.rows, _of_normals(alike.monitor, mean, sd, time))
            else:
                matrix = np.array(list(map(numbers.__getitem__, piece.tolist())))
                if form == "ensemble":
                    yield from map(alike.rows, _of_ensembles(alike.monitor, matrix, time))
                else:
                    rows = _of_quantiles if form == "quantiles" else _of_classes
                    yield from rows(alike, matrix, counts)
            bounds.check_streams(targets.count() - known, self._most_streams)

    def _pieces(
        self, keys: list[DistributionKey], places: Indices, numbers: dict[int, Floats]
    ) -> Iterator[Indices]:
        """Records that are derived alike. One large ensemble must not pad all the others."""
        groups: defaultdict[tuple[int, int, str], list[int]] = defaultdict(list)
        for place, key in zip(places.tolist(), keys, strict=True):
            size = len(numbers.get(place, ()))
            groups[size, id(self._monitor(key.series)), key.form].append(place)
            if key.form == "ensemble" and 0 < size < ensemble.SMALL:
                self._warn(key, size)
        for (size, _, form), group in groups.items():
            step = (_NUMBERS_AT_ONCE if form == "ensemble" else _STREAMS_AT_ONCE) // max(size, 1)
            yield from (np.array(group[at : at + step]) for at in range(0, len(group), step))

    def _warn(self, key: DistributionKey, size: int) -> None:
        if (key.series, key.model) in self._warned or len(self._warned) == MOST_WARNINGS:
            return
        self._warned.add((key.series, key.model))
        detail = (
            f"with fewer than {ensemble.SMALL} members the mean and quantile tests may reject "
            "a perfect ensemble"
        )
        if len(self._warned) == MOST_WARNINGS:
            detail += "; further small ensembles are not reported"
        log.warning(
            "small ensemble",
            extra={"series": key.series, "model": key.model, "members": size, "detail": detail},
        )


def _of_ensembles(monitor: MonitorSettings, given: Floats, time: Floats) -> Iterator[_Forecast]:
    usual = _climate_normal(monitor, time)
    held = derived.as_verified(given, monitor.clip, monitor.period)
    for kind, level, (threshold, event) in _wanted(monitor):
        members = given if monitor.period and kind == "probability" else held
        found = derived.of_ensembles(members, kind, level, (threshold or 0.0) + usual, event)
        interval = None
        if found.upper is not None:
            moments = ensemble.mean(members), ensemble.variance(members), ensemble.sizes(members)
            interval = np.array([found.upper, *moments])
        basis = usual if kind == "probability" else found.levels
        yield _Forecast(kind, found.value, level, (threshold, event), basis, interval)


def _of_normals(
    monitor: MonitorSettings, mean: Floats, sd: Floats, time: Floats
) -> Iterator[_Forecast]:
    usual = _climate_normal(monitor, time)
    for kind, level, (threshold, event) in _wanted(monitor):
        found = derived.of_normals(mean, sd, kind, level, (threshold or 0.0) + usual, event)
        interval = None if found.upper is None else with_upper(found.upper)
        basis = usual if kind == "probability" else None
        yield _Forecast(kind, found.value, level, (threshold, event), basis, interval)


def _of_quantiles(alike: _Alike, values: Floats, counts: DecodeCounts) -> Iterator[BatchRows]:
    counts.crossing += int((values < np.fmax.accumulate(values, axis=1)).any(axis=1).sum())
    streams = (
        StreamKey(key.series, key.model, "quantile", level, lead=key.lead)
        for key in alike.keys
        for level in key.levels
    )
    yield alike.row_for_each(values, streams)
    for coverage in _levels(alike.monitor.ensemble.coverages):
        # For each key that has both levels: its interval's code, and the columns of the bounds.
        found = np.full((len(alike.keys), 3), -1)
        for place, key in enumerate(alike.keys):
            if ends := derived.bounding_levels(key.levels, coverage):
                stream = StreamKey(key.series, key.model, "interval", coverage, lead=key.lead)
                found[place] = alike.targets.code(stream), *map(key.levels.index, ends)
        if len(rows := np.flatnonzero(found[alike.which, 0] >= 0)):
            code, low, high = found[alike.which[rows]].T
            lower, upper, _ = derived.of_bounds(values[rows, low], values[rows, high])
            assert upper is not None
            yield BatchRows(alike.places[rows], code, lower, interval=with_upper(upper))


def _of_classes(alike: _Alike, chances: Floats, counts: DecodeCounts) -> Iterator[BatchRows]:
    total = chances.sum(axis=1)  # NaN if a chance is missing, and then it says nothing
    is_off = ~adds_up(total, chances.shape[1]) & ~np.isnan(total)
    counts.unsummed.update(alike.keys[at].series for at in alike.which[is_off].tolist())
    streams = (
        StreamKey.of_class(key.series, key.model, key.lead, name)
        for key in alike.keys
        for name in key.classes
    )
    yield alike.row_for_each(chances, streams)


def _wanted(monitor: MonitorSettings) -> Iterator[tuple[Kind, float | None, _Threshold]]:
    """The kind, level and threshold of each stream that an ensemble or a normal feeds."""
    yield "mean", None, _NO_THRESHOLD
    for threshold in _thresholds(monitor):
        yield "probability", None, threshold
    for level in _levels(monitor.ensemble.levels):
        yield "quantile", level, _NO_THRESHOLD
    for coverage in _levels(monitor.ensemble.coverages):
        yield "interval", coverage, _NO_THRESHOLD


def _climate_normal(monitor: MonitorSettings, time: Floats) -> Floats:
    fit = monitor.climate
    return climate.normal(fit.c1, fit.c2, fit.c3, time) if fit else np.zeros(len(time))


def _thresholds(monitor: MonitorSettings) -> list[tuple[float, Event]]:
    parsed = map(parse_threshold, monitor.ensemble.thresholds)
    return list(dict.fromkeys((denoise(number), event) for number, event in parsed))


def _levels(levels: tuple[float, ...]) -> list[float]:
    return list(dict.fromkeys(map(denoise_level, levels)))
