"""Gathers from the heap what the doubts about missing settings are judged by."""

import numpy as np
from numpy.typing import NDArray

from calibmon.heap import room
from calibmon.heap.checkpoints import RECORD
from calibmon.heap.registry import Registry
from calibmon.heap.transfer import dump_queue
from calibmon.model.outcomes import is_word
from calibmon.model.records import SECOND, Floats, StreamKey
from calibmon.model.times import DAY
from calibmon.results.figures import UNJUDGED, unjudged_cause
from calibmon.results.snapshot import Pairs
from calibmon.stats.clusters import shared_shock
from calibmon.support.text import show
from calibmon.verifying.doubts import NEWEST, Doubt, Evidence, missing_settings
from calibmon.verifying.pace import needs_windows
from calibmon_kernels.layout import Case, Queue, Series, Stream

_VERIFICATIONS = 10 * NEWEST  # of each queue, the last to arrive
_CODES = {cause: code for code, cause in enumerate(UNJUDGED)}


def doubts(registry: Registry, key: StreamKey, pairs: Pairs, now: float) -> list[Doubt]:
    evidence = _evidence(registry, key, pairs)
    found = _from_records(registry, key, pairs, evidence, now)
    values = evidence.verification_value
    unnamed = _unnamed_classes(registry, key, values) if key.category is not None else None
    return list(filter(None, (room.doubt(registry, registry.owners[key]), *found, unnamed)))


def lacks_setting(registry: Registry, key: StreamKey, pairs: Pairs, now: float) -> str:
    """The cause in UNJUDGED of the first doubt that the stream's records raise, or ""."""
    found = _from_records(registry, key, pairs, _evidence(registry, key, pairs), now)
    return unjudged_cause(found[0].cause) if found else ""


def _from_records(
    registry: Registry, key: StreamKey, pairs: Pairs, evidence: Evidence, now: float
) -> list[Doubt]:
    monitor = registry.settings.monitor_for(key.series)
    too_fast = needs_windows(pairs.time, monitor.for_stream(key)) if monitor else None
    others = _shared_shock(key, pairs), too_fast
    return [*missing_settings(evidence, monitor, now), *filter(None, others)]


def _evidence(registry: Registry, key: StreamKey, pairs: Pairs) -> Evidence:
    memory = registry.memory
    stream = memory.view(Stream, registry.owners[key])
    series = memory.view(Series, stream.series)
    waiting = dump_queue(memory, stream.pending, NEWEST).table(RECORD)
    held = (
        dump_queue(memory, queue, _VERIFICATIONS) for queue in (series.unmatched, series.served)
    )
    times, values = np.hstack([rows.table(RECORD)[:2] for rows in held])
    centre = pairs.forecast if pairs.upper is None else (pairs.forecast + pairs.upper) / 2
    return Evidence(
        key.kind,
        np.append(pairs.time[-NEWEST:], waiting[0]),
        np.append(centre[-NEWEST:], waiting[1]),
        np.append(pairs.observed[-NEWEST:], np.full(len(waiting[0]), np.nan)),
        times,
        values,
        key.lead,
        key.threshold,
    )


def explain(
    registry: Registry,
    keys: list[StreamKey],
    streams: NDArray[np.int64],
    rows: NDArray[np.void],
    now: float,
) -> None:
    """Correct these streams' reports by what the kernels do not know."""
    rows["unjudged"][room.needed(registry, streams) > 0] = _CODES["limit_too_small"]
    rows["unverified"] = _unverified(registry, streams, rows["newest_time"], now)
    if not registry.readings:
        return
    unverified = np.isin(rows["unjudged"], [_CODES["no_verifications"], _CODES["no_match"]])
    for place in np.flatnonzero(unverified).tolist():
        name = keys[place].series
        has_steps = registry.memory.view(Series, -registry.owners[name]).newest > -np.inf
        if registry.readings.get(name) and not has_steps:
            rows["unjudged"][place] = _CODES["readings_missing"]
    # Without `every`, a step is revised by each reading that comes out of order.
    for place in np.flatnonzero(~np.isnan(rows["overwriting_verifications"])).tolist():
        if (readings := registry.readings.get(keys[place].series)) and readings.closed_by_later:
            rows["overwriting_verifications"][place] = np.nan


def _unverified(
    registry: Registry, streams: NDArray[np.int64], newest_pair: Floats, now: float
) -> NDArray[np.int64]:
    gather = registry.memory.gather
    series = gather(streams, Stream.series)
    last = gather(gather(streams, Stream.pending, Queue.newest), Case.time).view(float)
    is_due = (last < now * SECOND - DAY) & (last <= gather(series, Series.mature).view(float))
    is_due &= np.isnan(gather(series, Series.default).view(float)) & ~(last <= newest_pair)
    return gather(streams, Stream.pending, Queue.count) * is_due


def _shared_shock(key: StreamKey, pairs: Pairs) -> Doubt | None:
    """Only cases with ids can share a valid time."""
    if pairs.ids is None or np.diff(pairs.time).all():
        return None
    observed = pairs.observed if pairs.outcome is None else pairs.outcome
    if pairs.upper is not None:
        residual = ((pairs.forecast <= observed) & (observed <= pairs.upper)).astype(np.float64)
    else:
        residual = observed - pairs.forecast
        residual = np.sign(residual) if key.kind == "quantile" else residual
    kept = slice(None) if pairs.set_aside is None else ~pairs.set_aside
    factor = shared_shock(residual[kept], np.unique(pairs.time[kept], return_inverse=True)[1])
    if not factor:
        return None
    return Doubt(
        "shared_shock",
        f"the cases of one valid time move together, which makes τ about {factor**0.5:.2g} times "
        "too large; if they are different places or products, give each its own series",
    )


def _unnamed_classes(registry: Registry, key: StreamKey, values: Floats) -> Doubt | None:
    unnamed = values[~np.isin(values, list(registry.classes[key.series]))]
    if not len(unnamed):
        return None
    example = unnamed.item(-1)
    name = registry.words.get(example) if is_word(example) else example
    return Doubt(
        "unnamed_class",
        f"{len(unnamed):,} of the last {len(values):,} verifications are of a class that no "
        f"forecast has named{'' if name is None else f', such as {show(name)}'}. For every class "
        "they count as not having happened; check the spelling, or forecast that class too",
    )
