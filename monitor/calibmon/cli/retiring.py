"""`calibmon remove`, `reset` and `accept`: each lists the streams it would change, and asks."""

import json
import sys
import time
from typing import TYPE_CHECKING, Annotated

import typer

from calibmon.cli.client import CaFile, Client, ServiceError, TokenFile, Urls, reach
from calibmon.cli.naming import Labels, names_streams

if TYPE_CHECKING:
    from calibmon.cli.selection import Held

PER_REQUEST = 1000

Every = Annotated[
    bool, typer.Option("--all", help="Take every stream that matches, as with a pattern.")
]
Yes = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Only list the streams.")]


@names_streams(patterns=True)
def remove(
    labels: Labels,
    tags: list[str],
    every: Every = False,
    yes: Yes = False,
    dry_run: DryRun = False,
    url: Urls = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Remove retired streams and their pairs from a running service.

    With `--series` alone, this also takes series that have verifications but no stream.
    """
    from calibmon.cli.selection import name_of, select

    with reach(url, token_file, ca_file) as clients:
        bare = [] if tags else [each for at in clients for each in _bare_series(at, labels)]
        found = select(clients, labels, several=every, patterns=True, tags=tags, bare=bare)
        if _agreed(found, "removing", "Remove {} for good?", yes, dry_run):
            for series, client in (each for each in found if each.is_bare):
                if _remove_series(client, series["series"], dry_run=False):
                    typer.echo(f"Removed {name_of(series)}, which had no stream")
            _carry_out([each for each in found if not each.is_bare], "remove", "Removed", {})


@names_streams(patterns=True)
def reset(
    labels: Labels,
    tags: list[str],
    since: Annotated[
        str | None,
        typer.Option(
            "--since",
            "--from",
            metavar="TIME",
            help="The first valid time to keep, such as 2026-03-02.",
            show_default="now",
        ),
    ] = None,
    every: Every = False,
    yes: Yes = False,
    dry_run: DryRun = False,
    url: Urls = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Start streams afresh from a date, as after a model upgrade.

    Earlier pairs go for good, and the incident watch learns anew.
    """
    from calibmon.cli.selection import select
    from calibmon.display.formats import time_text
    from calibmon.model.times import parse_time

    try:
        start = time_text(parse_time(int(time.time()) if since is None else since))
    except ValueError as error:
        raise ValueError(f"--since: {error}") from None
    with reach(url, token_file, ca_file) as clients:
        streams = select(clients, labels, several=every, patterns=True, tags=tags)
        question = f"Drop the pairs before {start} from {{}} for good?"
        if _agreed(streams, "resetting", question, yes, dry_run):
            _carry_out(streams, "reset", "Reset", {"since": start})


@names_streams(patterns=True)
def accept(
    labels: Labels,
    tags: list[str],
    every: Every = False,
    yes: Yes = False,
    dry_run: DryRun = False,
    url: Urls = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Take what streams do now for their normal, after a change that was wanted.

    Their incidents and problems end, and no pair is dropped.
    """
    from calibmon.cli.selection import select

    with reach(url, token_file, ca_file) as clients:
        streams = select(clients, labels, several=every, patterns=True, tags=tags)
        if _agreed(streams, "accepting", "Take the present state of {} for normal?", yes, dry_run):
            _carry_out(streams, "accept", "Accepted", {})


def _bare_series(client: Client, labels: Labels) -> list["Held"]:
    from calibmon.cli.selection import Held

    if [name for name, text in labels.items() if text is not None] != ["series"]:
        return []
    try:
        names = _remove_series(client, labels["series"], dry_run=True)
    except ServiceError:  # an earlier release, or a token that may only list
        return []
    return [Held({"series": name}, client) for name in names]


def _remove_series(client: Client, series: str | None, dry_run: bool) -> list[str]:
    body = json.dumps({"series": series, "dry_run": dry_run}).encode()
    return list(client.request("POST", "/api/v1/series/remove", content=body).json()["series"])


def _agreed(streams: list["Held"], action: str, question: str, yes: bool, dry_run: bool) -> bool:
    from calibmon.cli.selection import name_of

    if dry_run or not yes:
        typer.echo("\n".join(sorted(name_of(s.labels) for s in streams)), err=not dry_run)
    if not (dry_run or yes):
        if not sys.stdin.isatty():
            raise ValueError(f"{action} cannot be undone; add --yes to go ahead")
        count = "this stream" if len(streams) == 1 else f"these {len(streams):,} streams"
        typer.confirm(question.format(count), abort=True, err=True)
    return not dry_run


def _carry_out(streams: list["Held"], route: str, done: str, fields: dict[str, object]) -> None:
    from calibmon.cli.selection import name_of

    missed = len(streams)
    for client in dict.fromkeys(stream.by for stream in streams):
        own = [stream.labels for stream in streams if stream.by is client]
        for first in range(0, len(own), PER_REQUEST):
            body = json.dumps(fields | {"streams": own[first : first + PER_REQUEST]}).encode()
            answer = client.request("POST", f"/api/v1/streams/{route}", content=body).json()
            for labels in answer["streams"]:
                typer.echo(f"{done} {name_of(labels)}")
                missed -= 1
    if missed:
        raise ValueError(
            f"{missed:,} of the streams had gone, or moved to another replica; run this again"
        )
