"""The types of values that several sections have, and how they are written."""

from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, PlainSerializer

from calibmon.model.records import LARGEST_VALUE, duration_label
from calibmon.model.times import parse_duration


def _duration(value: Any, signed: bool = False) -> int:
    if hasattr(value, "total_seconds"):
        value = value.total_seconds()
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise ValueError("write a duration, such as 90m, 24h or 2d")
    return parse_duration(value, signed)


def _signed_duration(value: Any) -> int:
    return _duration(value, signed=True)


def is_http_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        has_place = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        return False
    return bool(has_place) and url.isprintable() and " " not in url


def _bounds(values: tuple[float, ...]) -> tuple[float, ...]:
    if len(values) != 2 or values[0] >= values[1]:
        raise ValueError("write the least and then the greatest value, such as [-90, 60]")
    return values


Value = Annotated[float, Field(ge=-LARGEST_VALUE, le=LARGEST_VALUE)]
Bounds = Annotated[tuple[Value, ...], AfterValidator(_bounds)]
# Written as in a message, and held in microseconds.
Duration = Annotated[int, BeforeValidator(_duration), PlainSerializer(duration_label)]
SignedDuration = Annotated[int, BeforeValidator(_signed_duration), PlainSerializer(duration_label)]
Step = Annotated[Duration, Field(gt=0)]
