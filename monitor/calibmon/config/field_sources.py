"""Where each field of an input's records comes from."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import tzinfo
from difflib import get_close_matches
from fractions import Fraction
from typing import Any

from calibmon.config.limits import LONGEST_LABEL
from calibmon.config.mapping import (
    FIELDS,
    LIST_FIELDS,
    SENT_KINDS,
    VERIFICATION_FIELDS,
    FieldName,
    names_a_class,
)
from calibmon.config.templates import (
    Reference,
    Template,
    format_template,
    parse_reference,
    parse_template,
)
from calibmon.model.outcomes import PLAIN_WORDS
from calibmon.model.records import Side, parse_threshold
from calibmon.model.times import parse_duration, parse_time
from calibmon.model.zones import parse_zone
from calibmon.support.text import NUMBER, show

# In seconds.
UNITS = {
    "days": Fraction(86_400),
    "h": Fraction(3600),
    "s": Fraction(1),
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
}
TIME_FIELDS = ("valid_time", "issue_time", "lead_time")

_SCALED = ("value", "lower", "upper", "sd", *LIST_FIELDS, "level", "threshold")
# One value for all records would make nonsense of these.
_NEVER_CONSTANT = ("valid_time", "id", "value", "lower", "upper", *LIST_FIELDS)
_MAPPINGS = ("quantiles", "probabilities")
_OPTIONS = ("from", "unit", "zone", "scale", "offset", "default")
_NEEDS: dict[str, tuple[FieldName, ...]] = {
    "interval": ("level", "lower", "upper"),
    "ensemble": ("members",),
    "categorical": ("probabilities",),
    "normal": ("value", "sd"),
    "quantile": ("level", "value"),
}


@dataclass(frozen=True)
class FieldSource:
    choices: tuple[Template, ...] = ()  # the first that a record has
    # In their place, for members, quantiles and chances that lie in fields of their own.
    items: tuple["FieldSource", ...] = ()
    levels: tuple[str, ...] = ()  # or classes
    zone: tzinfo | None = None
    unit: Fraction | None = None
    scale: float = 1.0
    offset: float = 0.0
    default: str | None = None

    def __str__(self) -> str:
        return " or ".join(map(format_template, self.choices))

    def references(self) -> Iterator[Reference]:
        yield from (p for choice in self.choices for p in choice if isinstance(p, Reference))
        for item in self.items:
            yield from item.references()

    def constant(self) -> str | None:
        return None if any(self.references()) else str(self)


def parse_fields(given: dict[str, Any] | None, side: Side) -> dict[FieldName, FieldSource]:
    """Without any, each field is read under its own name. Raises ValueError."""
    known = FIELDS if side == "forecast" else VERIFICATION_FIELDS
    if given is None:
        return {field: FieldSource(((Reference("value", (field,)),),)) for field in known}
    for name in given.keys() - set(known):
        close = name not in FIELDS and get_close_matches(name, known, 1)
        mend = f"did you mean {close[0]}?" if close else f"its fields are {', '.join(known)}"
        raise ValueError(f"a {side} has no field {show(name)}; {mend}")
    sources = {}
    for field in known:
        try:
            if given.get(field) is not None:
                sources[field] = _source(field, given[field])
        except ValueError as error:
            raise ValueError(f"{field}: {error}") from None
    _check_complete(sources, side)
    return sources


def _source(field: FieldName, given: Any) -> FieldSource:
    options = given if isinstance(given, dict) else {}
    if len(options) == 1 and None in options.values() and "from" not in options:
        raise ValueError(f'put the braces in quotes: "{{{next(iter(options))}}}"')
    if isinstance(given, list) or (field in _MAPPINGS and options.keys() - set(_OPTIONS)):
        return _collection(field, given)
    if not isinstance(given, dict):
        source = FieldSource((parse_template(_text(given)),))
        if (constant := source.constant()) is not None:
            if field in _NEVER_CONSTANT:
                raise ValueError(
                    f'{show(constant)} is constant text; write "{{FIELD}}" for a field'
                )
            _check_constant(field, constant)
        return source

    for name in options.keys() - set(_OPTIONS):
        raise ValueError(f"unknown key {show(name)}; the keys here are {', '.join(_OPTIONS)}")
    paths = options.get("from")
    if not paths:
        raise ValueError("say which field to read, as in {from: temperature}")
    texts = map(_text, paths if isinstance(paths, list) else [paths])
    choices = tuple(parse_template(t) if "{" in t else (parse_reference(t),) for t in texts)
    return _with_options(field, FieldSource(choices), options)


def _with_options(field: FieldName, source: FieldSource, options: dict[str, Any]) -> FieldSource:
    if "unit" in options:
        if field not in TIME_FIELDS:
            raise ValueError(
                f"unit is for {', '.join(TIME_FIELDS)}; a number takes scale and offset"
            )
        if (unit := UNITS.get(_text(options["unit"]).lower())) is None:
            raise ValueError(f"unit must be one of {', '.join(UNITS)}")
        source = replace(source, unit=unit)
    if "zone" in options:
        if field not in ("valid_time", "issue_time"):
            raise ValueError("zone is for valid_time and issue_time")
        source = replace(source, zone=parse_zone(_text(options["zone"])))
    if options.keys() & {"scale", "offset"}:
        if field not in _SCALED:
            raise ValueError(f"scale and offset are for {', '.join(_SCALED)}")
        scale, offset = _number(options.get("scale", 1)), _number(options.get("offset", 0))
        if scale == 0:
            raise ValueError("a scale of 0 leaves nothing of the value")
        if field == "sd" and (offset or scale < 0):
            raise ValueError("a standard deviation takes a positive scale, and no offset")
        source = replace(source, scale=scale, offset=offset)
    if options.get("default") is not None:
        source = replace(source, default=_text(options["default"]))
        _check_constant(field, _text(options["default"]))
    return source


def _collection(field: FieldName, given: list[Any] | dict[Any, Any]) -> FieldSource:
    if field not in (("members",) if isinstance(given, list) else _MAPPINGS) or not given:
        raise ValueError('write "{FIELD}" or {from: FIELD}; only members may be a list of those')
    levels = () if isinstance(given, list) else tuple(map(_text, given))
    if field == "quantiles":
        for level in levels:
            _check_constant("level", level)
        if len(set(map(float, levels))) < len(levels):
            raise ValueError("a level is given twice")
    items = given if isinstance(given, list) else given.values()
    return FieldSource(items=tuple(_source("value", item) for item in items), levels=levels)


def _check_constant(field: FieldName, text: str) -> None:
    match field:
        case "series" | "model" | "id":
            if not 0 < len(text) <= LONGEST_LABEL:
                raise ValueError(f"write 1 to {LONGEST_LABEL} characters")
        case "kind":
            if text.lower() not in SENT_KINDS:
                raise ValueError(f"{show(text)} is not one of {', '.join(SENT_KINDS)}")
        case "level":
            if not 0 < _number(text) < 1:
                raise ValueError(f"the level {show(text)} is not above 0 and below 1")
        case "threshold":
            if not names_a_class(text):
                parse_threshold(text)
        case "lead_time":
            parse_duration(text, signed=True)
        case "valid_time" | "issue_time":
            parse_time(text)
        case "members" | "quantiles" | "probabilities":
            raise ValueError("this cannot have a default")
        case _:
            if text.lower() not in PLAIN_WORDS or field != "value":
                _number(text)


def _check_complete(sources: dict[FieldName, FieldSource], side: Side) -> None:
    needs: tuple[FieldName, ...] = ("series", "valid_time", "value")
    if side == "verification" and "id" in sources:
        needs = ("series", "value")
    elif side == "forecast":
        kind = (("kind" in sources and sources["kind"].constant()) or "").lower()
        numbers = _NEEDS.get(kind, ("value",))
        if kind == "quantile" and "quantiles" in sources:
            numbers = ()
            if "level" in sources and sources["level"].constant():
                raise ValueError("give level and value, or quantiles, but not both")
        elif not kind and sources.keys() & {*LIST_FIELDS, "lower"}:
            numbers = ()
        needs = ("series", "valid_time", "kind", *numbers)
    if lacking := [field for field in needs if field not in sources]:
        raise ValueError(f"add {' and '.join(lacking)}; a field that is not listed is not read")


def _text(given: Any) -> str:
    if not isinstance(given, str | int | float):
        raise ValueError("write a single value here, in quotes if it has braces")
    return str(given)


def _number(given: Any) -> float:
    if not NUMBER.fullmatch(text := _text(given)) or not math.isfinite(float(text)):
        raise ValueError(f"{show(text)} is not a number such as 0.01")
    return float(text)
