"""Turns ensembles, normals, sets of quantiles and classes into the forecasts that are tested."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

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
        known = targets.size()
        for piece in self._pieces(targets.named(table.code[places].tolist()), places, numbers):
            used, which = np.unique(table.code[piece], return_inverse=True)
            keys: list[DistributionKey] = targets.named(used.tolist())
            monitor, time = self._monitor(keys[0].series), table.time[piece]
            form, forecasts = keys[0].form, iter(list[_Forecast]())
            if form == "normal":
                forecasts = _of_normals(monitor, table.value[piece], table.second[piece], time)
            else:
                matrix = np.array(list(map(numbers.__getitem__, piece.tolist())))
            if form == "ensemble":
                forecasts = _of_ensembles(monitor, matrix, time)
            elif form == "quantiles":
                is_crossed = (matrix < np.fmax.accumulate(matrix, axis=1)).any(axis=1)
                counts.crossing += int(is_crossed.sum())
                forecasts = _intervals_of_quantiles(monitor, keys[0].levels, matrix)
            elif form == "categorical":
                total = matrix.sum(axis=1)  # NaN if a chance is missing, and then it says nothing
                is_off = ~adds_up(total, matrix.shape[1]) & ~np.isnan(total)
                counts.unsummed.update(keys[at].series for at in which[is_off].tolist())
            if form in ("quantiles", "categorical"):
                codes = np.array([list(map(targets.code, _streams_of(key))) for key in keys])
                yield BatchRows(piece.repeat(matrix.shape[1]), codes[which].ravel(), matrix.ravel())
            for kind, value, level, (threshold, event), basis, interval in forecasts:
                streams = (
                    StreamKey(k.series, k.model, kind, level, threshold, k.lead, event)
                    for k in keys
                )
                codes = np.array(list(map(targets.code, streams)))
                yield BatchRows(piece, codes[which], value, basis, interval)
            bounds.check_streams(targets.size() - known, self._most_streams)

    def _pieces(
        self, keys: list[DistributionKey], places: Indices, numbers: dict[int, Floats]
    ) -> Iterator[Indices]:
        """Records that are derived alike. One large ensemble must not pad all the others."""
        groups: defaultdict[tuple[int, int, str, tuple[Any, ...]], list[int]] = defaultdict(list)
        for place, key in zip(places.tolist(), keys, strict=True):
            size, named = len(numbers.get(place, ())), key.levels or key.classes
            groups[size, id(self._monitor(key.series)), key.form, named].append(place)
            if key.form == "ensemble" and 0 < size < ensemble.SMALL:
                self._warn(key, size)
        for (size, _, _, named), group in groups.items():
            step = _STREAMS_AT_ONCE // size if named else _NUMBERS_AT_ONCE // max(size, 1)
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


def _streams_of(key: DistributionKey) -> list[StreamKey]:
    """One for each of its numbers."""
    if key.classes:
        return [StreamKey.of_class(key.series, key.model, key.lead, name) for name in key.classes]
    return [StreamKey(key.series, key.model, "quantile", at, lead=key.lead) for at in key.levels]


def _intervals_of_quantiles(
    monitor: MonitorSettings, levels: tuple[float, ...], values: Floats
) -> Iterator[_Forecast]:
    for coverage in _levels(monitor.ensemble.coverages):
        if ends := derived.bounding_levels(levels, coverage):
            lower, upper, _ = derived.of_bounds(*(values[:, levels.index(end)] for end in ends))
            assert upper is not None
            yield _Forecast("interval", lower, coverage, interval=with_upper(upper))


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
