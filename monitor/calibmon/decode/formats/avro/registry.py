"""Schemas from a registry with Confluent's API. Those that were found are kept for good."""

import json
import threading
import time
from functools import lru_cache
from typing import Any
from urllib.parse import quote

import httpx

from calibmon.config.schema_registry import SchemaRegistry
from calibmon.config.tls import Tls
from calibmon.decode.formats.avro.schema import Schema
from calibmon.decode.reasons import RefusedError, RegistryDownError
from calibmon.support.text import show

# In seconds.
TIMEOUT = 4.0
# An id that the registry denies may not have reached all its replicas. But junk must not hold up a
# topic, so it is waited for only so long, and only so often.
GRACE, GRACE_EVERY = 10.0, 60.0
REMEMBER_REFUSALS = 600.0

_MOST_REFUSALS = 100_000
_MOST_REFERENCES = 200
_LARGEST_ANSWER = 8 * 2**20
_NO_SUCH_SCHEMA = 40403


class RegistryClient:
    def __init__(self, settings: SchemaRegistry) -> None:
        self._settings = settings
        self._schemas: dict[str, Schema] = {}
        self._refusals: dict[str, tuple[float, RefusedError]] = {}
        self._grace_began = -GRACE_EVERY
        self._client: httpx.Client | None = None
        self._lock = threading.Lock()

    def schema(self, path: str, deadline: float) -> Schema:
        """At `ids/7` or `guids/…`. Raises RefusedError, or RegistryDownError."""
        if schema := self._schemas.get(path):
            return schema
        with self._lock:
            expiry, refusal = self._refusals.get(path, (0, None))
            if refusal and time.monotonic() < expiry:
                raise refusal.bare()
            if time.monotonic() > deadline:
                raise self._down("is still being asked for schemas")
            try:
                schema = self._schemas[path] = self._fetch(path)
            except RefusedError as error:
                if len(self._refusals) >= _MOST_REFUSALS:
                    self._refusals.clear()
                self._refusals[path] = time.monotonic() + REMEMBER_REFUSALS, error.bare()
                raise
            return schema

    def _fetch(self, path: str) -> Schema:
        name = f"schema {path.partition('/')[2]}"
        answer = self._get(f"schemas/{path}", may_lack=True)
        if answer is None:
            self._doubt(name)
            raise RefusedError("unknown_schema", f"the registry has no {name}")
        references: dict[str, str] = {}
        text = self._text(answer, references, set())
        if (kind := answer.get("schemaType") or "AVRO") != "AVRO":
            raise RefusedError("unknown_schema", f"{name} is {show(kind)}, not Avro; set format")
        try:
            return Schema(json.loads(text), list(map(json.loads, references.values())))
        except Exception as error:  # fastavro has no common base for its errors
            raise RefusedError(
                "unknown_schema", f"{name} is not valid Avro: {show(str(error))}"
            ) from None

    def _doubt(self, name: str) -> None:
        """Raises RegistryDownError while the registry's denial is not to be believed."""
        if self._get("subjects") == []:
            raise self._down(f"is empty, and so lacks {name}")
        now = time.monotonic()
        if now > self._grace_began + GRACE_EVERY:
            self._grace_began = now
        if now < self._grace_began + GRACE:
            raise self._down(f"does not have {name} yet")

    def _text(self, answer: Any, references: dict[str, str], seen: set[str]) -> str:
        """Adds the texts that it refers to, each after those that it needs."""
        try:
            text, listed = answer["schema"] + "", answer.get("references") or ()
            paths = [
                f"subjects/{quote(r['subject'], '')}/versions/{int(r['version'])}" for r in listed
            ]
        except (TypeError, KeyError, ValueError):
            raise self._down("does not answer as Confluent's API does; check its url") from None
        for path in paths:
            if path not in seen:
                seen.add(path)
                if len(seen) > _MOST_REFERENCES:
                    raise RefusedError("unknown_schema", "the schema has too many references")
                references[path] = self._text(self._get(f"{path}?deleted=true"), references, seen)
        return str(text)

    def _get(self, path: str, may_lack: bool = False) -> Any:
        """None only if the registry itself says that it has no such schema."""
        try:
            status, body = self._request(path)
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            if self._client:
                self._client.close()
            self._client = None  # the next one reads its certificates anew
            raise self._down(f"cannot be reached: {_cause(error)}") from None
        try:
            answer = json.loads(body)
        except (ValueError, RecursionError):
            answer = None
        if status == 200 and answer is not None:
            return answer
        if may_lack and isinstance(answer, dict) and answer.get("error_code") == _NO_SUCH_SCHEMA:
            return None
        # The body is not quoted: it may repeat the login.
        mend = (
            "check its login" if status in (401, 403) else "check its url" if status < 500 else ""
        )
        raise self._down(f"answers with status {status}; {mend}".removesuffix("; "))

    def _request(self, path: str) -> tuple[int, bytes]:
        settings, headers = self._settings, {"Accept": "application/json, */*"}
        if self._client is None:
            login = settings.password and (
                settings.username or "",
                settings.password.get_secret_value(),
            )
            trust = (settings.tls or Tls()).context()
            self._client = httpx.Client(
                auth=login or None, verify=trust, timeout=TIMEOUT, trust_env=False
            )
        if settings.token:
            file, token = settings.token_file, settings.token.get_secret_value()
            headers["Authorization"] = (
                f"Bearer {file.read_text('utf-8-sig').strip() if file else token}"
            )
        body, deadline = bytearray(), time.monotonic() + TIMEOUT
        with self._client.stream("GET", f"{settings.url}/{path}", headers=headers) as response:
            for piece in response.iter_bytes():
                body += piece
                if time.monotonic() > deadline:
                    raise httpx.ReadTimeout("")
                if len(body) > _LARGEST_ANSWER:
                    # Of a long list of subjects it matters only that it is not empty.
                    return response.status_code, b"[0]" if path == "subjects" else b""
        return response.status_code, bytes(body)

    def _down(self, problem: str) -> RegistryDownError:
        return RegistryDownError(f"the schema registry at {self._settings.url} {problem}")


def _cause(error: Exception) -> str:
    # Other errors may quote a header, and with it the token.
    if isinstance(error, httpx.TimeoutException):
        return f"no answer in {TIMEOUT:g} s"
    return str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__


@lru_cache(8)
def shared(settings: SchemaRegistry) -> RegistryClient:
    """One for the process, so that a new decoder needs no registry for the schemas in use."""
    return RegistryClient(settings)
