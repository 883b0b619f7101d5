"""The route from which `calibmon report` gets this service's part."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator

import msgspec
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from calibmon.model.records import SECOND, StreamKey
from calibmon.reporting.part import Part
from calibmon.reporting.periods import chosen_period, with_references
from calibmon.results.periods import rivalry
from calibmon.service.backend import Backend, UnavailableError
from calibmon.web.listing import Search
from calibmon.web.query import instant
from calibmon.web.responses import result

# What the engine is asked for at a time, so that records never wait long and copies stay small.
_MOST_STREAMS, _MOST_PAIRS = 500, 500_000


async def report_part(backend: Backend, request: Request) -> Response:
    if starting := backend.starting():
        raise UnavailableError(starting)
    query, share, snapshot = request.query_params, backend.partitions(), backend.snapshot()
    since, until = instant(query, "since"), instant(query, "until")
    try:
        periods = with_references(chosen_period(since, until, int(time.time() * SECOND)))
    except ValueError as error:
        raise HTTPException(400, str(error)) from None
    part = Part(
        judges=bool(backend.settings.problems), racing=snapshot.problems.racing, partitions=share
    )
    portions = await asyncio.to_thread(lambda: list(_portions(Search(snapshot, query))))
    for keys in portions:
        for stored in await result(backend.stored(keys, periods)):
            await asyncio.to_thread(part.add, stored, periods)
    if share and (backend.partitions() != share or len(part.streams) < sum(map(len, portions))):
        raise UnavailableError("streams have moved between the replicas meanwhile; try again")
    return Response(msgspec.msgpack.encode(part), media_type="application/msgpack")


def _portions(search: Search) -> Iterator[list[StreamKey]]:
    """Streams that are compared with each other stay together."""
    snapshot, rivals = search.standing.snapshot, defaultdict(list)
    sizes = snapshot.windows["pairs"][search.standing.longest].tolist()
    for stream in sorted(search.in_state.tolist()):
        rivals[rivalry(snapshot.streams[stream])].append(stream)
    keys, pairs = list[StreamKey](), 0
    for streams in rivals.values():
        keys += (snapshot.streams[stream] for stream in streams)
        pairs += sum(sizes[stream] for stream in streams)
        if len(keys) >= _MOST_STREAMS or pairs >= _MOST_PAIRS:
            yield keys
            keys, pairs = [], 0
    if keys:
        yield keys
