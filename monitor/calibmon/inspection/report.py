"""What `calibmon inspect` prints. With a proposal, the whole of it is a valid configuration."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import ValidationError

from calibmon.config.base import first_mend
from calibmon.config.inputs import Input
from calibmon.config.kafka import KafkaSettings
from calibmon.config.schema_registry import SchemaRegistry
from calibmon.config.settings import Settings
from calibmon.inspection.proposal import propose
from calibmon.inspection.samples import TopicSample
from calibmon.inspection.trial import describe
from calibmon.model.records import Side


def overridden(kafka: KafkaSettings, servers: str | None, registry: str | None) -> KafkaSettings:
    """With the command's options in place of its own."""
    update: dict[str, Any] = {}
    try:
        if servers:
            given = KafkaSettings.model_validate({"bootstrap_servers": servers})
            update["bootstrap_servers"] = given.bootstrap_servers
        if registry:
            update["schema_registry"] = SchemaRegistry(url=registry)
    except ValidationError as error:
        raise ValueError(first_mend(error)) from None
    return kafka.model_copy(update=update)


def lines(
    samples: Sequence[TopicSample],
    settings: Settings,
    is_configured: bool,
    encoding: dict[str, Any],
    side: Side | None,
) -> Iterator[str]:
    kafka = settings.kafka
    assert kafka
    unread = [each for each in samples if not (is_configured and kafka.side_of(each.topic))]
    if not unread:
        yield from describe(samples, settings)
        return
    if not kafka.inputs:  # they take the place of both topics
        unread = list(samples)

    proposals = [propose(each, settings, encoding, side) for each in unread]
    if any("id" in given["fields"] for proposal in proposals for given in proposal.inputs):
        # Some verifications have an id and no time, so the forecasts must be read with theirs.
        proposals = [propose(each, settings, encoding, side, by_id=True) for each in unread]
    proposed = [given for proposal in proposals for given in proposal.inputs]
    yield "# A guess from the names and values of the fields. Check it before you use it."
    yield "kafka:"
    if kafka.bootstrap_servers != KafkaSettings().bootstrap_servers:
        yield f"  bootstrap_servers: {_yaml(list(kafka.bootstrap_servers))}"
    if kafka.schema_registry and any(i.get("format") == "avro" for i in proposed):
        yield f"  schema_registry: {_yaml({'url': kafka.schema_registry.url})}"
    yield "  inputs:"
    for proposal in proposals:
        yield from (f"    # {note}" for note in proposal.notes)
        for given in proposal.inputs:
            yield from _input(given)
    yield ""
    try:
        inputs = (*kafka.inputs, *map(Input.model_validate, proposed))
    except ValidationError as error:
        yield f"# This needs mending first: {first_mend(error)}"
        return
    settings = settings.model_copy(update={"kafka": kafka.model_copy(update={"inputs": inputs})})
    yield from (f"# {line}".rstrip() for line in describe(samples, settings))


def _input(given: dict[str, Any]) -> Iterator[str]:
    for place, (key, value) in enumerate(given.items()):
        if key == "fields":
            yield "      fields:"
            yield from (f"        {name}: {_yaml(source)}" for name, source in value.items())
        else:
            yield f"    {' ' if place else '-'} {key}: {_yaml(value)}"


def _yaml(value: Any) -> str:
    """On one line, and with quotes only where they are needed."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(k)}: {_yaml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_yaml, value))}]"
    text = str(value)
    is_plain = re.fullmatch(r"[\w/][\w./-]*", text, re.ASCII) and text.lower() != "null"
    return text if is_plain else json.dumps(text, ensure_ascii=not text.isprintable())
