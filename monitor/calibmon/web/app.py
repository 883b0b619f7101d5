"""The routes, each with the right that it needs."""

from collections.abc import Awaitable, Callable
from typing import TypeAlias

from starlette.applications import Starlette
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.routing import Route

from calibmon.config.settings import Settings
from calibmon.model.records import SIDES
from calibmon.service.backend import Backend, UnavailableError
from calibmon.telemetry import Telemetry
from calibmon.web.access import Access
from calibmon.web.admin import Admin
from calibmon.web.api import Api
from calibmon.web.body import BodyReader
from calibmon.web.ingest import Ingest
from calibmon.web.middleware import Linger, Prefix, SafeHeaders
from calibmon.web.pages import Pages
from calibmon.web.responses import error

Endpoint: TypeAlias = Callable[[Request], Awaitable[Response]]


def create_app(
    settings: Settings, backend: Backend, telemetry: Telemetry, loopback: bool
) -> Starlette:
    access = Access(settings.http, loopback)
    api = Api(backend, telemetry, settings.http.metrics == "minimal")
    pages = Pages(settings, backend, telemetry, loopback)
    bodies = BodyReader(settings.limits.max_body_bytes)
    admin = Admin(backend, bodies, settings.state_dir)
    ingest = {side: Ingest(side, settings, backend, telemetry, bodies) for side in SIDES}
    routes = [
        Route("/healthz", api.healthz),
        Route("/readyz", api.readyz),
        _guarded(access.read, "GET", "/metrics", api.metrics),
        _guarded(access.read, "GET", "/", pages.index),
        _guarded(access.read, "GET", "/stream", pages.stream),
        _guarded(access.read, "GET", "/overview", pages.overview),
        _guarded(access.read, "GET", "/api/v1/streams", api.streams),
        _guarded(access.read, "GET", "/api/v1/overview", api.overview),
        _guarded(access.read, "GET", "/api/v1/stream", api.stream),
        _guarded(access.read, "GET", "/api/v1/stream/pairs", api.pairs),
        _guarded(access.read, "GET", "/api/v1/rejections", api.rejections),
        _guarded(access.write, "POST", "/api/v1/forecasts", ingest["forecast"].post),
        _guarded(access.write, "POST", "/api/v1/verifications", ingest["verification"].post),
        _guarded(access.write, "DELETE", "/api/v1/stream", admin.remove),
        _guarded(access.write, "POST", "/api/v1/streams/remove", admin.remove_many),
        _guarded(access.write, "POST", "/api/v1/streams/reset", admin.reset),
        _guarded(access.write, "POST", "/api/v1/reload", admin.reload),
        _guarded(access.write, "GET", "/api/v1/backup", admin.backup),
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
            (HTTPException, UnavailableError, ClientDisconnect), _refusal
        ),
    )
    app.router.redirect_slashes = False  # its redirects would miss a proxy's prefix
    return app


def _guarded(check: Callable[[Headers], None], method: str, path: str, endpoint: Endpoint) -> Route:
    async def guarded(request: Request) -> Response:
        check(request.headers)
        return await endpoint(request)

    return Route(path, guarded, methods=[method])


async def _refusal(request: Request, cause: Exception) -> Response:
    if isinstance(cause, HTTPException):
        return error(cause.status_code, cause.detail, cause.headers)
    if isinstance(cause, UnavailableError):
        return error(503, str(cause), {"Retry-After": "1"})
    return error(400, "the connection closed before the body ended")
