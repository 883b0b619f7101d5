"""Schemas from a registry with Confluent's API. Those that were found are kept for good.

Reading waits only for a fault of the whole registry. If one schema cannot be had while the registry
answers otherwise, only that schema's messages are refused.
"""

import json
import threading
import time
import weakref
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote
from uuid import UUID

import httpx

from calibmon.config.schema_registry import SchemaRegistry
from calibmon.config.tls import Tls
from calibmon.decode.bounds import OverLimitError
from calibmon.decode.formats import schema_ids
from calibmon.decode.reasons import RefusedError, RegistryDownError
from calibmon.support.text import show

T = TypeVar("T")

# In seconds.
TIMEOUT = 4.0
ASKING_AT_ONCE = 1.0  # for the schemas of one batch, while other topics wait
# A schema that the registry denies may not have reached all its replicas. But junk must not hold up
# a topic, so it is waited for only so long, and only so often.
GRACE, GRACE_EVERY = 10.0, 60.0
REMEMBER_REFUSALS = 60.0

_MOST_REFUSALS = 100_000
_MOST_REFERENCES = 200
_LARGEST_ANSWER = 8 * 2**20
_LARGEST_ID = 2**31 - 1
_MENDS = {
    401: "check its login",
    403: "check its login and that login's rights",
    429: "it limits the rate of requests, and is asked again",
}
_NOT_THE_API = "does not answer as Confluent's API does; check its url"


class Registered(NamedTuple):
    name: str  # for errors
    format: str  # AVRO, PROTOBUF or JSON
    text: str
    references: list[str]  # the texts that Avro's refers to, each after those that it needs


class _DeniedError(Exception):
    """The registry has answered, but not with what was asked for."""

    def __init__(self, status: int, what: str) -> None:
        self.status, self.what = status, what


class RegistryClient:
    def __init__(self, settings: SchemaRegistry) -> None:
        self._settings = settings
        self._found: dict[tuple[bytes, str, Any], Any] = {}
        self._refusals: dict[tuple[bytes, str, Any], tuple[float, RefusedError]] = {}
        self._grace_began = -GRACE_EVERY
        self._has_worked: str | None = None  # the path of the latest schema that was found
        self._client: httpx.Client | None = None
        self._lock = threading.Lock()

    def schema(
        self, label: bytes, subject: str, parse: Callable[[Registered], T], began: float
    ) -> T:
        """What `parse` makes of the schema that a serialiser's `label` names.

        `subject` may be empty. `began` is when the first schema of this batch was asked for.
        Raises RefusedError, RegistryDownError or OverLimitError.
        """
        key = label, subject, parse
        if key not in self._found:
            is_late = time.monotonic() > began + ASKING_AT_ONCE
            with self._lock:
                expiry, refusal = self._refusals.get(key, (0, None))
                if refusal and time.monotonic() < expiry:
                    raise refusal.bare()
                if is_late:
                    raise OverLimitError("the message needs too many new schemas")
                try:
                    self._found[key] = parse(self._fetch(label, subject))
                except RefusedError as error:
                    if len(self._refusals) >= _MOST_REFUSALS:
                        self._refusals.clear()
                    self._refusals[key] = time.monotonic() + REMEMBER_REFUSALS, error.bare()
                    raise
        found: T = self._found[key]
        return found

    def _fetch(self, label: bytes, subject: str) -> Registered:
        if len(label) == schema_ids.GUID_BYTES:
            path = f"schemas/guids/{UUID(bytes=label[1:])}"
        elif (number := int.from_bytes(label)) <= _LARGEST_ID:
            path = f"schemas/ids/{number}"
        else:
            raise RefusedError("unknown_schema", f"no registry has a schema id as high as {number}")
        name = f"schema {path.rpartition('/')[2]}"
        try:
            return self._with_references(path, name, subject)
        except _DeniedError as error:
            self._check_registry(error)
        try:  # again, in case the registry has only just recovered
            return self._with_references(path, name, subject)
        except _DeniedError as error:
            if error.status in (401, 429):
                raise self._down(_answers_with(error.status)) from None
            raise RefusedError("unknown_schema", _why(error)) from None

    def _check_registry(self, denial: _DeniedError) -> None:
        """Raises RegistryDownError if the whole registry fails, or may yet get the schema."""
        if denial.status in (401, 429):
            raise self._down(_answers_with(denial.status))
        status, subjects = self._get("subjects")
        if not (status == 200 and isinstance(subjects, list) and subjects):
            # A login may read schemas without having the right to list them.
            other = self._has_worked or ("schemas/types" if status == 403 else None)
            answer = self._get(other) if other else (0, None)
            if answer[0] != 200 or not (isinstance(answer[1], list) or _is_schema(answer[1])):
                problem = f"is empty, and so lacks {denial.what}" if subjects == [] else None
                raise self._down(problem or _answers_with(status))
        now = time.monotonic()
        if now > self._grace_began + GRACE_EVERY:
            self._grace_began = now
        if now < self._grace_began + GRACE:
            raise self._down(f"does not have {denial.what} yet")

    def _with_references(self, path: str, name: str, subject: str) -> Registered:
        # An id is unique only within a context. The subject tells the registry which one is meant.
        context = f":.{self._settings.context}:" if self._settings.context else ""
        try:
            answer = self._answer(asked := _in_subject(path, context + subject), name)
        except _DeniedError as error:
            if not subject or error.status != 404:  # else the subject is not named after the topic
                raise
            answer = self._answer(asked := _in_subject(path, context), name)
        self._has_worked = asked
        kind, references = str(answer.get("schemaType") or "AVRO"), dict[str, str]()
        if kind == "AVRO":
            self._follow(answer, context or _context_of(answer.get("subject")), references, set())
        return Registered(name, kind, answer["schema"], list(references.values()))

    def _follow(self, answer: Any, context: str, texts: dict[str, str], seen: set[str]) -> None:
        """Adds the texts that the answer refers to, each after those that it needs."""
        try:
            listed = [(r["subject"] + "", int(r["version"])) for r in answer["references"] or ()]
        except (TypeError, KeyError, ValueError):
            listed = []  # if they were needed, the schema will not parse
        for subject, version in listed:
            subject = subject if _context_of(subject) else context + subject
            if (path := f"subjects/{quote(subject, '')}/versions/{version}") not in seen:
                seen.add(path)
                if len(seen) > _MOST_REFERENCES:
                    raise RefusedError("unknown_schema", "the schema has too many references")
                what = f"version {version} of {show(subject)}, to which the schema refers"
                inner = self._answer(f"{path}?deleted=true", what)
                self._follow(inner, _context_of(subject), texts, seen)
                texts[path] = inner["schema"]

    def _answer(self, path: str, what: str) -> Any:
        status, answer = self._get(path)
        if status != 200 or not _is_schema(answer):
            raise _DeniedError(status, what)
        return answer

    def _get(self, path: str) -> tuple[int, Any]:
        """The status, and the body if it is JSON."""
        try:
            status, body = self._request(path)
        except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
            if self._client:
                self._client.close()
            self._client = None  # the next one reads its certificates anew
            raise self._down(f"cannot be reached: {_cause(error)}") from None
        try:
            return status, json.loads(body)
        except (ValueError, RecursionError):
            return status, None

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
            weakref.finalize(self, self._client.close)
        if settings.token:
            file, token = settings.token_file, settings.token.get_secret_value()
            headers["Authorization"] = (
                f"Bearer {file.read_text('utf-8-sig').strip() if file else token}"
            )
        if settings.logical_cluster:
            headers["target-sr-cluster"] = settings.logical_cluster
        if settings.identity_pool_id:
            headers["Confluent-Identity-Pool-Id"] = settings.identity_pool_id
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


def _is_schema(answer: Any) -> bool:
    return isinstance(answer, dict) and isinstance(answer.get("schema"), str)


def _in_subject(path: str, subject: str) -> str:
    return f"{path}?subject={quote(subject, '')}" if subject else path


def _context_of(subject: Any) -> str:
    """The start of a subject such as `:.wx:readings-value`. It is empty for the default context."""
    is_qualified = isinstance(subject, str) and subject.startswith(":.")
    return subject[: subject.find(":", 2) + 1] if is_qualified else ""


def _answers_with(status: int) -> str:
    # The body is not quoted: it may repeat the login.
    if status == 200:
        return _NOT_THE_API
    mend = _MENDS.get(status, "check its url" if status < 500 else "")
    return f"answers with status {status}; {mend}".removesuffix("; ")


def _why(denial: _DeniedError) -> str:
    if denial.status == 404:
        return f"the registry has no {denial.what}"
    if denial.status == 403:
        return f"the registry does not let this login read {denial.what}"
    return f"the registry answers with status {denial.status} and no schema for {denial.what}"


def _cause(error: Exception) -> str:
    # Other errors may quote a header, and with it the token.
    if isinstance(error, httpx.TimeoutException):
        return f"no answer in {TIMEOUT:g} s"
    return str(error) if isinstance(error, httpx.ConnectError) else type(error).__name__


@lru_cache(8)
def shared(settings: SchemaRegistry) -> RegistryClient:
    """One for the process, so that a new decoder needs no registry for the schemas in use."""
    return RegistryClient(settings)
