"""How a stream is named in an address: by its metric labels."""

from collections.abc import Callable
from typing import TypeVar
from urllib.parse import urlencode

from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException

from calibmon.model.records import LABELS, StreamKey
from calibmon.model.times import parse_time

T = TypeVar("T")


def query_of(key: StreamKey, **changes: object) -> str:
    return urlencode({name: value for name, value in (key.labels() | changes).items() if value})


def stream_key(query: QueryParams, strict: bool = True) -> StreamKey:
    """With `strict` other parameters are refused, as a misspelt label names another stream."""
    if strict and (unknown := sorted(set(query) - {*LABELS, "window"})):
        raise HTTPException(
            400, f"unknown parameter {unknown[0]!r}: a stream is named by {', '.join(LABELS)}"
        )
    if twice := [name for name in LABELS if len(query.getlist(name)) > 1]:
        raise HTTPException(400, f"give {twice[0]} only once")
    try:
        return StreamKey.from_labels(query)
    except ValueError as error:
        raise HTTPException(400, str(error)) from None


def count(query: QueryParams, name: str) -> int | None:
    return _optional(query, name, _positive, "a whole number from 1 on")


def instant(query: QueryParams, name: str) -> int | None:
    return _optional(query, name, parse_time, "a time, such as 2026-03-02 or 2026-03-02T12:00Z")


def no_such_stream() -> HTTPException:
    return HTTPException(404, "this service holds no stream with these labels")


def _optional(query: QueryParams, name: str, parse: Callable[[str], T], wanted: str) -> T | None:
    text = query.get(name)
    try:
        return parse(text) if text else None
    except ValueError:
        raise HTTPException(400, f"{name} must be {wanted}") from None


def _positive(text: str) -> int:
    if (number := int(text)) < 1:
        raise ValueError(text)
    return number
