"""`calibmon report`: gathers a period's figures from a service, or from a group's replicas."""

import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calibmon.cli.admin import Force, write_whole
from calibmon.cli.client import CaFile, Client, ServiceError, TokenFile, Urls, reach
from calibmon.cli.naming import Tags

if TYPE_CHECKING:
    from calibmon.reporting.part import Part
    from calibmon.results.periods import Period


def _time(text: str, default: str) -> Any:
    return typer.Option(metavar="TIME", help=text, show_default=default)


def command(
    since: Annotated[
        str | None, _time("The first valid time, such as 2026-03-01.", "a month before --until")
    ] = None,
    until: Annotated[
        str | None, _time("The valid time just after the period.", "a month after --since")
    ] = None,
    tag: Tags = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Instead of standard output.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="All figures as JSON.")] = False,
    force: Force = False,
    url: Urls = None,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Write the report of a period as one HTML file, from a running service.

    Without `--since` and `--until` it is that of the last whole month, in UTC.
    """
    import msgspec

    from calibmon.model.times import SECOND
    from calibmon.reporting.periods import chosen_period
    from calibmon.support.text import printable_json
    from calibmon.web.report_page import report, report_html

    if not (output or as_json) and sys.stdout.isatty():
        raise ValueError("give -o FILE for the page, or --json")
    ends, tags = (_instant("--since", since), _instant("--until", until)), tag or []
    period = chosen_period(*ends, int(time.time() * SECOND))
    with reach(url, token_file, ca_file) as clients:
        parts, problems = _gather(clients, period, tags)
    found = report(parts, problems, period, tags)
    content = printable_json(msgspec.json.encode(found)) + b"\n" if as_json else report_html(found)
    if output:
        write_whole(output, [content], force)
    else:
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()
    for note in found["notes"]:
        typer.echo(f"Note: {note}", err=True)


def _instant(option: str, text: str | None) -> int | None:
    from calibmon.model.times import parse_time

    try:
        return None if text is None else parse_time(text)
    except ValueError as error:
        raise ValueError(f"{option}: {error}") from None


def _gather(
    clients: Sequence[Client], period: "Period", tags: list[str]
) -> tuple[list["Part"], list[dict[str, Any]]]:
    import msgspec

    from calibmon.display.formats import time_text
    from calibmon.model.times import parse_time
    from calibmon.reporting.part import Part

    query: Any = {"since": time_text(period.since), "until": time_text(period.until), "tag": tags}
    parts, problems = [], dict[str, Any]()
    for client in clients:
        try:
            answer = client.request("GET", "/api/v1/report/part", query)
            parts.append(msgspec.msgpack.decode(answer.content, type=Part))
        except (ServiceError, msgspec.DecodeError) as error:
            if isinstance(error, ServiceError) and error.status != 404:
                raise
            raise ValueError(
                f"{client.shown} gives no report; is calibmon 0.3 or later at this address?"
            ) from None
        listed = client.request("GET", "/api/v1/problems", query).json()["problems"]
        problems |= {one["id"]: one for one in listed if parse_time(one["onset"]) < period.until}
    keys = [stream.key for part in parts for stream in part.streams]
    if len(set(keys)) < len(keys):
        raise ValueError("two of the addresses hold the same stream; give each replica only once")
    if tags and not (keys or problems):
        raise ValueError(f"the service holds no stream with {' and '.join(tags)}")
    return parts, list(problems.values())
