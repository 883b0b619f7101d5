"""The routes that change what the service holds or how it runs, and its backup."""

import asyncio
import os
import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, BinaryIO, TypeVar

import msgspec
from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from calibmon.config import ConfigError
from calibmon.display.formats import time_text
from calibmon.model.records import SECOND, StreamKey
from calibmon.model.times import DAY, parse_time
from calibmon.service.backend import Backend
from calibmon.web.body import BodyReader
from calibmon.web.query import no_such_stream, stream_key
from calibmon.web.responses import Json, download, result, streamed

MOST_STREAMS = 10_000  # in a request, so that the engine is soon free again
# Each brace and comma may become an object of 100 bytes, so they are counted before parsing.
MOST_MARKS = 15 * MOST_STREAMS
# A reset that is further ahead is a slip of the pen, and would have the stream count nothing.
FURTHEST_RESET = 366 * DAY


class _Removal(msgspec.Struct, forbid_unknown_fields=True):
    streams: list[dict[str, str | float | None]]


class _Reset(_Removal):
    since: str | float


class _SeriesRemoval(msgspec.Struct, forbid_unknown_fields=True):
    series: Annotated[str, msgspec.Meta(min_length=1, max_length=1000)]  # a name or a pattern
    dry_run: bool = False


Order = TypeVar("Order", bound=msgspec.Struct)


class Admin:
    def __init__(self, backend: Backend, bodies: BodyReader, state_dir: Path) -> None:
        self._backend, self._bodies = backend, bodies
        # The state's volume may be the only one that can be written.
        self._scratch = state_dir / "backup.partial"
        self._backing_up = asyncio.Lock()

    async def reload(self, request: Request) -> Response:
        try:
            return Json(asdict(await result(self._backend.reload())))
        except ConfigError as error:
            raise HTTPException(400, str(error)) from None

    async def remove(self, request: Request) -> Response:
        if not await result(self._backend.remove_many([stream_key(request.query_params)])):
            raise no_such_stream()
        return Response(status_code=204)

    async def remove_many(self, request: Request) -> Response:
        async with self._bodies.read(request) as body:
            keys = await asyncio.to_thread(lambda: _keys(_decoded(body, _Removal)))
        return _named(await result(self._backend.remove_many(keys)))

    async def accept(self, request: Request) -> Response:
        async with self._bodies.read(request) as body:
            keys = await asyncio.to_thread(lambda: _keys(_decoded(body, _Removal)))
        return _named(await result(self._backend.accept(keys)))

    async def remove_series(self, request: Request) -> Response:
        async with self._bodies.read(request) as body:
            order = await asyncio.to_thread(_decoded, body, _SeriesRemoval)
        removed = await result(self._backend.remove_series(order.series, order.dry_run))
        return Json({"series": removed})

    async def reset(self, request: Request) -> Response:
        async with self._bodies.read(request) as body:
            order = await asyncio.to_thread(_decoded, body, _Reset)
            keys = await asyncio.to_thread(_keys, order)
        try:
            since = parse_time(order.since)
        except ValueError as error:
            raise HTTPException(400, f"since: {error}") from None
        if since > time.time() * SECOND + FURTHEST_RESET:
            raise HTTPException(
                400,
                f"since: {time_text(since, dates=True)} is over a year ahead, and the streams "
                "would count no pair until then; check the year",
            )
        return _named(await result(self._backend.reset(keys, float(since))))

    async def backup(self, request: Request) -> Response:
        async with self._backing_up:
            self._scratch.unlink(missing_ok=True)
            try:
                await asyncio.shield(asyncio.wrap_future(self._backend.backup(self._scratch)))
                file = self._scratch.open("rb")
            finally:
                self._scratch.unlink(missing_ok=True)
        size = os.fstat(file.fileno()).st_size
        headers = {**download("calibmon.db"), "Content-Length": str(size)}
        return streamed(_pieces(file), "application/vnd.sqlite3", headers)


def _decoded(body: bytes, shape: type[Order]) -> Order:
    if body.count(b"{") + body.count(b",") > MOST_MARKS:
        raise _too_many()
    try:
        return msgspec.json.decode(body, type=shape)
    except (ValueError, RecursionError) as error:
        raise HTTPException(400, f"cannot read the body: {str(error)[:200]}") from None


def _keys(order: _Removal) -> list[StreamKey]:
    """All or none, so that a wrong name leaves nothing half done."""
    if len(order.streams) > MOST_STREAMS:
        raise _too_many()
    keys = []
    for place, labels in enumerate(order.streams):
        texts = {name: str(value) for name, value in labels.items() if value is not None}
        try:
            keys.append(stream_key(QueryParams(texts)))
        except HTTPException as error:
            raise HTTPException(400, f"streams[{place}]: {error.detail}") from None
    return list(dict.fromkeys(keys))


def _too_many() -> HTTPException:
    return HTTPException(413, f"name at most {MOST_STREAMS:,} streams in a request")


def _named(keys: list[StreamKey]) -> Response:
    return Json({"streams": [key.labels() for key in keys]})


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    with file:
        while piece := file.read(64 * 1024):
            yield piece
