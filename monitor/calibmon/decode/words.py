"""Reads verifications that are words, and the classes that forecasts name."""

import math
import re
from typing import Any

from calibmon.config.limits import LONGEST_LABEL
from calibmon.config.monitors import MonitorSettings
from calibmon.decode import fields, measurements
from calibmon.decode.reasons import RefusedError
from calibmon.model.outcomes import class_name, class_value, meaning
from calibmon.support.text import MISSING_WORDS, NUMBER, show

MOST_CLASSES = 1000

# Such as 7,1 or 12% or inf. It is refused as a bad number, and never taken for a class's name.
_MEANT_AS_NUMBER = re.compile(r"[+−-]?(?:[\d.,_' ]+%?|inf(?:inity)?)", re.IGNORECASE)


def outcome(monitor: MonitorSettings, given: Any) -> float | None:
    """The number that a verification stands for, or None if it is to be read as a number."""
    if type(given) is bool:
        given = str(given).lower()
    elif type(given) in (int, float) and monitor.outcomes:
        return monitor.outcomes.get(class_name(str(given)))
    if type(given) is not str or len(given) > LONGEST_LABEL:
        return None
    if (number := meaning(word := class_name(given), monitor.outcomes)) is not None:
        return number
    if word.lower() in MISSING_WORDS or NUMBER.fullmatch(word) or _MEANT_AS_NUMBER.fullmatch(word):
        return None
    return class_value(word, monitor.outcomes)


def numbers_in_outcomes(monitor: MonitorSettings) -> set[float]:
    """Those that `outcomes` turns into others, as in {2: 0}."""
    return {float(word) for word in monitor.outcomes if NUMBER.fullmatch(word)}


def named_class(monitor: MonitorSettings, field: str, given: Any) -> str:
    """A class that no verification could name is refused, since it would never come true."""
    name = class_name(fields.label(f"{field}: the class", given) or "")
    try:
        can_be_named = outcome(monitor, name) is not None or not math.isnan(
            measurements.one(monitor, field, name, "bad_value")
        )
    except RefusedError:
        can_be_named = False
    if not can_be_named:
        raise RefusedError(
            "bad_label",
            f"{field} has the class {show(name)}, but as a verification that is a missing or a bad "
            "number; rename the class, or give it a number in the monitor's outcomes",
        )
    return name


def classes(monitor: MonitorSettings, field: str, given: Any) -> tuple[str, ...]:
    """The names of a categorical forecast's classes, in the order given."""
    if type(given) is not dict or not 0 < len(given) <= MOST_CLASSES:
        raise RefusedError(
            "bad_probability",
            f'{field} must give 1 to {MOST_CLASSES} classes with chances, as {{"a": 1, "b": 0}}',
        )
    found: dict[float, str] = {}
    for key in given:
        name = named_class(monitor, field, key)
        if (value := class_value(name, monitor.outcomes)) in found:
            both = f"{show(found[value])} and {show(name)}"
            raise RefusedError("bad_label", f"{field} has the classes {both}, which mean the same")
        found[value] = name
    return tuple(found.values())
