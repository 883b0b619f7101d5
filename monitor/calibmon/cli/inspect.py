"""`calibmon inspect`"""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

_FORMAT = "Binary messages"


def command(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            help="Topics, or files with a message a line. A file stands for the topic of its name, "
            "or write TOPIC=FILE. Without any, the topics of --config.",
            show_default=False,
        ),
    ] = None,
    config: Annotated[
        Path | None, typer.Option("--config", "-c", help="Its brokers, inputs and monitors apply.")
    ] = None,
    bootstrap_servers: Annotated[
        str | None, typer.Option(help="Brokers, in place of those of --config or localhost:9092.")
    ] = None,
    count: Annotated[int, typer.Option(min=1, help="Messages to read of each.")] = 1000,
    side: Annotated[
        Literal["forecast", "verification"] | None,
        typer.Option(help="What the messages are, if the guess is wrong."),
    ] = None,
    schema_registry: Annotated[
        str | None, typer.Option(help="The registry's address, for Avro.", rich_help_panel=_FORMAT)
    ] = None,
    schema_file: Annotated[
        Path | None, typer.Option(help="The Avro schema.", rich_help_panel=_FORMAT)
    ] = None,
    descriptor_set: Annotated[
        Path | None, typer.Option(help="The Protobuf definitions.", rich_help_panel=_FORMAT)
    ] = None,
    message: Annotated[
        str | None, typer.Option(help="The Protobuf type's full name.", rich_help_panel=_FORMAT)
    ] = None,
) -> None:
    """Look at a few messages, commit nothing, and propose an input for them.

    For topics that --config reads, it shows the records and streams that would result, how many
    would join, and why the others would not.
    """
    from calibmon.config import load
    from calibmon.config.kafka import KafkaSettings
    from calibmon.heap.compiling import interpret_unless_cached
    from calibmon.inspection import report, samples

    interpret_unless_cached()
    settings = load(config)
    kafka = report.overridden(settings.kafka or KafkaSettings(), bootstrap_servers, schema_registry)
    settings = settings.model_copy(update={"kafka": kafka})
    if not sources:
        if not config:
            raise ValueError("name a topic or a file, or give --config")
        from calibmon.sources.kafka.sample import topics

        if not (sources := topics(kafka)):
            raise ValueError("the brokers have none of the topics that the configuration reads")
        taken = [samples.of_topic(topic, kafka, count) for topic in sources]
    else:
        taken = [samples.take(source, kafka, count) for source in sources]

    encoding: dict[str, Any] = {}
    if schema_file:
        encoding = {"format": "avro", "schema_file": schema_file}
    elif descriptor_set:
        encoding = {"format": "protobuf", "descriptor_set": descriptor_set}
        encoding |= {"message": message} if message else {}
    _print(report.lines(taken, settings, bool(config), encoding, side))


def _print(lines: Iterable[str]) -> None:
    from calibmon.support.text import printable

    for line in lines:
        typer.echo(printable(line))
