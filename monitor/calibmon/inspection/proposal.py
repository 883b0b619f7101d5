"""Inputs that might suit a sample: how its messages are wrapped, and which sides they hold."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from calibmon.config.inputs import Input
from calibmon.config.settings import Settings
from calibmon.config.templates import Reference, parse_reference
from calibmon.decode.formats import ABSENT
from calibmon.decode.formats.documents import look_up
from calibmon.decode.inputs.encodings import Encoding
from calibmon.decode.inputs.parts import MessageParts
from calibmon.inspection.guessing import FORECAST_WORDS, VERIFICATION_WORDS, Guess
from calibmon.inspection.samples import TopicSample
from calibmon.inspection.survey import Field, survey
from calibmon.model.records import Side

_SCHEMA_ID = b"__value_schema_id"
_SIDE_WORDS: dict[Side, str] = {"forecast": FORECAST_WORDS, "verification": VERIFICATION_WORDS}


@dataclass
class Proposal:
    inputs: list[dict[str, Any]] = field(default_factory=list)  # as in the configuration
    notes: list[str] = field(default_factory=list)


def propose(
    sample: TopicSample,
    settings: Settings,
    encoding: dict[str, Any],
    side: Side | None,
    by_id: bool = False,
) -> Proposal:
    """`encoding` has an input's keys for the format. Raises ValueError if nothing is readable."""
    is_framed = any(
        re.match(rb"(?s)\0....[^\[{]", value or b"") for value in sample.messages.values
    )
    names = {name for headers in sample.messages.headers or () for name, _ in headers}
    is_framed |= _SCHEMA_ID in names
    if is_framed and not encoding and settings.kafka and settings.kafka.schema_registry:
        encoding = {"format": "avro"}
    unchecked = Input.model_construct(side="verification", **encoding)
    formats = Encoding(settings, [unchecked], whole=True)
    documents = formats.values.read(sample.messages)
    if not any(documents.objects):
        problem = (
            documents.failures[0].error.message if documents.failures else "it has no messages"
        )
        mend = ". Give --schema-registry, --schema-file or --descriptor-set" * ("binary" in problem)
        raise ValueError(f"{sample.topic}: {problem}{mend}")

    parts = MessageParts(sample.messages, formats.read_keys)
    keys = [key for key in parts.column(Reference("key")) if key is not ABSENT]
    objects = formats.read_keys(sample.messages).objects if keys else []
    around = survey(objects, "@key") if any(objects) else survey(keys, "@key")
    for name in sorted(name.decode(errors="replace") for name in names - {_SCHEMA_ID}):
        values = parts.column(Reference("header", (name,)))
        around += survey((value for value in values if value is not ABSENT), f"@header.{name}")

    proposal = Proposal()
    for named_side, where, selected in _split([each for each in documents.objects if each]):
        known = side or named_side or _side_of(sample.topic)
        for shape, found in _unwrap(selected):
            found = [f for f in found if f.path not in where] + around
            guess = Guess(found, known, sample.topic, by_id)
            _in_per_cent(guess, found)
            conditions = where | shape.pop("where", {})
            given = {"side": guess.side, "topics": [sample.topic], **encoding}
            given |= ({"where": conditions} if conditions else {}) | shape
            proposal.inputs.append(given | {"fields": guess.fields})
            proposal.notes += guess.notes
            if not known:
                proposal.notes.append(f"That these are {guess.side}s is a guess; --side sets it.")
    proposal.notes = list(dict.fromkeys(proposal.notes))
    return proposal


def _side_of(text: Any) -> Side | None:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text)).lower()
    sides = [s for s, w in _SIDE_WORDS.items() if re.search(rf"(?<![a-z])({w})(?![a-z])", words)]
    return sides[0] if len(sides) == 1 else None


def _split(objects: list[Any]) -> Iterator[tuple[Side | None, dict[str, Any], list[Any]]]:
    """The side, the `where` and the messages of each type, if a field tells types apart."""
    for each in survey(objects):
        types = sorted(value for value in each.distinct if type(value) is str and _side_of(value))
        if types and each.mentions("type|kind|event|side|subject") and len(each.distinct) <= 20:
            column = look_up(objects, parse_reference(each.path).steps)
            for value in types:
                selected = [one for one, its in zip(objects, column, strict=True) if its == value]
                yield _side_of(value), {each.path: value}, selected
            return
    yield None, {}, objects


def _unwrap(objects: list[Any]) -> Iterator[tuple[dict[str, Any], list[Field]]]:
    """An input's keys for where the records lie, and the fields that it then sees."""
    prefix = ""
    if all(each.keys() == {"schema", "payload"} for each in objects):  # Kafka Connect
        objects, prefix = [e["payload"] for e in objects if type(e["payload"]) is dict], "payload"
    elif all({"specversion", "data"} <= each.keys() for each in objects):  # CloudEvents
        objects = [{k: v for k, v in e.items() if k in ("data", "subject")} for e in objects]

    if objects and all("op" in each and each.keys() & {"before", "after"} for each in objects):
        op, before, after = (f"{prefix}.{name}".lstrip(".") for name in ("op", "before", "after"))
        rows = survey(each.get("after") or each.get("before") or {} for each in objects)
        yield {"where": {op: ["c", "r", "u"]}, "each": after}, rows
        yield {"where": {op: "d"}, "each": before, "withdraw_if": {op: "d"}}, rows
        return

    found, shape = survey(objects, prefix), dict[str, Any]()
    if deleted := next((f for f in found if f.is_called("(is_)?deleted")), None):
        shape["withdraw_if"] = {deleted.path: "true"}
        found.remove(deleted)
    lists = [f for f in found if f.items]
    if inner := next((f for f in lists if all(type(item) is dict for item in f.items)), None):
        shape["each"] = inner.path
        found = survey(inner.items) + [f for f in found if f is not inner]
    elif times := next((f for f in lists if Field(f.path, f.items).is_dated), None):
        parallel = [f for f in lists if [*map(len, f.values)] == [*map(len, times.values)]]
        shape["each"] = [f.path for f in parallel]
        found = [Field(f.path, f.items) if f in parallel else f for f in found]
    yield shape, found


def _in_per_cent(guess: Guess, found: list[Field]) -> None:
    by_template = {f"{{{each.path}}}": each for each in found}
    kind = by_template.get(guess.fields.get("kind", ""))
    kinds = {str(value).lower() for value in kind.distinct} if kind else {guess.fields.get("kind")}
    value = by_template.get(guess.fields.get("value", ""))
    if kinds == {"probability"} and value and 1 < max(value.numbers, default=0) <= 100:
        guess.fields["value"] = {"from": value.path, "scale": 0.01}
        guess.notes.append(f"{value.path} seems to be in per cent.")
