"""The routes that read and export what the service holds."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from itertools import chain

from prometheus_client import generate_latest
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from calibmon.display.formats import time_text
from calibmon.model.records import SECOND
from calibmon.service.backend import Backend, UnavailableError
from calibmon.telemetry import Telemetry
from calibmon.web import exposition
from calibmon.web.counters import Counters
from calibmon.web.details import stream_json
from calibmon.web.documents import streams_json
from calibmon.web.export import file_name, pairs_csv
from calibmon.web.listing import Search
from calibmon.web.problems import chosen_problems, problem_json
from calibmon.web.query import count, no_such_stream, stream_key
from calibmon.web.responses import Json, download, result, streamed


class Api:
    def __init__(self, backend: Backend, telemetry: Telemetry, minimal: bool) -> None:
        self._backend, self._telemetry, self._minimal = backend, telemetry, minimal
        # Its own, so that a scrape never queues behind pages and exports.
        self._scraping = ThreadPoolExecutor(1, "scrape")

    async def healthz(self, request: Request) -> Response:
        return _probe(self._backend.unhealthy())

    async def readyz(self, request: Request) -> Response:
        return _probe(self._backend.unready())

    async def metrics(self, request: Request) -> Response:
        # In this order, so that a scrape which says ready has the restored streams.
        ready = self._backend.unready() is None
        counters = generate_latest(self._telemetry.registry)
        snapshot = self._backend.snapshot()
        windows = exposition.render(snapshot, ready, self._minimal)
        return streamed(chain([counters], windows), exposition.CONTENT_TYPE, None, self._scraping)

    async def streams(self, request: Request) -> Response:
        search = await asyncio.to_thread(Search, self._backend.snapshot(), request.query_params)
        share = self._backend.partitions()
        more = {"partitions": {"own": share[0], "total": share[1]}} if share else {}
        pieces = streams_json(search.standing, search.in_state, more)
        return streamed(pieces, "application/json")

    async def overview(self, request: Request) -> Response:
        search = await asyncio.to_thread(Search, self._backend.snapshot(), request.query_params)
        return await asyncio.to_thread(lambda: Json({"models": search.overview()}))

    async def problems(self, request: Request) -> Response:
        def answer() -> Response:
            search = Search(self._backend.snapshot(), request.query_params)
            found = chosen_problems(search, request.query_params)
            return Json({"problems": list(map(problem_json, found))})

        if starting := self._backend.starting():  # an empty list would say that there are none
            raise UnavailableError(starting)
        return await asyncio.to_thread(answer)

    async def stream(self, request: Request) -> Response:
        status = await result(self._backend.status(stream_key(request.query_params)))
        if status is None:
            raise no_such_stream()
        fleet = self._backend.snapshot()
        return await asyncio.to_thread(lambda: Json(stream_json(status, fleet)))

    async def pairs(self, request: Request) -> Response:
        key, newest = stream_key(request.query_params), count(request.query_params, "window")
        pairs = await result(self._backend.pairs(key))
        if pairs is None:
            raise no_such_stream()
        return streamed(pairs_csv(pairs, newest), "text/csv", download(file_name(key)))

    async def rejections(self, request: Request) -> Response:
        latest = [
            {**asdict(record), "time": time_text(round(record.time) * SECOND)}
            for record in self._telemetry.latest_rejections()
        ]
        return Json({"rejections": latest, "totals": Counters(self._telemetry).rejected()})


def _probe(trouble: str | None) -> Response:
    return PlainTextResponse(f"{trouble or 'ok'}\n", 200 if trouble is None else 503)
