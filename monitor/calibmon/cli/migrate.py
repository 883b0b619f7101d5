"""`calibmon migrate`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class Destination(StrEnum):
    group = "group"
    single = "single"


def command(
    to: Annotated[
        Destination,
        typer.Option(help="group: from state_dir into Kafka. single: back.", show_default=False),
    ],
    config: Annotated[
        Path | None,
        typer.Option("--config", "-c", metavar="FILE", help="The group's configuration."),
    ] = None,
) -> None:
    """Copy the state between a single replica and a group.

    Stop the service first. What is copied from is left as it is.
    """
    from kafka.errors import KafkaError

    from calibmon.config import load
    from calibmon.group import migrate
    from calibmon.sources.kafka.clients import ConnectError, explain

    settings = load(config)
    if not (kafka := settings.kafka) or not kafka.scale_out:
        raise ValueError("give the group's configuration, with kafka.scale_out: true")
    try:
        if to is Destination.group:
            streams, place = migrate.to_group(settings, kafka), f"the group {kafka.group_id}"
        else:
            streams, place = migrate.to_single(settings, kafka), str(settings.state_dir)
    except (KafkaError, TimeoutError) as error:
        raise ConnectError(explain(error, kafka)) from None
    typer.echo(f"Copied {streams:,} streams to {place}.")
