"""The routes, each with the right that it needs."""

from collections.abc import Awaitable, Callable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route
from starlette.types import Receive, Scope, Send

from calibmon.config.settings import Settings
from calibmon.model.records import SIDES
from calibmon.results.snapshot import Snapshot
from calibmon.service.backend import Backend, UnavailableError
from calibmon.telemetry import Telemetry
from calibmon.web.access import Access
from calibmon.web.admin import Admin
from calibmon.web.api import Api
from calibmon.web.body import BodyReader
from calibmon.web.ingest import Ingest
from calibmon.web.lanes import Lane
from calibmon.web.middleware import Linger, Prefix, SafeHeaders
from calibmon.web.pages import Pages
from calibmon.web.report import report_part
from calibmon.web.responses import error

Endpoint: TypeAlias = Callable[[Request], Awaitable[Response]]

# From so many pairs in a window on, a stream's page or export takes many megabytes.
LONG_STREAM = 20_000
PAGES = ("/", "/problems", "/problem", "/stream", "/unreliable", "/overview", "/rejections")


def create_app(
    settings: Settings, backend: Backend, telemetry: Telemetry, loopback: bool
) -> Starlette:
    access = Access(settings.http, loopback)
    api = Api(backend, telemetry, settings.http.metrics == "minimal")
    pages = Pages(settings, backend, telemetry, loopback)
    bodies, large = BodyReader(settings.limits.max_body_bytes), Lane(1, "large posts")
    admin = Admin(backend, bodies, settings.state_dir)
    ingest = {side: Ingest(side, settings, backend, telemetry, bodies, large) for side in SIDES}
    # A download keeps its place for as long as its client takes, so it must not hold up pages.
    views, downloads = Lane(2, "pages"), Lane(16, "downloads")
    long_views, long_downloads = Lane(1, "pages of long streams"), Lane(1, "long exports")

    def read(path: str, endpoint: Endpoint, lane: Lane | None, long: Lane | None = None) -> Route:
        """`long` is the lane for a request that names a series with a long stream."""

        def choose(request: Request) -> Lane | None:
            series = request.query_params.get("series", "")
            return long if long and _is_long(backend.snapshot(), series) else lane

        return Route(path, _Guarded(access.read, endpoint, choose), methods=["GET"])

    def write(method: str, path: str, endpoint: Endpoint) -> Route:
        return Route(path, _Guarded(access.write, endpoint, lambda _: None), methods=[method])

    routes = [
        Route("/healthz", api.healthz),
        Route("/readyz", api.readyz),
        read("/metrics", api.metrics, None),
        read("/", pages.index, views),
        read("/stream", pages.stream, views, long_views),
        read("/problems", pages.problems, views),
        read("/problem", pages.problem, views),
        read("/unreliable", pages.unreliable, views),
        read("/rejections", pages.rejections, views),
        read("/overview", pages.overview, views),
        read("/api/v1/problems", api.problems, views),
        read("/api/v1/streams", api.streams, downloads),
        read("/api/v1/overview", api.overview, views),
        read("/api/v1/stream", api.stream, views, long_views),
        read("/api/v1/stream/pairs", api.pairs, downloads, long_downloads),
        read("/api/v1/rejections", api.rejections, None),
        read("/api/v1/report/part", partial(report_part, backend), Lane(1, "reports")),
        write("POST", "/api/v1/forecasts", ingest["forecast"].post),
        write("POST", "/api/v1/verifications", ingest["verification"].post),
        write("DELETE", "/api/v1/stream", admin.remove),
        write("POST", "/api/v1/streams/remove", admin.remove_many),
        write("POST", "/api/v1/streams/reset", admin.reset),
        write("POST", "/api/v1/streams/accept", admin.accept),
        write("POST", "/api/v1/series/remove", admin.remove_series),
        write("POST", "/api/v1/reload", admin.reload),
        write("GET", "/api/v1/backup", admin.backup),
    ]
    app = Starlette(
        routes=routes,
        middleware=[
            Middleware(Linger),
            Middleware(SafeHeaders),
            Middleware(GZipMiddleware, compresslevel=1),
            Middleware(Prefix, settings.http.path_prefix, frozenset(r.path for r in routes)),
        ],
        exception_handlers=dict.fromkeys(
            (HTTPException, UnavailableError, ClientDisconnect), partial(_refusal, pages)
        ),
    )
    app.router.redirect_slashes = False  # its redirects would miss a proxy's prefix
    return app


@dataclass
class _Guarded:
    """Checks the right, and then holds a place in the lane until the whole answer is sent."""

    check: Callable[[Headers], None]
    endpoint: Endpoint
    lane: Callable[[Request], Lane | None]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        request = Request(scope, receive, send)
        self.check(request.headers)
        lane = self.lane(request)
        async with lane.place() if lane else nullcontext():
            if lane and await request.is_disconnected():  # it has tired of waiting
                return
            response = await self.endpoint(request)
            await response(scope, receive, send)


def _is_long(snapshot: Snapshot, series: str) -> bool:
    windows = snapshot.windows
    long = windows["stream"][windows["pairs"] >= LONG_STREAM].tolist()
    return any(snapshot.streams[stream].series == series for stream in long)


async def _refusal(pages: Pages, request: Request, cause: Exception) -> Response:
    headers: Mapping[str, str] | None = None
    if isinstance(cause, HTTPException):
        status, message, headers = cause.status_code, cause.detail, cause.headers
    elif isinstance(cause, UnavailableError):
        status, message, headers = 503, str(cause), {"Retry-After": "1"}
    else:
        status, message = 400, "the connection closed before the body ended"
    path = request.scope["path"].removeprefix(request.scope["root_path"])
    from_browser = "text/html" in request.headers.get("accept", "") and not path.startswith("/api/")
    if from_browser or (path in PAGES and status in (400, 404, 503)):
        response = pages.refusal(request, status, message)
        response.headers.update(headers or {})
        return response
    return error(status, message, headers)
