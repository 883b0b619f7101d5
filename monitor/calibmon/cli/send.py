"""`calibmon send`"""

import os
import sys
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calibmon.cli.choosing import names_forecasts
from calibmon.cli.client import DEFAULT_URL, CaFile, Client, ServiceError, TokenFile
from calibmon.cli.reading import Classes, option, reads_table
from calibmon.tables.options import count

if TYPE_CHECKING:
    from calibmon.config import Settings
    from calibmon.offline.choice import ColumnChoice
    from calibmon.offline.delivery import Account
    from calibmon.offline.outgoing import TableRecords
    from calibmon.tables.files import TableFiles

_TO = "Where to send"


@reads_table
@names_forecasts
def command(
    source: "TableFiles",
    choice: "ColumnChoice",
    classes: Classes = None,
    time: Annotated[str | None, option("--time", "COL", "The column of valid times.")] = None,
    series: Annotated[
        str | None, option("--series", "TEXT", "Such as `{station}/t2m`; else the file's name.")
    ] = None,
    model: Annotated[
        str | None, option("--model", "TEXT", "Several --forecast columns give their own names.")
    ] = None,
    lead: Annotated[str | None, option("--lead", "TEXT", "Such as `24h` or `{hours}h`.")] = None,
    issue_time: Annotated[
        str | None, option("--issue-time", "COL", "With --time or --lead, it gives the other.")
    ] = None,
    case: Annotated[
        str | None, option("--id", "TEXT", "Join by this, such as `{game}`, instead of by time.")
    ] = None,
    revisions: Annotated[
        bool, option("--revisions", None, "Let a later row replace one for the same case.")
    ] = False,
    url: Annotated[
        str | None, option("--url", "URL", f"The service; {DEFAULT_URL} by default.", _TO)
    ] = None,
    kafka: Annotated[str | None, option("--kafka", "HOST:PORT", "Kafka's brokers.", _TO)] = None,
    forecast_topic: Annotated[
        str | None, option("--forecast-topic", "NAME", "If not `forecasts`.", _TO)
    ] = None,
    verification_topic: Annotated[
        str | None, option("--verification-topic", "NAME", "If not `verifications`.", _TO)
    ] = None,
    config: Annotated[
        Path | None, option("--config", "FILE", "Send to where this configuration reads.", _TO)
    ] = None,
    dry_run: Annotated[
        bool, option("--dry-run", None, "Print the records as JSON Lines instead.", _TO)
    ] = False,
    batch: Annotated[int, option("--batch", "N", "Records in a message.", _TO, min=1)] = 500,
    token_file: TokenFile = None,
    ca_file: CaFile = None,
) -> None:
    """Send a table's rows as forecasts and verifications, over HTTP or to Kafka.

    Leave out --forecast or --observed to send one side only. Sending a file again does no harm.
    Exits with 1 if the service rejected records.
    """
    from calibmon.config.mapping import FieldMapping
    from calibmon.offline import delivery
    from calibmon.offline.outgoing import TableRecords
    from calibmon.offline.recognition import read_cases
    from calibmon.support.text import show

    if url and kafka:
        raise ValueError("give --url or --kafka, not both")
    settings = _settings(config, kafka, forecast_topic, verification_topic)
    if not (url or kafka or config):
        url = os.environ.get("CALIBMON_URL")
    brokers = None if url else settings.kafka
    choice = replace(choice, time=time, issue_time=issue_time, lead=lead, revisions=revisions)
    choice = replace(choice, series=series, model=model, id=case, classes=classes)
    cases = read_cases(source, choice, sending=True)
    if not (cases.choice.series or source.single):
        source.options.note(
            f"the series is {show(source.name)}, after the folder; --series names it"
        )
    outgoing, account = TableRecords(cases, cases.choice.series or source.name), delivery.Account()

    with ExitStack() as stack:
        sink: delivery.Sink
        if dry_run:
            sink, place = delivery.OutputSink(account), "standard output"
        elif brokers:
            sink, place = delivery.KafkaSink(settings, brokers, account), "Kafka"
            if len(rows := outgoing.not_binary()):
                account.reject("verification", "not_binary", rows[0], "not 0 or 1", len(rows))
        else:
            http = settings.http
            client = Client(
                url or settings.local_url(settings.port),
                token_file,
                ca_file or (None if url else http.tls_cert_file),
                http.write_token.get_secret_value() if http.write_token else None,
            )
            stack.enter_context(client)
            sink = delivery.HttpSink(
                lambda to, body: client.request("POST", to, None, body), account
            )
            place = "the service"
        done = 0
        try:
            for records in outgoing.records(
                brokers.mapping if brokers else lambda _: FieldMapping()
            ):
                for message in delivery.pack(records, batch, by_series=bool(brokers)):
                    if not (dry_run and sys.stdout.isatty()):
                        source.options.progress("Sending", done, outgoing.total)
                    sink.send(message)
                    done += len(message.rows)
            sink.finish()
        except (ServiceError, delivery.DeliveryError):
            if taken := account.sent.total():
                source.options.note(
                    f"{taken:,} of {outgoing.total:,} records had been taken; "
                    "sending the whole file again does no harm"
                )
            raise
    source.options.progress("Sending", done, done)
    _report(outgoing, account, place, foreseen=bool(brokers))
    if account.rejected and not brokers:
        raise typer.Exit(1)


def _settings(
    config: Path | None, kafka: str | None, forecasts: str | None, verifications: str | None
) -> "Settings":
    """The service's own settings, file and environment alike, with the options on top."""
    from pydantic import ValidationError

    from calibmon.config import load
    from calibmon.config.base import first_mend
    from calibmon.config.kafka import KafkaSettings

    settings = load(config)
    given = {
        "bootstrap_servers": kafka,
        "forecast_topic": forecasts,
        "verification_topic": verifications,
    }
    if not (changes := {key: value for key, value in given.items() if value}):
        return settings
    if not (kafka or settings.kafka):
        raise ValueError("a topic needs --kafka, or a --config that has Kafka in it")
    try:
        brokers = KafkaSettings.model_validate(dict(settings.kafka or {}) | changes)
    except ValidationError as error:
        raise ValueError(first_mend(error)) from None
    return settings.model_copy(update={"kafka": brokers})


def _report(outgoing: "TableRecords", account: "Account", place: str, foreseen: bool) -> None:
    from calibmon.support.text import printable

    sent = " and ".join(count(many, side) for side, many in sorted(account.sent.items()))
    lines = [f"Sent {sent} to {place}."]
    for side, many in outgoing.skipped.items():
        if many:
            lines.append(f"Left out {count(many, side)} with a missing value.")
    for (side, reason), many in account.rejected.most_common():
        verb = "will reject" if foreseen else "rejected"
        lines.append(f"The service {verb} {count(many, side)} as {reason}")
        if first := account.first.get((side, reason)):
            lines[-1] += f"; first {outgoing.place(side, first[0])}: {first[1]}"
    for line in lines:
        typer.echo(printable(line), err=True)
