"""Tells when forecasts are dropped before their verifications come, and what room would do."""

import numpy as np
from numpy.typing import NDArray

from calibmon.heap import queues
from calibmon.heap.registry import Registry
from calibmon.model.records import Floats
from calibmon.verifying.doubts import Doubt, rounded_up
from calibmon_kernels.cases import LENGTH_MASK
from calibmon_kernels.layout import Case, Queue, Series, Stream

_FULL = 0.85  # of a limit; a trim goes down to 0.9 of it
_SPARE = 1.2


def needed(registry: Registry, streams: NDArray[np.int64]) -> Floats:
    """How many waiting forecasts each stream would have to keep, or 0 if it has enough room."""
    gather, result = registry.memory.gather, np.zeros(len(streams))
    places = np.flatnonzero(gather(streams, Stream.pending, Queue.evicted))
    streams = streams[places]
    series = gather(streams, Stream.series)
    count, lost, limit, oldest, newest = (
        gather(streams, Stream.pending, field)
        for field in (Queue.count, Queue.evicted, Queue.limit, Queue.oldest, Queue.newest)
    )
    unmet, unmet_lost, last_unmet = (
        gather(series, Series.unmatched, field)
        for field in (Queue.count, Queue.evicted, Queue.newest)
    )
    first, last, verified = (
        gather(at, Case.time).view(float) for at in (oldest, newest, last_unmet)
    )
    mature = gather(series, Series.mature).view(float)
    with np.errstate(all="ignore"):
        # At the rate at which forecasts come, the queue must reach back to that time.
        rate = count / (last - first)
        to_verified, to_mature = rate * (last - verified), rate * (last - mature)
    # Without a time: the forecasts that have come, less those whose verification has.
    has_id = gather(last_unmet, Case.tag) & LENGTH_MASK > 0
    unverified = (count + lost - unmet - unmet_lost) * has_id
    late = np.where(
        (verified < first) & (to_verified <= 1.1 * (count + lost)), to_verified, unverified
    )
    are_many = 4 * unmet > gather(series, Series.served, Queue.count)
    need = np.maximum(late * are_many, np.where(np.isfinite(to_mature), to_mature, 0))
    is_full = (count >= _FULL * limit) | _is_all_full(registry)
    result[places] = np.where(is_full & (count > 0) & (need > 1.02 * count), need, 0)
    return result


def doubt(registry: Registry, stream: int) -> Doubt | None:
    if not (need := needed(registry, np.array([stream]))[0]):
        return None
    queue, total = registry.memory.view(Stream, stream).pending, _total(registry)
    mends = [f"max_pending to {rounded_up(_SPARE * need)}"] * bool(_SPARE * need > queue.limit)
    # The other streams are taken to need as much more, where the common limit holds them all.
    in_all = total * need / queue.count if _is_all_full(registry) else total + need - queue.count
    if _SPARE * in_all > registry.settings.limits.max_unmatched:
        mends.append(f"limits.max_unmatched to {rounded_up(_SPARE * in_all)}")
    return Doubt(
        "needs_room",
        f"forecasts are dropped before they can be verified: {queue.count:,} can wait, and about "
        f"{rounded_up(need):,} would have to; raise {' and '.join(mends) or 'max_pending'}",
    )


def _total(registry: Registry) -> int:
    return sum(queues.unmatched(registry).values())


def _is_all_full(registry: Registry) -> bool:
    return _total(registry) >= _FULL * registry.settings.limits.max_unmatched
