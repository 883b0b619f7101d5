"""`calibmon demo`"""

import tempfile
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calibmon.service.signals import StopRequest
from calibmon.sources.demo.simulation import BAD_SERIES, BIASED_SERIES, TAGS, VICTIMS

if TYPE_CHECKING:
    from calibmon.config import Settings

# A window turns over in three minutes here, not in two years, so the default rates would raise
# a false warning on some stream every few minutes.
MONITOR = {
    "tags": TAGS,
    "alerts": {"warning": {"false_alarm_rate": 1e-4}, "critical": {"false_alarm_rate": 1e-5}},
    "incidents": {"false_alarm_rate": 1e-4},
}

WELCOME = """
Simulated forecasts of two models for eight stations are coming in. There are two faults:

  The {model} model now starts to send {station}'s forecasts in the wrong units. Six streams
  break, and that is one problem, which would page. It rises within seconds and ends after
  a minute. Every five minutes the same happens at another station.
  {biased} has always run a little high. It is unreliable, which is only a ticket.

  Status page   {url}/
  One stream    {url}/stream?series={series}&model={model}&kind=mean&lead=1s
  Metrics       curl -s {url}/metrics | grep _problem

A first start compiles the kernels, which takes a while. Ctrl-C stops; nothing is kept.
"""


def command(
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where to serve, in place of 127.0.0.1:9730."),
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "-c",
            metavar="FILE",
            help="A configuration to try. Its `state_dir` is not used, nor Kafka without --feed.",
        ),
    ] = None,
    feed: Annotated[
        bool,
        typer.Option("--feed", help="Serve nothing: send the streams to the configured Kafka."),
    ] = False,
) -> None:
    """Run the service on a small simulated fleet, in which a feed breaks."""
    if feed and listen:
        raise ValueError("--feed serves nothing, so it takes no --listen")
    stop = StopRequest()

    from calibmon.config import load
    from calibmon.telemetry import logs

    settings = load(config)
    logs.configure(settings.log_level, settings.log_format)
    if feed:
        _feed(settings, stop)
    else:
        _serve(settings, listen or settings.listen, stop)


def _serve(settings: "Settings", listen: str, stop: StopRequest) -> None:
    from calibmon.cli.process import serve
    from calibmon.config.monitors import MonitorSettings
    from calibmon.config.settings import split_address
    from calibmon.sources.demo.source import DemoSource

    try:
        split_address(listen)
    except ValueError as error:
        raise ValueError(f"--listen: {error}") from None

    def welcome(port: int) -> None:
        model, station = VICTIMS[0]
        names = {"series": BAD_SERIES, "biased": BIASED_SERIES, "model": model, "station": station}
        typer.echo(WELCOME.format(url=settings.local_url(port), **names))

    with tempfile.TemporaryDirectory(prefix="calibmon-demo-") as folder:
        own: dict[str, object] = {"listen": listen, "state_dir": Path(folder), "kafka": None}
        if "monitors" not in settings.model_fields_set:
            own["monitors"] = (MonitorSettings.model_validate(MONITOR),)
        settings = settings.model_copy(update=own)
        serve(settings, stop, DemoSource, welcome)


def _feed(settings: "Settings", stop: StopRequest) -> None:
    from calibmon.sources.demo.producer import DemoProducer

    if settings.kafka is None:
        raise ValueError(
            "--feed needs Kafka: give a --config that has it, or CALIBMON_KAFKA__BOOTSTRAP_SERVERS"
        )
    # In a thread, since the client cannot be interrupted while it waits for a broker.
    stopping = threading.Event()
    thread = threading.Thread(target=DemoProducer(settings.kafka).run, args=[stopping], daemon=True)
    thread.start()
    while not stop.wait(0.5):
        if not thread.is_alive():
            raise OSError("the feed has failed")
    stopping.set()
    thread.join(3)
