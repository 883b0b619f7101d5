"""Turns ensembles, normals and sets of quantiles into the forecasts that are tested."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from calibmon.config.monitors import MonitorSettings
from calibmon.decode.bulk import BulkRecords
from calibmon.decode.formats import Indices
from calibmon.decode.target_codes import TargetCodes
from calibmon.decode.validation import DistributionKey
from calibmon.model.kinds import Kind
from calibmon.model.records import (
    LARGEST_VALUE,
    Event,
    Floats,
    StreamKey,
    denoise,
    denoise_level,
    parse_threshold,
)
from calibmon.stats import climate, ensemble, normal

log = logging.getLogger(__name__)

MOST_WARNINGS = 100
_NUMBERS_AT_ONCE = 2**18  # bounds the copies that sorting and summing make


class Rows(NamedTuple):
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
    threshold: tuple[float | None, Event] = (None, ">")
    basis: Floats | None = None
    interval: Floats | None = None


def with_upper(upper: Floats) -> Floats:
    """`Batch.interval` for intervals that have no members."""
    return np.vstack([upper, np.full((3, len(upper)), np.nan)])


class Deriver:
    def __init__(self, monitor: Callable[[str], MonitorSettings]) -> None:
        self._monitor = monitor
        self._warned: set[tuple[str, str]] = set()

    def derive(
        self, table: BulkRecords, places: Indices, numbers: dict[int, Floats], targets: TargetCodes
    ) -> tuple[list[Rows], int]:
        """The rows of the records at `places`, and how many of them have quantiles that cross.

        `numbers` are the members or quantiles by place.
        """
        found, crossing = [], 0
        for piece in self._pieces(targets.named(table.code[places].tolist()), places, numbers):
            used, which = np.unique(table.code[piece], return_inverse=True)
            keys: list[DistributionKey] = targets.named(used.tolist())
            monitor, time = self._monitor(keys[0].series), table.time[piece]
            if keys[0].form == "normal":
                forecasts = _of_normals(monitor, table.value[piece], table.second[piece], time)
            else:
                matrix = np.array(list(map(numbers.__getitem__, piece.tolist())))
                if keys[0].form == "ensemble":
                    forecasts = _of_ensembles(monitor, matrix, time)
                else:
                    forecasts = _of_quantiles(monitor, keys[0].levels, matrix)
                    crossing += int((matrix < np.fmax.accumulate(matrix, axis=1)).any(axis=1).sum())
            for kind, value, level, (threshold, event), basis, interval in forecasts:
                codes = [
                    targets.code(
                        StreamKey(k.series, k.model, kind, level, threshold, k.lead, event)
                    )
                    for k in keys
                ]
                found.append(Rows(piece, np.array(codes)[which], value, basis, interval))
        return found, crossing

    def _pieces(
        self, keys: list[DistributionKey], places: Indices, numbers: dict[int, Floats]
    ) -> Iterator[Indices]:
        """Records that are derived alike. One large ensemble must not pad all the others."""
        groups: defaultdict[tuple[int, int, str, tuple[float, ...]], list[int]] = defaultdict(list)
        for place, key in zip(places.tolist(), keys, strict=True):
            size = len(numbers.get(place, ()))
            groups[size, id(self._monitor(key.series)), key.form, key.levels].append(place)
            if key.form == "ensemble" and 0 < size < ensemble.SMALL:
                self._warn(key, size)
        for (size, *_), group in groups.items():
            step = _NUMBERS_AT_ONCE // max(size, 1)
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


def _of_ensembles(monitor: MonitorSettings, members: Floats, time: Floats) -> Iterator[_Forecast]:
    mean, usual = ensemble.mean(members), _climate_normal(monitor, time)
    yield _Forecast("mean", mean)
    for threshold, event in _thresholds(monitor):
        chance = ensemble.probability(members, threshold + usual, event)
        yield _Forecast("probability", chance, threshold=(threshold, event), basis=usual)
    for level in _levels(monitor.ensemble.levels):
        value, true_level = ensemble.quantile(members, level)
        yield _Forecast("quantile", value, level, basis=true_level)
    for coverage in _levels(monitor.ensemble.coverages):
        lower, upper, true_level = ensemble.interval(members, coverage)
        columns = np.array([upper, mean, ensemble.variance(members), ensemble.sizes(members)])
        yield _Forecast("interval", lower, coverage, basis=true_level, interval=columns)


def _of_normals(
    monitor: MonitorSettings, mean: Floats, sd: Floats, time: Floats
) -> Iterator[_Forecast]:
    usual = _climate_normal(monitor, time)
    yield _Forecast("mean", mean)
    for threshold, event in _thresholds(monitor):
        chance = normal.probability(mean, sd, threshold + usual, event)
        yield _Forecast("probability", chance, threshold=(threshold, event), basis=usual)
    for level in _levels(monitor.ensemble.levels):
        value = normal.quantile(mean, sd, level)
        yield _Forecast("quantile", np.clip(value, -LARGEST_VALUE, LARGEST_VALUE), level)
    for coverage in _levels(monitor.ensemble.coverages):
        lower, upper = np.clip(normal.interval(mean, sd, coverage), -LARGEST_VALUE, LARGEST_VALUE)
        yield _Forecast("interval", lower, coverage, interval=with_upper(upper))


def _of_quantiles(
    monitor: MonitorSettings, levels: tuple[float, ...], values: Floats
) -> Iterator[_Forecast]:
    for level, column in zip(levels, values.T, strict=True):
        yield _Forecast("quantile", column, level)
    columns = {round(level, 9): column for level, column in zip(levels, values.T, strict=True)}
    for coverage in _levels(monitor.ensemble.coverages):
        low, high = (columns.get(round((1 + sign * coverage) / 2, 9)) for sign in (-1, 1))
        if low is not None and high is not None:
            # Bounds that cross still span an interval. A missing one withdraws it.
            lower, upper = np.minimum(low, high), np.maximum(low, high)
            yield _Forecast("interval", lower, coverage, interval=with_upper(upper))


def _climate_normal(monitor: MonitorSettings, time: Floats) -> Floats:
    fit = monitor.climate
    return climate.normal(fit.c1, fit.c2, fit.c3, time) if fit else np.zeros(len(time))


def _thresholds(monitor: MonitorSettings) -> list[tuple[float, Event]]:
    parsed = map(parse_threshold, monitor.ensemble.thresholds)
    return list(dict.fromkeys((denoise(number), event) for number, event in parsed))


def _levels(levels: tuple[float, ...]) -> list[float]:
    return list(dict.fromkeys(map(denoise_level, levels)))
