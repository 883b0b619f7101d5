"""Who may read and who may write."""

import base64
import hmac
import ipaddress
import socket
from fnmatch import fnmatchcase
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException

from calibmon.config.http import HttpSettings

# Names that no stranger can point at this machine.
LOCAL_NAMES = ("localhost", "*.localhost", "host.docker.internal", "host.containers.internal")


class Access:
    """Each check raises HTTPException. No message repeats what the client sent."""

    def __init__(self, settings: HttpSettings, loopback: bool) -> None:
        self._loopback = loopback
        self._write, self._read = (
            token.get_secret_value().encode() if token else None
            for token in (settings.write_token, settings.read_token)
        )
        names = (*LOCAL_NAMES, socket.gethostname(), *settings.allowed_hosts)
        self._hosts = [name.lower() for name in names]
        self._check_hosts = loopback or bool(settings.allowed_hosts)

    def read(self, headers: Headers) -> None:
        token = _bearer(headers) or _password(headers)
        if _same(token, self._read) or _same(token, self._write):
            return
        if self._read:
            # A browser asks for a password when it sees Basic. A page's refresh says why first.
            scheme = "Bearer" if headers.get("x-requested-with") == "refresh" else "Basic"
            raise HTTPException(
                401,
                "send the read token as a bearer token, or as the password with any user name",
                {"WWW-Authenticate": f'{scheme} realm="calibmon", charset="UTF-8"'},
            )
        self._known_host(headers)

    def write(self, headers: Headers) -> None:
        if _from_other_origin(headers):
            raise HTTPException(403, "a web page on another origin may not use this route")
        if self._write:
            # Never a password, which a browser would add to other pages' requests by itself.
            if not _same(_bearer(headers), self._write):
                raise HTTPException(
                    401,
                    "send the write token as 'Authorization: Bearer TOKEN'",
                    {"WWW-Authenticate": 'Bearer realm="calibmon"'},
                )
        elif self._loopback:
            self.read(headers)
        else:
            raise HTTPException(
                403, "this route is off, as the service is not on loopback: set http.write_token"
            )

    def _known_host(self, headers: Headers) -> None:
        """Stops a page whose own name was made to resolve to this machine (DNS rebinding)."""
        if not self._check_hosts or not headers.get("host"):
            return
        try:
            name = (urlsplit(f"//{headers['host']}").hostname or "").removesuffix(".")
        except ValueError:
            name = ""
        if not _is_address(name) and not any(fnmatchcase(name, host) for host in self._hosts):
            raise HTTPException(
                403, "unknown name in the Host header: add it to http.allowed_hosts"
            )


def _from_other_origin(headers: Headers) -> bool:
    """Browsers send one of these two headers, and no page can forge them."""
    if site := headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = headers.get("origin")
    return origin is not None and origin.partition("://")[2] != headers.get("host")


def _credentials(headers: Headers, scheme: str) -> bytes:
    name, _, value = headers.get("authorization", "").partition(" ")
    return value.encode("latin-1").strip() if name.lower() == scheme else b""


def _bearer(headers: Headers) -> bytes:
    return _credentials(headers, "bearer")


def _password(headers: Headers) -> bytes:
    try:
        return base64.b64decode(_credentials(headers, "basic")).partition(b":")[2]
    except ValueError:
        return b""


def _same(given: bytes, token: bytes | None) -> bool:
    return bool(token and hmac.compare_digest(given, token))


def _is_address(name: str) -> bool:
    try:
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True
