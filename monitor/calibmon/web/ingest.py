"""Posted messages: read, decode off the event loop, and answer once they are durable."""

import asyncio
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from calibmon.config.settings import Settings
from calibmon.decode import Decoded, Decoder
from calibmon.model.records import Rejection, Side
from calibmon.service.backend import Backend
from calibmon.telemetry import Telemetry
from calibmon.web.body import SMALL, BodyError, BodyReader
from calibmon.web.lanes import Lane
from calibmon.web.responses import Json, result

# No body of `calibmon send` holds more records, and it counts the rejections that are listed.
MOST_LISTED = 5000


class Ingest:
    """Takes the messages of one side."""

    def __init__(
        self,
        side: Side,
        settings: Settings,
        backend: Backend,
        telemetry: Telemetry,
        bodies: BodyReader,
        large: Lane,
    ) -> None:
        """Both sides share `large`, in which a large body is decoded and applied."""
        self._side, self._backend, self._telemetry, self._bodies = side, backend, telemetry, bodies
        self._from_kafka, self._large = settings.kafka is not None, large
        # Small bodies have their own, so that they never wait for a costly one to be decoded.
        self._for_small, self._for_large = (
            _DecodingThread(side, settings, backend) for _ in range(2)
        )

    async def post(self, request: Request) -> Response:
        if self._from_kafka:
            raise HTTPException(409, "this service reads its messages from Kafka, not over HTTP")
        origin = f"HTTP from {request.client.host}" if request.client else "HTTP"
        try:
            async with self._bodies.read(request) as body:
                if len(body) <= SMALL:
                    return await self._take(self._for_small, body, origin)
                async with self._large.place():
                    return await self._take(self._for_large, body, origin)
        except BodyError as error:
            self._telemetry.reject(Rejection(self._side, error.reason, error.detail, 0), origin)
            raise

    async def _take(self, thread: "_DecodingThread", body: bytes, origin: str) -> Response:
        def decode(decoder: Decoder) -> Decoded:
            decoded = decoder.decode([body])
            for rejection in decoded.rejections:
                self._telemetry.reject(rejection, f"{origin}, record {rejection.index}")
            return decoded

        decoded = await thread.run(decode)
        if decoded.unreadable:
            first = decoded.rejections[0]
            return Json({"error": first.message}, 413 if first.reason == "too_large" else 400)

        def place(row: int) -> str:
            return f"{origin}, record {decoded.origin(row)[1]}"

        batch = decoded.batch
        refused = await result(self._backend.submit(batch, place)) if len(batch) else []
        self._telemetry.decoded(decoded.counts)
        if refused or decoded.rejections:
            return await asyncio.to_thread(self._answer, decoded, refused)
        return self._answer(decoded, refused)

    def _answer(self, decoded: Decoded, refused: list[Rejection]) -> Response:
        # An ensemble is several rows but one record. A forecast may also bring to light a bad
        # verification, which is no fault of this body.
        by_engine = {decoded.origin(r.index)[1]: r for r in refused if r.side == self._side}
        rejected = {r.index: r for r in decoded.rejections} | by_engine
        places = sorted(rejected)
        answer: dict[str, object] = {
            "accepted": decoded.accepted - len(by_engine),
            "rejected": [
                {"index": at, "reason": rejected[at].reason, "message": rejected[at].message}
                for at in places[:MOST_LISTED]
            ],
        }
        if unlisted := Counter(rejected[at].reason for at in places[MOST_LISTED:]):
            answer["unlisted"] = dict(unlisted)
        return Json(answer)


class _DecodingThread:
    """A decoder serves one thread at a time, and is made anew after a reload."""

    def __init__(self, side: Side, settings: Settings, backend: Backend) -> None:
        self._side, self._backend = side, backend
        self._settings, self._decoder = settings, Decoder(settings, side)
        self._thread = ThreadPoolExecutor(1, f"decode-{side}")

    async def run(self, work: Callable[[Decoder], Decoded]) -> Decoded:
        return await asyncio.wrap_future(self._thread.submit(lambda: work(self._current())))

    def _current(self) -> Decoder:
        if (settings := self._backend.settings) is not self._settings:
            self._settings, self._decoder = settings, Decoder(settings, self._side)
        return self._decoder
