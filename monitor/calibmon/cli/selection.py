"""Finds the streams that a command's options name, in one service or in a group's replicas."""

import json
import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import typer

from calibmon.cli.client import Client
from calibmon.model.records import LABELS, parse_label

StreamLabels = dict[str, str]

LISTED = 20
_WILDCARD = re.compile(r"[*?]|\[.+\]")


class Held(NamedTuple):
    labels: StreamLabels
    by: Client

    @property
    def is_bare(self) -> bool:
        """Whether it is a series that has verifications but no stream."""
        return "kind" not in self.labels


def select(
    clients: Sequence[Client],
    wanted: Mapping[str, str | None],
    several: bool = False,
    patterns: bool = False,
    tags: Sequence[str] = (),
    bare: Sequence[Held] = (),
) -> list[Held]:
    """The streams that have the wanted labels; None takes any. At least one, or raises.

    With `patterns`, a series or model that no stream has may be one, which allows several. `tags`
    are each NAME=VALUE, and with them the series may be left out. `bare` series are candidates too.
    """
    given = {label: _meaning(label, text) for label, text in wanted.items() if text is not None}
    if odd := [tag for tag in tags if "=" not in tag]:
        raise ValueError(f"--tag {odd[0]!r} needs a name and a value, as in --tag region=north")
    series = given.pop("series", None)
    # The service searches for text, so it gets a part that every match has.
    streams = _listed(clients, max(_WILDCARD.split(series or ""), key=len), tags) + list(bare)
    by_pattern = patterns and bool(tags)
    if series is not None:
        streams, by_pattern = _named(streams, "series", series, patterns)
    if not streams:
        which = [f"of the series {series!r}"] * (series is not None) + [f"with {t}" for t in tags]
        raise ValueError(f"the service holds no stream {' '.join(which)}")
    found, several = streams, several or by_pattern
    if "model" in given:
        found, by_pattern = _named(found, "model", given.pop("model"), patterns)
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
        if len(others := [s for s in found if s.labels.get("kind") != "interval"]) == 1:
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


def _listed(clients: Sequence[Client], search: str, tags: Sequence[str]) -> list[Held]:
    streams: list[Held] = []
    seen, total = set[int](), 0
    for client in clients:
        try:
            query: Any = {"q": search} | ({"tag": list(tags)} if tags else {})
            answer = client.request("GET", "/api/v1/streams", query).json()
            ignores_tags = any("tags" not in stream for stream in answer["streams"])
            streams += (Held(_labels(stream), client) for stream in answer["streams"])
            if partitions := answer.get("partitions"):
                seen, total = seen | set(partitions["own"]), partitions["total"]
        except (ValueError, LookupError, TypeError):
            raise ValueError(
                "the answer is no list of streams; is calibmon at this address?"
            ) from None
        if tags and ignores_tags:
            raise ValueError(f"{client.shown} runs a release before 0.3, which knows no --tag")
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


def _meaning(label: str, text: str) -> str:
    """So that 1d finds 24h, .90 finds 0.9, and >0 finds 0."""
    try:
        return parse_label(label, text.lower() if label == "kind" else text)
    except ValueError as error:
        raise ValueError(f"--{error}") from None
