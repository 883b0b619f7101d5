"""The listening socket, which keeps idle and slow clients from using up the connections.

Uvicorn times out neither a client that never sends a request nor one that never reads its answer,
and it first hears of a TLS client after the handshake. Watching the sockets covers all three.
"""

import resource
import socket
import time
from contextlib import suppress
from typing import Any

MOST_CONNECTIONS = 512


class Listener(socket.socket):
    """When it is full, a new client takes the place of the one that has been quiet longest."""

    def __init__(self, host: str, port: int) -> None:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        with socket.create_server(
            address, family=family, dualstack_ipv6=host == "::" and socket.has_dualstack_ipv6()
        ) as bound:
            super().__init__(fileno=bound.detach())
        self._open: set[_Connection] = set()
        self._making_room = False
        # Leave descriptors for the store and for Kafka.
        files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        self._most = min(MOST_CONNECTIONS, files // 2) if files > 0 else MOST_CONNECTIONS

    def accept(self) -> tuple[socket.socket, Any]:
        if self._making_room:
            # asyncio accepts a whole backlog at once. Give it a turn to close the dropped socket.
            self._making_room = False
            raise BlockingIOError
        plain, address = super().accept()
        if len(self._open) >= self._most:
            min(self._open, key=lambda connection: connection.active).drop()
            self._making_room = True
        return _Connection(plain, self._open), address

    def drop_idle(self, seconds: float) -> None:
        since = time.monotonic() - seconds
        for connection in [c for c in self._open if c.active < since]:
            connection.drop()


class _Connection(socket.socket):
    """Notes when the event loop last moved bytes, which it only tries on a socket that is ready."""

    def __init__(self, plain: socket.socket, members: set["_Connection"]) -> None:
        # asyncio turns off Nagle's delay only where the protocol is named.
        super().__init__(plain.family, plain.type, socket.IPPROTO_TCP, plain.detach())
        self.active = time.monotonic()
        self._members = members
        members.add(self)

    def recv(self, *args: Any) -> bytes:
        self.active = time.monotonic()
        return super().recv(*args)

    def recv_into(self, *args: Any, **options: Any) -> int:
        self.active = time.monotonic()
        return super().recv_into(*args, **options)

    def send(self, *args: Any) -> int:
        self.active = time.monotonic()
        return super().send(*args)

    def sendmsg(self, *args: Any) -> int:
        self.active = time.monotonic()
        return super().sendmsg(*args)

    def drop(self) -> None:
        """To the event loop this looks as if the client had left, so it cleans up."""
        self._members.discard(self)
        with suppress(OSError):
            self.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        self._members.discard(self)
        super().close()
