"""Reading posted bodies, with bounded memory however many arrive at once."""

import asyncio
import gzip
import io
import zlib
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from starlette.exceptions import HTTPException
from starlette.requests import Request

from calibmon.web.lanes import Lane

# A body that outgrows this, or is compressed, needs one of a few places until it is answered.
SMALL = 64 * 1024
PLACES = 4
# A client that stalls or trickles must give up its place.
PAUSE_SECONDS = 10.0
UPLOAD_SECONDS = 120.0


class BodyError(HTTPException):
    """A body that is refused whole."""

    def __init__(self, status: int, reason: str, message: str) -> None:
        super().__init__(status, message)
        self.reason = reason


class BodyReader:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._places = Lane(PLACES, "large bodies")

    @asynccontextmanager
    async def read(self, request: Request) -> AsyncIterator[bytes]:
        """The body, uncompressed. Its place is held until the block ends."""
        encoding = request.headers.get("content-encoding", "").lower()
        compressed = encoding in ("gzip", "x-gzip")
        if not compressed and encoding not in ("", "identity"):
            raise BodyError(415, "unreadable", "the only Content-Encoding taken is gzip")
        self._check(int(request.headers.get("content-length", 0)))

        chunks, body = request.stream(), bytearray()
        async with AsyncExitStack() as held:
            ended = await self._fill(body, chunks, until=SMALL)
            if compressed or not ended:
                await held.enter_async_context(self._places.place())
                await self._fill(body, chunks, until=self._limit)
            data = await asyncio.to_thread(self._inflate, body) if compressed else bytes(body)
            del body
            yield data

    async def _fill(self, body: bytearray, chunks: AsyncIterator[bytes], until: int) -> bool:
        """Reads on until the body is longer than `until`. True if it ended before."""
        try:
            async with asyncio.timeout(UPLOAD_SECONDS):
                while len(body) <= until:
                    async with asyncio.timeout(PAUSE_SECONDS):
                        chunk = await anext(chunks, None)
                    if chunk is None:
                        return True
                    body += chunk
                    self._check(len(body))
        except TimeoutError:
            raise HTTPException(408, "the body came too slowly", {"Connection": "close"}) from None
        return False

    def _inflate(self, packed: bytearray) -> bytes:
        body = io.BytesIO()  # which gives its bytes away without a copy
        try:
            with gzip.GzipFile(fileobj=io.BytesIO(packed)) as file:
                while piece := file.read(SMALL):
                    body.write(piece)
                    self._check(body.tell())
        except (OSError, EOFError, zlib.error):
            raise BodyError(400, "unreadable", "the body is not valid gzip") from None
        return body.getvalue()

    def _check(self, size: int) -> None:
        if size > self._limit:
            raise BodyError(
                413,
                "too_large",
                f"the body is larger than {self._limit} bytes; "
                "send it in parts or raise limits.max_body_bytes",
            )
