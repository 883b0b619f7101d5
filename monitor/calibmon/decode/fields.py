"""Reads single fields, however they are spelled. None always means that a field is missing."""

import math
import re
from functools import lru_cache
from typing import Any

from calibmon.config.limits import LONGEST_LABEL, MOST_MEMBERS
from calibmon.decode.reasons import Reason, RefusedError
from calibmon.model.records import LARGEST_VALUE, Event, denoise, denoise_level, parse_threshold
from calibmon.model.times import NegativeDurationError, parse_duration, parse_time
from calibmon.support.text import MISSING_WORDS, NUMBER, show

MOST_QUANTILES = 1000
NOWCASTS = "; allow_nowcasts takes such forecasts"

_LONGEST_TEXT = 1024
_BEYOND_FLOATS = 10**308
_INFINITY = re.compile(r"[+-]?inf(inity)?")


def _plain(name: str, given: Any, reason: Reason) -> str | float | None:
    if isinstance(given, list | dict):
        raise RefusedError(reason, f"{name} must be a single value, not an array or object")
    if type(given) is RefusedError:  # an input has left it in place of what it could not convert
        raise RefusedError(given.reason, f"{name} {given.message}")
    if type(given) is bytes:
        raise RefusedError("bad_text", f"{name} is not valid UTF-8 text, or holds a lone surrogate")
    # Through `each`, one long text can be a field of very many records.
    if type(given) is str and len(given) > _LONGEST_TEXT:
        return given[:_LONGEST_TEXT] + "…"
    if type(given) is int and abs(given) >= _BEYOND_FLOATS:
        return math.inf if given > 0 else -math.inf
    return given  # type: ignore[no-any-return]


def _present(name: str, given: Any, reason: Reason) -> str | float | None:
    if given is None or type(given) is float:
        return given if given == given else None
    value = _plain(name, given, reason)
    if isinstance(value, bool):
        raise RefusedError(reason, f"{name} cannot be true or false")
    return None if isinstance(value, str) and value.strip().lower() in MISSING_WORDS else value


def label(name: str, given: Any) -> str | None:
    """A number names the same as its digits in quotes."""
    if given is None or (type(given) is str and len(given) <= LONGEST_LABEL):
        return given or None
    value = _plain(name, given, "bad_label")
    if isinstance(value, bool):
        raise RefusedError("bad_label", f"{name} must be text or a number, not true or false")
    if isinstance(value, float):
        if math.isnan(value):
            return None
        if not abs(value) < 2**53:
            raise RefusedError(
                "bad_label", f"{name} {show(value)} has lost digits; send it as text"
            )
        value = int(value) if value.is_integer() else value
    text = "" if value is None else str(value)
    if len(text) > LONGEST_LABEL:
        raise RefusedError(
            "label_too_long", f"{name} {show(text)} has more than {LONGEST_LABEL} characters"
        )
    return text or None


def word(name: str, given: Any, reason: Reason) -> str | None:
    value = _present(name, given, reason)
    return None if value is None else str(value).strip().lower()


def number(name: str, given: Any, reason: Reason) -> float | None:
    """It may be infinite."""
    value = _present(name, given, reason)
    if isinstance(value, str):
        text = value.strip().lower()
        if not (NUMBER.fullmatch(text) or _INFINITY.fullmatch(text)):
            raise RefusedError(reason, f"{name} {show(value)} is not a number such as 7.1")
    return None if value is None else float(value)


def check_size(name: str, value: float, reason: Reason = "value_too_large") -> None:
    if abs(value) > LARGEST_VALUE:
        raise RefusedError(reason, f"{name} {show(value)} is beyond ±{LARGEST_VALUE:g}")


def level(name: str, given: Any) -> float | None:
    value = number(name, given, "bad_level")
    if value is not None and not 0 < value < 1:
        hint = f"; for {show(value)}% write {value / 100:g}" if 1 < value < 100 else ""
        raise RefusedError("bad_level", f"{name} {show(value)} is not above 0 and below 1{hint}")
    return value and denoise_level(value)


def threshold(name: str, given: Any) -> tuple[float, Event] | None:
    if (value := _present(name, given, "bad_threshold")) is None:
        return None
    try:
        number, event = parse_threshold(value)
    except ValueError as error:
        raise RefusedError("bad_threshold", f"{name} {error}") from None
    return denoise(number), event


def instant(name: str, given: Any) -> int | None:
    value = _present(name, given, "bad_time")
    try:
        return None if value is None else parse_time(_widened(value))
    except ValueError as error:
        raise RefusedError("bad_time", f"{name} {error}") from None


def duration(name: str, given: Any, signed: bool = False) -> int | None:
    value = _present(name, given, "bad_lead")
    try:
        return None if value is None else parse_duration(_widened(value), signed)
    except NegativeDurationError as error:
        raise RefusedError("issued_after_valid_time", f"{name} {error}{NOWCASTS}") from None
    except ValueError as error:
        raise RefusedError("bad_lead", f"{name} {error}") from None


def _widened(value: str | float) -> str | float:
    # The usual type reads whole numbers as floats, and both ways must round alike.
    return value if isinstance(value, str) else float(value)


def members(name: str, given: Any) -> list[Any]:
    if type(given) is not list:
        raise RefusedError("bad_members", f"{name} must be an array of numbers")
    if len(given) > MOST_MEMBERS:
        raise RefusedError("too_many_members", f"{name} has more than {MOST_MEMBERS} entries")
    return given


def quantiles(name: str, given: Any) -> tuple[tuple[float, ...], list[Any]]:
    """The levels in rising order, and their values."""
    if type(given) is not dict or not 0 < len(given) <= MOST_QUANTILES:
        raise RefusedError(
            "bad_quantiles",
            f'{name} must give 1 to {MOST_QUANTILES} levels with values, as {{"0.1": 3, "0.9": 9}}',
        )
    keys = tuple(given)
    # Only what is short may stay in the cache.
    is_short = sum(map(len, map(str, keys))) < 16 * MOST_QUANTILES
    read = _levels if is_short else _levels.__wrapped__
    levels, keys = read(name, keys)
    return levels, list(map(given.__getitem__, keys))


@lru_cache(64)
def _levels(name: str, keys: tuple[Any, ...]) -> tuple[tuple[float, ...], tuple[Any, ...]]:
    found: dict[float, Any] = {}
    for key in keys:
        if (value := level(f"{name}: the level", key)) is None:
            raise RefusedError("bad_level", f"{name}: {show(key)} is not a level such as 0.9")
        if found.setdefault(value, key) is not key:
            raise RefusedError("bad_quantiles", f"{name} has the level {show(value)} twice")
    levels = tuple(sorted(found))
    return levels, tuple(map(found.__getitem__, levels))
