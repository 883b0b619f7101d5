"""`calibmon export`, `backup` and `remove`: a running service's state, over its HTTP routes."""

import os
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from calibmon.cli.client import DEFAULT_URL, CaFile, Client, TokenFile, Url

Series = Annotated[str, typer.Option(help="The stream's series.", show_default=False)]
Label = Annotated[
    str | None,
    typer.Option(help="Needed only to tell the series' streams apart; '' finds one without it."),
]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def export(
    series: Series,
    model: Label = None,
    kind: Label = None,
    level: Label = None,
    threshold: Label = None,
    lead: Label = None,
    window: Annotated[int | None, typer.Option(min=1, help="Only so many newest pairs.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Instead of standard output.")
    ] = None,
    force: Force = False,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Write a stream's pairs as CSV, from a running service."""
    from calibmon.cli.selection import select

    labels = {"model": model, "kind": kind, "level": level, "threshold": threshold, "lead": lead}
    with Client(url, token_file, ca_file) as client:
        [stream] = select(client, series, labels)
        query = stream | ({"window": str(window)} if window else {})
        pieces = client.download("/api/v1/stream/pairs", query)
        if output:
            _write_whole(output, pieces, force)
        else:
            sys.stdout.buffer.writelines(pieces)
            sys.stdout.buffer.flush()


def backup(
    file: Annotated[Path, typer.Argument(help="Where to put the copy.", show_default=False)],
    force: Force = False,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Copy the state of a running service to a file.

    To restore it, put the file in an empty `state_dir` as `calibmon.db`.
    """
    with Client(url, token_file, ca_file) as client:
        _write_whole(file, client.download("/api/v1/backup"), force)
    typer.echo(f"Wrote {file} ({file.stat().st_size:,} bytes).", err=True)


def remove(
    series: Series,
    model: Label = None,
    kind: Label = None,
    level: Label = None,
    threshold: Label = None,
    lead: Label = None,
    every: Annotated[bool, typer.Option("--all", help="Remove every stream that matches.")] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    url: Url = DEFAULT_URL,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Remove a retired stream and its pairs from a running service."""
    from calibmon.cli.selection import name_of, select

    labels = {"model": model, "kind": kind, "level": level, "threshold": threshold, "lead": lead}
    with Client(url, token_file, ca_file) as client:
        streams = select(client, series, labels, several=every)
        if not yes:
            typer.echo("\n".join(map(name_of, streams)), err=True)
            if not sys.stdin.isatty():
                raise ValueError("removing cannot be undone; add --yes to go ahead")
            typer.confirm("Remove for good?", abort=True, err=True)
        for stream in streams:
            client.request("DELETE", "/api/v1/stream", stream)
            typer.echo(f"Removed {name_of(stream)}")


def _write_whole(path: Path, pieces: Iterable[bytes], force: bool) -> None:
    """The file appears only once it is complete, so a failure never costs an earlier one."""
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is not a regular file")
    if path.exists() and not force:
        raise ValueError(f"{path} exists; add --force to replace it")
    if not path.parent.is_dir():
        raise ValueError(f"there is no folder {path.parent}")
    handle, draft = tempfile.mkstemp(prefix=f".{path.name}.", dir=path.parent)
    try:
        with open(handle, "wb") as file:
            file.writelines(pieces)
            file.flush()
            os.fsync(handle)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
