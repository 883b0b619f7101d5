"""Finds the streams that a command's options name, in one service or in a group's replicas."""

import json
import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import typer

from calibmon.cli.client import Client
from calibmon.model.records import LABELS, denoise, denoise_level, parse_threshold
from calibmon.model.times import parse_duration

StreamLabels = dict[str, str]

LISTED = 20
_WILDCARD = re.compile(r"[*?]|\[.+\]")
_WANTED = {
    "level": "a number",
    "threshold": 'a number, or one such as ">=0.2"',
    "lead": "a duration, such as 24h",
}


class Held(NamedTuple):
    labels: StreamLabels
    by: Client


def select(
    clients: Sequence[Client],
    wanted: Mapping[str, str | None],
    several: bool = False,
    patterns: bool = False,
) -> list[Held]:
    """The streams that have the wanted labels; None takes any. At least one, or raises.

    With `patterns`, a series or model that no stream has may be one, which allows several.
    """
    given = {label: _meaning(label, text) for label, text in wanted.items() if text is not None}
    series = str(given.pop("series"))
    # The service searches for text, so it gets a part that every match has.
    listed = _listed(clients, max(_WILDCARD.split(series), key=len))
    streams, by_pattern = _named(listed, "series", series, patterns)
    if not streams:
        raise ValueError(f"the service holds no stream of the series {series!r}")
    found, several = streams, several or by_pattern
    if "model" in given:
        found, by_pattern = _named(found, "model", str(given.pop("model")), patterns)
        several |= by_pattern
    found = [
        stream
        for stream in found
        if all(_meaning(k, stream.labels.get(k, "")) == v for k, v in given.items())
    ]
    if not found:
        raise ValueError(f"no stream has these labels. The series has:{listing(streams)}")
    if len(found) > 1 and not several:
        # Ensembles have gained an interval, and what named one of their streams still does.
        if len(others := [s for s in found if s.labels["kind"] != "interval"]) == 1:
            typer.echo("Note: this leaves out intervals, which need --kind interval.", err=True)
            return others
        differing = [f"--{k}" for k in LABELS if len({s.labels.get(k) for s in found}) > 1]
        if not differing:
            raise ValueError("two of the addresses hold this stream; give --url only once")
        raise ValueError(
            f"{len(found)} streams match; choose one with {', '.join(differing)}:{listing(found)}"
        )
    return found


def name_of(stream: Mapping[str, str]) -> str:
    """As Prometheus shows labels, on one line whatever they hold."""
    quoted = {
        k: json.dumps(text, ensure_ascii=not text.isprintable()).replace("\x7f", r"\u007f")
        for k, text in stream.items()
        if text
    }
    return "{" + ", ".join(f"{label}={text}" for label, text in quoted.items()) + "}"


def listing(streams: list[Held]) -> str:
    lines = sorted(name_of(stream.labels) for stream in streams)
    if len(lines) > LISTED:
        lines[LISTED:] = [f"and {len(lines) - LISTED} more"]
    return "".join(f"\n  {line}" for line in lines)


def _listed(clients: Sequence[Client], search: str) -> list[Held]:
    streams: list[Held] = []
    seen, total = set[int](), 0
    for client in clients:
        try:
            answer = client.request("GET", "/api/v1/streams", {"q": search}).json()
            streams += (Held(_labels(stream), client) for stream in answer["streams"])
            if partitions := answer.get("partitions"):
                seen, total = seen | set(partitions["own"]), partitions["total"]
        except (ValueError, LookupError, TypeError):
            raise ValueError(
                "the answer is no list of streams; is calibmon at this address?"
            ) from None
    if len(seen) < total:
        typer.echo(
            f"Warning: this reaches {len(seen)} of the group's {total} partitions. "
            "Give --url once for each replica to reach them all.",
            err=True,
        )
    return streams


def _named(streams: list[Held], label: str, text: str, patterns: bool) -> tuple[list[Held], bool]:
    """Also whether the text was taken as a pattern."""
    exact = [stream for stream in streams if stream.labels[label] == text]
    if exact or not (patterns and _WILDCARD.search(text)):
        return exact, False
    return [stream for stream in streams if fnmatchcase(stream.labels[label], text)], True


def _labels(stream: Mapping[str, Any]) -> StreamLabels:
    return {
        label: value if isinstance(value, str) else repr(value).removesuffix(".0")
        for label in LABELS
        if (value := stream[label]) is not None
    }


def _meaning(label: str, text: str) -> object:
    """So that 1d finds 24h, .90 finds 0.9, and >0 finds 0."""
    try:
        if text and label == "level":
            return denoise_level(float(text))
        if text and label == "threshold":
            number, event = parse_threshold(text)
            return denoise(number), event
        if text and label == "lead":
            return parse_duration(text, signed=True)
    except ValueError:
        raise ValueError(f"--{label} must be {_WANTED[label]}") from None
    return text.lower() if label == "kind" else text
