"""The status page. Its links are relative, so it works under any prefix."""

import asyncio
import math
import shlex
from functools import partial
from urllib.parse import urlencode

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from calibmon.config.settings import Settings
from calibmon.model.kinds import KINDS
from calibmon.model.records import StreamKey
from calibmon.results.snapshot import StreamStatus
from calibmon.service.backend import Backend, UnavailableError
from calibmon.telemetry import Telemetry
from calibmon.web.charts import diagram_chart, history_chart, levels_chart, path_chart
from calibmon.web.details import details
from calibmon.web.html import page
from calibmon.web.listing import Search, leaders
from calibmon.web.query import count, no_such_stream, stream_key
from calibmon.web.related import Relatives, rows_of
from calibmon.web.responses import result
from calibmon.web.states import NAMES, tally
from calibmon.web.timeline import timeline

PER_PAGE = 50
MOST_CELLS = 1500  # of the overview
_CASE = '"series": "bremen/t2m", "valid_time": "2025-03-02"'
EXAMPLES = {
    "forecasts": f'{{{_CASE}, "kind": "mean", "value": 7.1}}',
    "verifications": f'{{{_CASE}, "value": 6.4}}',
}


class Pages:
    def __init__(
        self, settings: Settings, backend: Backend, telemetry: Telemetry, loopback: bool
    ) -> None:
        self._settings, self._backend, self._telemetry = settings, backend, telemetry
        self._posts_off = not (loopback or settings.http.write_token or settings.kafka)

    async def index(self, request: Request) -> Response:
        try:
            return await asyncio.to_thread(self._index, request)
        except HTTPException as error:
            return self._page("error.html", error.status_code, message=error.detail)

    async def overview(self, request: Request) -> Response:
        return await asyncio.to_thread(self._overview, request)

    async def stream(self, request: Request) -> Response:
        query = request.query_params
        try:
            key = stream_key(query, strict=False)
            chosen, newest = count(query, "window"), count(query, "newest")
            if key.level is None and KINDS[key.kind].has_level:
                key = await asyncio.to_thread(self._worst_level, key)
            status = await result(self._backend.status(key))
            if status is None:
                raise no_such_stream()
        except HTTPException as error:
            return self._page("error.html", error.status_code, message=error.detail)
        except UnavailableError as error:
            return self._page("error.html", 503, message=str(error))
        return await asyncio.to_thread(self._stream, status, chosen, newest)

    def _index(self, request: Request) -> Response:
        snapshot, query = self._backend.snapshot(), request.query_params
        rejections = self._telemetry.latest_rejections()[:5]
        if not snapshot.streams:
            return self._page(
                "empty.html",
                commands=self._first_commands(request),
                posts_off=self._posts_off,
                pending=snapshot.pending,
                rejections=rejections,
            )
        search = Search(snapshot, query)
        streams = leaders(search.catalog, search.in_state)
        pages = max(1, math.ceil(len(streams) / PER_PAGE))
        number = min(count(query, "page") or 1, pages)
        shown = streams[(number - 1) * PER_PAGE : number * PER_PAGE].tolist()
        return self._page(
            "index.html",
            streams=rows_of(search.standing, search.catalog, shown),
            counts=tally(search.standing.states[search.found]),
            search=search,
            folded=len(streams) < len(search.in_state),
            number=number,
            pages=pages,
            link=partial(_link, search),
            pending=snapshot.pending,
            rejections=rejections,
        )

    def _overview(self, request: Request) -> Response:
        search = Search(self._backend.snapshot(), request.query_params)
        models, room = search.overview(), MOST_CELLS
        left_out = sum(len(model["leads"]) for model in models) > room
        for model in models:
            model["leads"] = model["leads"][:room]
            room -= len(model["leads"])
        return self._page(
            "overview.html",
            models=[model for model in models if model["leads"]],
            left_out=left_out,
            search=search,
            link=partial(_link, search),
        )

    def _worst_level(self, key: StreamKey) -> StreamKey:
        """An address without a level names all of a model's levels."""
        search = Search(self._backend.snapshot(), key.labels())
        return search.catalog.streams[search.found[0]] if len(search.found) else key

    def _stream(self, status: StreamStatus, chosen: int | None, newest: int | None) -> Response:
        key, relatives = status.key, Relatives(status.key, status.siblings)
        stream = details(status, relatives)
        windows = stream["windows"]
        for window, held in zip(windows, status.windows, strict=True):
            window["charts"] = {
                "diagram": diagram_chart(held),
                "path": path_chart(held),
                "history": history_chart(held),
            }
        # The longest of the worst speaks for the stream, and follows only one that a link names.
        windows.sort(key=lambda window: (NAMES.index(window["state"]), -window["window"]))
        monitor = self._backend.settings.monitor_for(key.series)
        monitor = monitor and monitor.for_stream(key)
        return self._page(
            "stream.html",
            key=key,
            traits=KINDS[key.kind],
            monitor=monitor,
            stream=stream,
            worst=windows[0],
            windows=sorted(windows, key=lambda window: window["window"] != chosen),
            timeline=timeline(status, newest),
            levels=stream["levels"] and levels_chart(stream["levels"]["levels"], key.level),
            relatives=relatives.rows(),
            rejections=[r for r in self._telemetry.latest_rejections() if r.series == key.series][
                :5
            ],
        )

    def _page(self, template: str, status: int = 200, **values: object) -> Response:
        gauge = self._telemetry.registry.get_sample_value
        return page(
            template,
            status,
            trouble=self._backend.unhealthy() or self._backend.unready(),
            hidden=gauge("calibmon_hidden_streams"),
            reload_refused=not gauge("calibmon_config_last_reload_successful"),
            kafka=self._settings.kafka,
            **values,
        )

    def _first_commands(self, request: Request) -> list[str]:
        """Shell commands that make the first pair."""
        if kafka := self._settings.kafka:
            brokers = ",".join(kafka.bootstrap_servers)
            topics = (kafka.forecast_topic, kafka.verification_topic)
            return [
                f"echo '{message}' \\\n  | {shlex.join(['kcat', '-P', '-b', brokers, '-t', topic])}"
                for topic, message in zip(topics, EXAMPLES.values(), strict=True)
            ]
        headers, http = request.headers, self._settings.http
        scheme = headers.get("x-forwarded-proto", request.scope["scheme"])
        host = headers.get("x-forwarded-host") or headers.get("host") or self._settings.listen
        prefix = request.scope["root_path"] or headers.get("x-forwarded-prefix", "").rstrip("/")
        token = ' -H "Authorization: Bearer $TOKEN"' if http.write_token or http.read_token else ""
        return [
            f"curl {shlex.quote(f'{scheme}://{host}{prefix}/api/v1/{route}')}{token} \\\n"
            f"  -d '{message}'"
            for route, message in EXAMPLES.items()
        ]


def _link(search: Search, **changes: object) -> str:
    """To the list, with the same search but for these changes."""
    values = {"q": search.words, "state": search.state, **search.labels, **changes}
    kept = {name: value for name, value in values.items() if value or name == "lead"}
    return f"./?{urlencode(kept)}".removesuffix("?")
