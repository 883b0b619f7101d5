"""Guesses from names and values which of a message's fields fill which of a record's."""

import re
from collections.abc import Callable
from typing import Any

from calibmon.config.mapping import SENT_KINDS
from calibmon.inspection.survey import Field
from calibmon.model.records import Side

FORECAST_WORDS = r"forecasts?|predict\w*|preds?|fc|fcst|yhat|runs?"
VERIFICATION_WORDS = r"verif\w*|obs\w*|actuals?|readings?|measur\w*|truth|outcomes?|results?"
PLACEHOLDER = "{FIELD}"

_PLACE = "station|site|location|sensor|device|meter|region|zone|city|symbol|asset|sku|store|icao"
_QUANTITY = "variable|var|param|parameter|metric|quantity|element|target"
_ISSUE = r"issued?|init\w*|run|ref|reference|base|created|made|origin|generated|published|as_of"
_TIME = "time|date|day|ts|timestamp|datetime|at|ds|when"
_PROBABILITY = "p|prob|probability|pop|chance"
_NO_VALUE = r"id|member|lat\w*|lon\w*|version|seq\w*|offset|partition|elevation|altitude|count"
_UNITS = {"ms|millis\\w*": "ms", "h|hrs?|hours?": "h", "d|days?": "days", "s|secs?|seconds?": "s"}


class Guess:
    """Each field is used once, so the surest roles are given out first."""

    def __init__(
        self, found: list[Field], side: Side | None, constant_series: str, by_id: bool
    ) -> None:
        """`by_id` says that the other side can only be joined by an id."""
        self._left = list(found)
        self.fields: dict[str, Any] = {}
        self.notes: list[str] = []
        forecast = self._forecast_fields() if side != "verification" else {}
        has_time = self._times(forecast)
        self.side: Side = side or ("forecast" if forecast else "verification")
        if (by_id or (self.side == "verification" and not has_time)) and (
            case := self._named("id|case_id")
        ):
            self.fields["id"] = _braced(case)
        if not has_time and not (self.side == "verification" and "id" in self.fields):
            self.fields = {"valid_time": "{@timestamp}", **self.fields}
            self.notes.append("No field looks like a time, so the message's own stands for it.")
        self.fields = {"series": self._series(constant_series), **self.fields}
        if self.side == "forecast":
            self.fields |= forecast
            self._kind_and_value()
        else:
            self.fields["value"] = _braced(self._value(VERIFICATION_WORDS))
        self._remarks()

    def _take(self, *tests: Callable[[Field], Any]) -> Field | None:
        """The first field that passes the first test that any passes."""
        found = next((field for test in tests for field in self._left if test(field)), None)
        self._left = [field for field in self._left if field is not found]
        return found

    def _named(self, pattern: str) -> Field | None:
        return self._take(lambda field: field.is_called(pattern))

    def _forecast_fields(self) -> dict[str, Any]:
        """Those that only a forecast has."""
        found = {
            "kind": self._take(
                lambda f: f.distinct and {str(v).lower() for v in f.distinct} <= {*SENT_KINDS}
            ),
            "model": self._named("model(_?(id|name))?|forecaster|provider"),
            "level": self._take(
                lambda f: f.is_called("level|quantile|alpha|coverage") and _are_chances(f)
            ),
            "threshold": self._named("threshold"),
            "members": self._take(lambda f: Field(f.path, _present(f.items)).numbers),
            "probabilities": self._take(lambda f: f.has_classes),
            "quantiles": self._take(lambda f: all(type(v) is dict for v in f.values)),
            "lower": self._named("(yhat_)?(lower|lo|lb)(_bound)?"),
            "upper": self._named("(yhat_)?(upper|hi|ub)(_bound)?"),
            "sd": self._named("(ens_)?(sd|std|stdev|stddev|sigma)"),
        }
        fields: dict[str, Any] = {name: _braced(f) for name, f in found.items() if f}
        if "threshold" in fields and (operator := self._named("operator|comparison")):
            fields["threshold"] = _braced(operator) + fields["threshold"]
        while wide := self._take(lambda f: f.numbers and _level(f.name)):
            fields.setdefault("quantiles", {})[_level(wide.name)] = _braced(wide)
        if lead := self._take(lambda f: f.mentions("lead|leadtime|horizon|step|fhr")):
            fields["lead_time"] = self._lead(lead)
        return fields

    def _lead(self, field: Field) -> Any:
        if not field.numbers:
            return _braced(field)
        unit = next((unit for words, unit in _UNITS.items() if field.mentions(words)), None)
        if unit is None:
            longest = max(field.numbers)
            is_ms = longest >= 3.6e6 and not any(lead % 3.6e6 for lead in field.numbers)
            unit = "ms" if is_ms else "h" if longest < 600 else "s"
            self.notes.append(f"Check the unit of {field.path}: {unit} is a guess from its size.")
        return {"from": field.path, "unit": unit}

    def _times(self, forecast: dict[str, Any]) -> bool:
        """Whether there is a valid time."""
        valid = self._take(
            lambda f: f.is_dated and f.mentions("valid|target|for"),
            lambda f: f.is_dated and f.mentions(_TIME) and not f.mentions(_ISSUE),
            lambda f: f.is_dated and not f.mentions(f"{_ISSUE}|id"),
            lambda f: f.mentions(_TIME) and not f.mentions(_ISSUE),
            lambda f: f.is_dated,
        )
        if valid:
            self.fields["valid_time"] = _braced(valid)
        if valid and valid.numbers and 10_000 < min(valid.numbers) <= max(valid.numbers) < 40_000:
            self.fields["valid_time"] = {"from": valid.path, "unit": "days"}
        issue = self._take(lambda f: f.is_dated and f.mentions(_ISSUE))
        # A verification, too, may say when it was created.
        if issue and (forecast or issue.mentions(r"issued?|init\w*|run|origin")):
            forecast["issue_time"] = _braced(issue)
        return valid is not None

    def _series(self, constant: str) -> str:
        def is_label(field: Field, words: str) -> bool:
            is_text = not any(isinstance(value, float | list) for value in field.values)
            return field.mentions(words) and is_text

        pieces = [self._named("series(_?(id|name))?|unique_id")]
        if not pieces[0]:
            pieces = [self._take(lambda f, w=w: is_label(f, w)) for w in (_PLACE, _QUANTITY)]  # type: ignore[misc]
        if not any(pieces):
            pieces = [self._take(lambda f: f.path == "@key", lambda f: f.is_called("name"))]
        if not any(pieces):
            self.notes.append("No field looks like a series. Both sides must give the same name.")
        return "/".join(_braced(piece) for piece in pieces if piece) or constant

    def _value(self, words: str) -> Field | None:
        value = self._take(
            lambda f: f.is_called("value"),
            lambda f: f.mentions(words) and (f.numbers or f.distinct <= {True, False}),
            lambda f: f.numbers and not f.mentions(_NO_VALUE) and not f.is_dated,
            lambda f: f.mentions(f"{words}|label|class") and words == VERIFICATION_WORDS,
        )
        others = [f.path for f in self._left if f.numbers and not f.mentions(_NO_VALUE)]
        if not value:
            self.notes.append(
                f"No field looks like a value; put its name in place of {PLACEHOLDER}."
            )
        elif others and not value.is_called("value"):
            self.notes.append(f"The value might also be {' or '.join(others[:5])}.")
        return value

    def _kind_and_value(self) -> None:
        fields, value = self.fields, None
        whole = {"members": "ensemble", "quantiles": "quantile", "lower": "interval"}
        whole["probabilities"] = "categorical"
        kind = next((kind for field, kind in whole.items() if field in fields), None)
        if kind is None or any(field.is_called("value") for field in self._left):
            value = self._value(f"{FORECAST_WORDS}|{_PROBABILITY}|mean|mu")
            fields["value"] = _braced(value)
        is_chance = value and (value.mentions(_PROBABILITY) or "threshold" in fields)
        if "kind" not in fields:
            by_field = "normal" if "sd" in fields else "quantile" if "level" in fields else None
            fields["kind"] = kind or by_field or ("probability" if is_chance else "mean")
            self.notes.append(f"No field gives the kind, and {fields['kind']} is a guess.")
            if fields["kind"] == "interval" and "level" not in fields:
                fields["level"] = 0.8
                self.notes.append("Check the level: 0.8 is a guess.")

    def _remarks(self) -> None:
        if field := self._named("id|case_id"):
            self.notes.append(
                f'Add id: "{_braced(field)}" only if it names the same case on both sides.'
            )
        if field := self._named("member|realization|realisation"):
            self.notes.append(
                f"Messages that differ only in {field.path} overwrite each other. "
                "Send all members in one record."
            )


def _braced(field: Field | None) -> str:
    return f"{{{field.path}}}" if field else PLACEHOLDER


def _present(values: list[Any]) -> list[Any]:
    return [value for value in values if value is not None]


def _are_chances(field: Field) -> bool:
    return bool(field.numbers) and 0 < min(field.numbers) <= max(field.numbers) < 1


def _level(name: str) -> str | None:
    """Of a field such as q10, p97.5 or q0.9."""
    if not (match := re.fullmatch(r"(?:q|p|quantile)_?(\d{1,2}(?:\.\d+)?)", name)):
        return None
    level = float(match[1]) / (1 if match[1].startswith("0.") else 100)
    return f"{level:g}" if level else None
