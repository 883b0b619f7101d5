"""Talks to a running service, and words its refusals for people."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self

import typer

if TYPE_CHECKING:
    import httpx

DEFAULT_URL = "http://127.0.0.1:9730"

Url = Annotated[
    str, typer.Option("--url", metavar="URL", envvar="CALIBMON_URL", help="Where the service is.")
]
Urls = Annotated[
    list[str] | None,
    typer.Option(
        "--url",
        metavar="URL",
        envvar="CALIBMON_URL",
        help="Where the service is; for a group, give it once for each replica.",
        show_default=DEFAULT_URL,
    ),
]
TokenFile = Annotated[
    Path | None,
    typer.Option(
        "--token-file",
        metavar="FILE",
        help="A file that holds the bearer token. Without it, `CALIBMON_TOKEN` does.",
    ),
]
CaFile = Annotated[
    Path | None,
    typer.Option("--ca-file", metavar="FILE", help="The certificates to trust for HTTPS, in PEM."),
]


class ServiceError(Exception):
    """The service refused, or with a `status` of None gave no answer."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Client:
    def __init__(
        self, url: str, token_file: Path | None, ca_file: Path | None, token: str | None = None
    ) -> None:
        """`token` is used if neither the file nor the environment gives one."""
        import ssl

        import httpx

        try:
            base = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL:
            base = httpx.URL()
        if base.scheme not in ("http", "https") or not base.host:
            raise ValueError(f"--url must be an address such as {DEFAULT_URL}")
        try:
            trusted = ssl.create_default_context(cafile=ca_file)
        except OSError:
            raise ValueError(f"cannot read certificates in PEM from {ca_file}") from None
        token = _token(token_file) or token
        self.shown = base.copy_with(userinfo=b"", query=None)
        self._http = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {token}"} if token else None,
            verify=trusted,
            timeout=httpx.Timeout(120, connect=10),
            # A proxy from the environment has a loopback of its own.
            trust_env=base.host not in ("127.0.0.1", "::1", "localhost"),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    def request(
        self,
        method: str,
        route: str,
        params: Mapping[str, str] | None = None,
        content: bytes | None = None,
    ) -> "httpx.Response":
        with self._exchange(method, route, params, content) as response:
            response.read()
            return response

    def download(self, route: str, params: Mapping[str, str] | None = None) -> Iterator[bytes]:
        """The body of a GET in pieces. Raises if it breaks off."""
        with self._exchange("GET", route, params, None) as response:
            yield from response.iter_bytes()

    @contextmanager
    def _exchange(
        self, method: str, route: str, params: Mapping[str, str] | None, content: bytes | None
    ) -> Iterator["httpx.Response"]:
        import httpx

        headers = None if content is None else {"Content-Type": "application/json"}
        try:
            with self._http.stream(
                method, route, params=params, content=content, headers=headers
            ) as response:
                if not response.is_success:
                    raise self._refusal(response)
                yield response
        except (httpx.ConnectError, httpx.ConnectTimeout) as error:
            mend = "Give its certificate with --ca-file."
            if "CERTIFICATE_VERIFY_FAILED" not in str(error):
                mend = "Is the service running? --url says where it is."
            raise ServiceError(f"cannot reach {self.shown}: {error}. {mend}") from None
        except httpx.RequestError as error:
            raise ServiceError(f"no whole answer from {self.shown}: {error}") from None

    def _refusal(self, response: "httpx.Response") -> ServiceError:
        from calibmon.support.text import printable

        response.read()
        status = response.status_code
        try:
            cause = str(response.json()["error"])
        except (ValueError, LookupError, TypeError):
            cause = f"{response.reason_phrase}; is calibmon at this address?"
        if status == 401:
            cause = "the token is missing or wrong; give --token-file or CALIBMON_TOKEN"
        cause = "\n".join(map(printable, cause.split("\n")))
        return ServiceError(f"{self.shown} answered {status}: {cause}", status)


@contextmanager
def reach(
    urls: list[str] | None, token_file: Path | None, ca_file: Path | None
) -> Iterator[list[Client]]:
    with ExitStack() as stack:
        distinct = dict.fromkeys(urls or [DEFAULT_URL])
        yield [stack.enter_context(Client(url, token_file, ca_file)) for url in distinct]


def _token(file: Path | None) -> str | None:
    token = None if file else os.environ.get("CALIBMON_TOKEN")
    # The service's own settings too, so that a command run in its container needs no option.
    for name in ("CALIBMON_HTTP__WRITE_TOKEN", "CALIBMON_HTTP__READ_TOKEN"):
        if not (file or token):
            token = os.environ.get(name)
            file = Path(path) if (path := os.environ.get(f"{name}_FILE")) else None
    if file:
        try:
            token = file.read_text("utf-8-sig", errors="replace").strip()
        except OSError as error:  # without the path, which may be the token given by mistake
            raise ValueError(f"cannot read the token's file: {error.strerror}") from None
    # Checked here, since the HTTP library would quote a bad header in its error.
    if token and not (token.isascii() and token.isprintable() and " " not in token):
        raise ValueError("a token is printable ASCII without spaces")
    return token
