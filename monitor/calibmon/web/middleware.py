"""What happens around every request."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass

from starlette.datastructures import Headers
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LINGER_SECONDS = 5.0


@dataclass
class Prefix:
    """Serves the routes under a prefix too. Probes and proxies that strip it need not know it."""

    app: ASGIApp
    prefix: str
    own_paths: frozenset[str]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        app, path = self.app, scope["path"]
        if self.prefix and path not in self.own_paths:
            if path == self.prefix:
                # The pages' links are relative, so they need the slash.
                query = scope["query_string"].decode("latin-1")
                app = RedirectResponse(f"{path}/?{query}".removesuffix("?"))
            elif path.startswith(f"{self.prefix}/"):
                scope = {**scope, "root_path": self.prefix}
        await app(scope, receive, send)


@dataclass
class SafeHeaders:
    """No answer is cached, or taken by a browser for another type than it has."""

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [
                    *message["headers"],
                    (b"cache-control", b"no-store"),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        await self.app(scope, receive, with_headers)


@dataclass
class Linger:
    """After an early refusal, throws away what the client is still sending, for a while.

    Closing on unread data resets the connection, and the client would not learn the cause.
    """

    app: ASGIApp

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = Headers(scope=scope)
        unread = "transfer-encoding" in headers or headers.get("content-length", "0") != "0"

        async def watched() -> Message:
            nonlocal unread
            message = await receive()
            unread = message.get("more_body", False)
            return message

        async def lingering(message: Message) -> None:
            if unread and message["type"] == "http.response.body" and not message.get("more_body"):
                await send({**message, "more_body": True})
                with suppress(TimeoutError):
                    async with asyncio.timeout(LINGER_SECONDS):
                        while unread:
                            await watched()
                message = {"type": "http.response.body"}
            await send(message)

        await self.app(scope, watched, lingering)
