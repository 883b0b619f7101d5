"""What the routes share in answering: strict JSON, streamed bodies, and waiting for the engine."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Mapping
from concurrent.futures import Executor, Future
from typing import TypeVar

import msgspec
from starlette.responses import JSONResponse, Response, StreamingResponse

from calibmon.service.backend import UnavailableError

T = TypeVar("T")

ENGINE_SECONDS = 60.0


class Json(JSONResponse):
    """NaN and the infinities become null."""

    def render(self, content: object) -> bytes:
        return msgspec.json.encode(content) + b"\n"


def error(status: int, message: str, headers: Mapping[str, str] | None = None) -> Response:
    return Json({"error": message}, status, headers)


def download(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def streamed(
    pieces: Iterable[bytes],
    media_type: str,
    headers: Mapping[str, str] | None = None,
    threads: Executor | None = None,
) -> Response:
    """Each piece is made once the last has left, on a thread, so the event loop stays free."""

    async def body() -> AsyncIterator[bytes]:
        loop, rest = asyncio.get_running_loop(), filter(None, pieces)
        while piece := await loop.run_in_executor(threads, next, rest, b""):
            yield piece

    return StreamingResponse(body(), headers=headers, media_type=media_type)


async def result(future: Future[T]) -> T:
    """The backend's answer. Its work goes on even if the wait is given up."""
    waiting = asyncio.wrap_future(future)
    # Keeps asyncio from logging an error that comes after nobody waits for it.
    waiting.add_done_callback(lambda done: done.cancelled() or done.exception())
    await asyncio.wait([waiting], timeout=ENGINE_SECONDS)
    if not waiting.done():
        raise UnavailableError("the engine did not answer in time; it is safe to try again")
    return waiting.result()
