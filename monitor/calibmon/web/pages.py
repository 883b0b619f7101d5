"""The status page. Its links are relative, so it works under any prefix."""

import asyncio
import math
import shlex
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import astuple
from typing import Any

from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response

from calibmon.config.settings import Settings
from calibmon.model.kinds import KINDS
from calibmon.model.records import SECOND, StreamKey
from calibmon.results.snapshot import Snapshot, StreamStatus
from calibmon.service.backend import Backend, UnavailableError
from calibmon.telemetry import Telemetry
from calibmon.web.advice import steps
from calibmon.web.charts import diagram_chart, history_chart, levels_chart, path_chart
from calibmon.web.choice import Choice
from calibmon.web.counters import Counters
from calibmon.web.details import details, relatives_of
from calibmon.web.html import page
from calibmon.web.listing import Search, leaders
from calibmon.web.problems import (
    chosen_problems,
    evidence_chart,
    find_problem,
    problem_json,
    under_way,
)
from calibmon.web.query import count, no_such_stream, stream_key
from calibmon.web.related import rows_of
from calibmon.web.responses import result
from calibmon.web.states import NAMES, tally
from calibmon.web.timeline import timeline

PER_PAGE = 50
MOST_PROBLEMS = 10  # above the list of streams
MOST_CELLS = 1500  # of the overview
_CASE = '"series": "bremen/t2m", "valid_time": "2025-03-02"'
EXAMPLES = {
    "forecasts": f'{{{_CASE}, "kind": "mean", "value": 7.1}}',
    "verifications": f'{{{_CASE}, "value": 6.4}}',
}


def _in_a_thread(
    render: Callable[["Pages", Request], Response],
) -> Callable[["Pages", Request], Awaitable[Response]]:
    return lambda pages, request: asyncio.to_thread(render, pages, request)


class Pages:
    def __init__(
        self, settings: Settings, backend: Backend, telemetry: Telemetry, loopback: bool
    ) -> None:
        self._settings, self._backend, self._telemetry = settings, backend, telemetry
        self._posts_off = not (loopback or settings.http.write_token or settings.kafka)
        self._began = time.monotonic()

    async def stream(self, request: Request) -> Response:
        query = request.query_params
        key = stream_key(query, strict=False)
        if key.level is None and KINDS[key.kind].has_level:
            key = await asyncio.to_thread(self._worst_level, key)
        status = await result(self._backend.status(key))
        if status is None:
            raise no_such_stream()
        return await asyncio.to_thread(self._stream, status, query)

    def refusal(self, request: Request, status: int, message: str) -> Response:
        """An error as a page. One who may not read learns nothing of the service from it."""
        depth = request.scope["path"].removeprefix(request.scope["root_path"]).count("/") - 1
        values = {"code": status, "message": message, "root": "../" * depth or "./"}
        if status in (401, 403) or "endpoint" not in request.scope:
            return page("error.html", status, **values)
        return self._page("error.html", status, **values)

    @_in_a_thread
    def index(self, request: Request) -> Response:
        snapshot = self._backend.snapshot()
        starting, kafka = self._backend.starting(), self._settings.kafka
        # A replica's share, and the demo's history, come only after the start.
        if not (starting or snapshot.streams) and (not kafka or kafka.scale_out):
            starting = self._backend.unready()
        if starting:
            return self._page(
                "starting.html", doing=starting, seconds=time.monotonic() - self._began
            )
        if not snapshot.streams:
            return self._page(
                "empty.html",
                commands=self._first_commands(request),
                posts_off=self._posts_off,
                pending=snapshot.pending,
            )
        search = Search(snapshot, request.query_params)
        problems = under_way(chosen_problems(search, QueryParams()))
        return self._page(
            "index.html",
            **_listed(search, request),
            pending=snapshot.pending,
            problems=list(map(problem_json, problems[:MOST_PROBLEMS])),
            open=len(problems),
            judged=snapshot.problems.totals is not None,
            racing=snapshot.problems.racing,
        )

    @_in_a_thread
    def problems(self, request: Request) -> Response:
        query, search = request.query_params, Search(self._restored(), request.query_params)
        found = chosen_problems(search, query)
        part, turning = _paged(len(found), request)
        return self._page(
            "problems.html",
            **turning,
            problems=list(map(problem_json, found[part])),
            total=len(found),
            period={name: query.get(name, "") for name in ("since", "until")},
            judged=search.standing.snapshot.problems.totals is not None,
            search=search,
            choice=search.choice,
        )

    @_in_a_thread
    def problem(self, request: Request) -> Response:
        snapshot = self._restored()
        problem, search = find_problem(snapshot, request.query_params), Search(snapshot, {})
        search.keep_only(problem.members)
        # One replica's problems are about the streams of all.
        held = {snapshot.streams[stream] for stream in search.found.tolist()}
        others = problem.members if self._backend.partitions() else ()
        return self._page(
            "problem.html",
            **_listed(search, request),
            problem=problem_json(problem),
            evidence=evidence_chart(problem),
            steps=steps(problem),
            elsewhere=[key for key in others if key not in held],
            most=PER_PAGE,
            racing=snapshot.problems.racing,
        )

    def _restored(self) -> Snapshot:
        """Before that, a page would say that there is nothing."""
        if starting := self._backend.starting():
            raise UnavailableError(f"the service is starting: {starting}")
        return self._backend.snapshot()

    @_in_a_thread
    def unreliable(self, request: Request) -> Response:
        search = Search(self._restored(), request.query_params)
        search.keep_unreliable()
        return self._page("unreliable.html", **_listed(search, request))

    @_in_a_thread
    def overview(self, request: Request) -> Response:
        search = Search(self._restored(), request.query_params)
        models, room = search.overview(), MOST_CELLS
        left_out = sum(len(model["leads"]) for model in models) > room
        for model in models:
            model["leads"] = model["leads"][:room]
            room -= len(model["leads"])
        return self._page(
            "overview.html",
            models=[model for model in models if model["leads"]],
            counts=tally(search.standing.states[search.found]),
            left_out=left_out,
            search=search,
            choice=search.choice,
        )

    @_in_a_thread
    def rejections(self, request: Request) -> Response:
        asked, reason = (request.query_params.get(name, "") for name in ("q", "reason"))
        found = [
            record
            for record in self._telemetry.latest_rejections()
            if reason in ("", record.reason)
            and (text := " ".join(map(str, filter(None, astuple(record)[1:]))).casefold())
            and all(word in text for word in asked.casefold().split())
        ]
        return self._page("rejections.html", rejections=found, asked=asked, reason=reason)

    def _worst_level(self, key: StreamKey) -> StreamKey:
        """An address without a level names all of a model's levels."""
        search = Search(self._backend.snapshot(), key.labels())
        return search.catalog.streams[search.found[0]] if len(search.found) else key

    def _stream(self, status: StreamStatus, query: QueryParams) -> Response:
        chosen, newest = count(query, "window"), count(query, "newest")
        key, fleet = status.key, self._backend.snapshot()
        relatives = relatives_of(status, fleet)
        choice = Choice()
        with suppress(HTTPException):  # it only leads back, and a tag may be gone by now
            choice = Choice.of(QueryParams(query.get("from", "")), fleet.tags.names)
        stream = details(status, relatives, fleet)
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
        rejections = [r for r in self._telemetry.latest_rejections() if r.series == key.series]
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
            classes=relatives.classes(),
            choice=choice,
            planned=status.since > time.time() * SECOND,
            unsummed=self._telemetry.unsummed().get(key.series) if key.category else 0,
            rejections=rejections[:5],
        )

    def _page(self, template: str, status: int = 200, **values: object) -> Response:
        counters = Counters(self._telemetry)
        service = {
            "trouble": self._backend.unhealthy() or self._backend.unready(),
            "hidden": counters.total("hidden_streams"),
            "reload_refused": not counters.total("config_last_reload_successful"),
            "rejected": counters.rejected(),
            "unsummed": counters.total("unsummed_chances_total"),
            "unnamed": counters.total("unnamed_classes_total"),
            "kafka": self._settings.kafka,
            "judge_elsewhere": self._backend.partitions() and self._settings.problems,
        }
        return page(template, status, service=service, **values)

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


def _listed(search: Search, request: Request) -> dict[str, Any]:
    """What a page needs to show its part of a search's streams."""
    rows = leaders(search.catalog, search.in_state)
    part, turning = _paged(len(rows), request)
    return turning | {
        "streams": rows_of(search.standing, search.catalog, rows[part], search.in_state),
        "counts": tally(search.standing.states[search.found]),
        "search": search,
        "choice": search.choice,
        "folded": len(rows) < len(search.in_state),
    }


def _paged(total: int, request: Request) -> tuple[slice, dict[str, Any]]:
    pages = max(1, math.ceil(total / PER_PAGE))
    number = min(count(request.query_params, "page") or 1, pages)
    return slice((number - 1) * PER_PAGE, number * PER_PAGE), {"number": number, "pages": pages}
