"""Levels, thresholds and leads, as constants, from a column, or from the names of columns."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from calibmon.model.records import (
    Floats,
    denoise,
    denoise_level,
    duration_label,
    parse_threshold,
    threshold_label,
)
from calibmon.model.times import parse_duration
from calibmon.support.text import MISSING_WORDS, show
from calibmon.tables.names import fields, fold
from calibmon.tables.numbers import parse_number
from calibmon.tables.table import Table, TextColumn

_CLOCK = re.compile(r"(\d+):(\d\d):(\d\d)$")  # pandas writes a lead as 1 days 12:00:00
_EVENT = re.compile(r"\s*([<>]=?|[≤≥]|)\s*(.*)", re.S)
# In a name, the mark in 0.1 or 97.5 may also be a comma, an underscore or a p.
_IN_NAME = re.compile(r"(?<!\d)0[_p]\d+|\d+(?:[.,]\d+|[_p]5(?![^\W_]))?")
_UPPER_WORDS = {"lo": "hi", "low": "high", "lower": "upper", "lwr": "upr"}
_LOWER_WORDS = {upper: lower for lower, upper in _UPPER_WORDS.items()}
_BOUND = re.compile(
    rf"(?<![a-z])({'|'.join([*_UPPER_WORDS, *_LOWER_WORDS])})[-_. ]?(\d+(?:[.,]\d+)?)%?$", re.I
)


def constant_level(text: str, flag: str) -> float:
    level = _constant(text, flag)
    if not 0 < level < 1:
        raise ValueError(f"{flag} {text} is not between 0 and 1; 90% is 0.9")
    return denoise_level(level)


def read_levels(table: Table, template: str, flag: str = "--level") -> Floats:
    if not fields(template):
        return np.broadcast_to(constant_level(template, flag), len(table))
    levels = table.numbers(template)
    outside = (levels <= 0) | (levels >= 1)
    table.refuse(outside, template, "is not a level between 0 and 1")
    levels[outside] = np.nan
    distinct, codes = np.unique(levels, return_inverse=True)
    return np.array([x if x != x else denoise_level(x) for x in distinct.tolist()])[codes]


def levels_in_names(names: Sequence[str], columns: Sequence[str] = ()) -> dict[float, str]:
    """From names such as q0.1, p10, q025 or lo-80; by rising level. `columns` are the table's."""
    levels = {name: _level_of_bound(name, columns) for name in names}
    if plain := [name for name in names if levels[name] is None]:
        levels |= {name: level for level, name in _stated_levels(plain).items()}
    found = {level: name for name, level in levels.items() if level}
    if len(found) < len(names):
        raise _unclear(names)
    return dict(sorted(found.items()))


def _level_of_bound(name: str, columns: Sequence[str]) -> float | None:
    """lo-80 and hi-80 bound an 80% interval. But upper_95 beside lower_5 is the 95% quantile."""
    if re.search(r"(?<![^\W_])median$", name, re.I):
        return 0.5
    if not (match := _BOUND.search(name)):
        return None
    word, number = match[1].lower(), float(match[2].replace(",", "."))
    is_lower = word in _UPPER_WORDS
    opposite = _UPPER_WORDS[word] if is_lower else _LOWER_WORDS[word]
    partner = fold(name[: match.start(1)] + opposite + name[match.end(1) :])
    if partner not in map(fold, columns) and not re.match(r"(lo|hi)-", match[0], re.I):
        return None
    coverage = number if number < 1 else number / 100
    return denoise_level((1 - coverage if is_lower else 1 + coverage) / 2) if coverage < 1 else None


def _stated_levels(names: Sequence[str]) -> dict[float, str]:
    numbers = [[re.sub("[,_p]", ".", n) for n in _IN_NAME.findall(name)] for name in names]
    if not all(numbers):
        lacking = names[numbers.index([])]
        raise ValueError(f"the name {show(lacking)} holds no level; narrow the --quantiles pattern")
    # Of the numbers in t2m_q10_24h, the level is the one that differs between the names.
    places = list(zip(*map(reversed, numbers), strict=False))
    texts = max(places, key=lambda place: len(set(place)))
    values = list(map(float, texts))
    if max(values) < 1:
        levels = values
    elif all(re.fullmatch(r"\d{3}", text) for text in texts) and max(texts) != "100":
        levels = [value / 1000 for value in values]
    elif all(re.fullmatch(r"\d{2,3}", text) for text in texts) and "100" not in texts:
        levels = [float(f"0.{text}") for text in texts]  # q025, q50, q975
    else:
        levels = [value / 100 for value in values]
    found = dict(sorted(zip(map(denoise_level, levels), names, strict=True)))
    numbered = all(len(text) == 1 for text in texts) and "%" not in names[0]  # quartiles? deciles?
    if numbered or len(found) < len(names) or not 0 < min(levels) <= max(levels) < 1:
        raise _unclear(names)
    return found


def _unclear(names: Sequence[str]) -> ValueError:
    return ValueError(
        f"the names {', '.join(map(show, names[:12]))} do not each say a level of their own "
        "between 0 and 1; narrow the --quantiles pattern, or give each --forecast its --level"
    )


def read_thresholds(table: Table, template: str) -> TextColumn:
    """Each row's threshold as its label has it, such as `0.2` or `>=0.2`; empty if missing."""
    event, rest = _split_event(template)
    if not fields(rest):
        return table.constant(_label(event, _constant(rest, "--threshold")))
    texts = table.labels(rest)
    parts = [_split_event(text) for text in texts.values]
    if not any(own for own, _ in parts):
        distinct, codes = np.unique(table.numbers(rest), return_inverse=True)
        return TextColumn(codes, [_label(event, number) for number in distinct.tolist()])
    labels = [_label(own or event, parse_number(text)) for own, text in parts]
    invalid = [
        not label and text.lower() not in MISSING_WORDS
        for label, text in zip(labels, texts.values, strict=True)
    ]
    table.refuse(np.array(invalid)[texts.codes], rest, "is not a threshold such as 0.2 or >=0.2")
    return TextColumn(texts.codes, labels)


def _split_event(text: str) -> tuple[str, str]:
    match = _EVENT.fullmatch(text)
    assert match
    return match[1], match[2]


def _label(event: str, number: float | None) -> str:
    if number is None or not np.isfinite(number):
        return ""
    return threshold_label(*parse_threshold(f"{event}{denoise(number)!r}"))


def _constant(text: str, flag: str) -> float:
    number = parse_number(text)
    if number is None or not np.isfinite(number):
        raise ValueError(f"{flag} {show(text)} is neither a number nor a {{column}}")
    return number


def read_leads(table: Table, template: str) -> Floats:
    """Microseconds, from a duration such as `24h` or `{lead_hours}h`; NaN where it is missing."""
    labels = table.fill(template)
    leads = np.full(len(labels.values), np.nan)
    for code, text in enumerate(labels.values):
        try:
            # A bare number would be seconds, which is seldom what a table means.
            if parse_number(text) not in (None, 0):
                raise ValueError(f"{show(text)} has no unit")
            if text:
                leads[code] = parse_duration(_CLOCK.sub(r"\1h\2m\3s", text), signed=":" not in text)
        except ValueError as error:
            if not fields(template):
                raise ValueError(f"--lead {error}; write it like 24h or '{{hours}}h'") from None
    invalid = np.isnan(leads) & np.array([bool(text) for text in labels.values])
    mend = "--lead gives the unit, as in '{hours}h'"
    table.refuse(invalid[labels.codes], template, "is not a duration", mend)
    return leads[labels.codes]


def lead_labels(leads: Floats) -> pa.Array:
    distinct, codes = np.unique(leads, return_inverse=True)
    labels = [None if lead != lead else duration_label(round(lead)) for lead in distinct.tolist()]
    return pa.array(labels, pa.string()).take(codes)
