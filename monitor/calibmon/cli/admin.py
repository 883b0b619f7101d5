"""`calibmon export`, `backup` and `reload`: a running service, over its HTTP routes."""

import codecs
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from calibmon.cli.client import (
    DEFAULT_URL,
    CaFile,
    Client,
    ServiceError,
    TokenFile,
    Url,
    Urls,
    reach,
)
from calibmon.cli.naming import Labels, names_streams

Force = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


@names_streams(patterns=False)
def export(
    labels: Labels,
    tags: list[str],
    window: Annotated[int | None, typer.Option(min=1, help="Only so many newest pairs.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Instead of standard output.")
    ] = None,
    force: Force = False,
    url: Urls = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Write a stream's pairs as CSV, from a running service."""
    from calibmon.cli.selection import select

    with reach(url, token_file, ca_file) as clients:
        [(stream, client)] = select(clients, labels, tags=tags)
        query = stream | ({"window": str(window)} if window else {})
        pieces = client.download("/api/v1/stream/pairs", query)
        if output:
            write_whole(output, pieces, force)
        elif sys.stdout.isatty():
            sys.stdout.writelines(_for_a_terminal(pieces))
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
        write_whole(file, client.download("/api/v1/backup"), force)
    typer.echo(f"Wrote {file} ({file.stat().st_size:,} bytes).", err=True)


def reload(url: Urls = None, token_file: TokenFile = None, ca_file: CaFile = None) -> None:
    """Have a running service read its configuration and its table of tags again."""
    from calibmon.support.text import printable

    failures = []
    with reach(url, token_file, ca_file) as clients:
        for client in clients:
            try:
                answer = client.request("POST", "/api/v1/reload", content=b"{}").json()
            except ServiceError as error:
                failures.append(str(error))
                continue
            typer.echo(
                f"{client.shown}: {'reloaded' if answer['changed'] else 'no change to apply'}"
            )
            late = [f"the change to {key} needs a restart" for key in answer["needs_restart"]]
            for warning in late + answer["warnings"]:
                typer.echo(f"Warning: {printable(warning)}", err=True)
    if failures:
        raise ServiceError("\n".join(failures))


def _for_a_terminal(csv: Iterable[bytes]) -> Iterator[str]:
    """Users' text is what stands in quotes. A quote within it is doubled, so counting works."""
    from calibmon.support.text import printable

    quoted = False
    for text in codecs.iterdecode(csv, "utf-8", "replace"):
        for index, part in enumerate(text.split('"')):
            quoted ^= index > 0
            lines = [part] if quoted else part.replace("\r", "").split("\n")
            yield '"' * (index > 0) + "\n".join(map(printable, lines))


def write_whole(path: Path, pieces: Iterable[bytes], force: bool) -> None:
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
