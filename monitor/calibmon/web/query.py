"""How a stream is named in an address: by its metric labels."""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeVar
from urllib.parse import urlencode

from starlette.datastructures import QueryParams
from starlette.exceptions import HTTPException

from calibmon.model.kinds import KINDS
from calibmon.model.records import LABELS, StreamKey, parse_threshold
from calibmon.model.times import parse_duration

T = TypeVar("T")

THRESHOLD = "a number, or one such as >=0.2 or <0"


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
    kind = next((kind for kind in KINDS if kind == query.get("kind")), None)
    if not query.get("series") or kind is None:
        raise HTTPException(400, f"name the stream's series and its kind ({', '.join(KINDS)})")
    threshold, event = _optional(query, "threshold", parse_threshold, THRESHOLD) or (None, ">")
    return StreamKey(
        query["series"],
        query.get("model") or "default",
        kind,
        _optional(query, "level", _finite, "a number"),
        threshold,
        _optional(query, "lead", partial(parse_duration, signed=True), "a duration, such as 24h"),
        event,
    )


def count(query: QueryParams, name: str) -> int | None:
    return _optional(query, name, _positive, "a whole number from 1 on")


def no_such_stream() -> HTTPException:
    return HTTPException(404, "this service holds no stream with these labels")


def _optional(query: QueryParams, name: str, parse: Callable[[str], T], wanted: str) -> T | None:
    text = query.get(name)
    try:
        return parse(text) if text else None
    except ValueError:
        raise HTTPException(400, f"{name} must be {wanted}") from None


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(text)
    return number


def _positive(text: str) -> int:
    if (number := int(text)) < 1:
        raise ValueError(text)
    return number
