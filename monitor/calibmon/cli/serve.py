"""`calibmon serve`"""

from pathlib import Path
from typing import Annotated

import typer

from calibmon.service.signals import StopRequest


def command(
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "-c",
            metavar="FILE",
            help="The configuration. Without it the defaults and the environment apply.",
        ),
    ] = None,
) -> None:
    """Run the service: read forecasts and verifications, and serve metrics.

    SIGHUP applies changes to `monitors`, `max_pending`, `tags_file` and `problems`.
    """
    stop = StopRequest(reloads=True)

    from calibmon.config import load
    from calibmon.telemetry import logs

    settings = load(config)
    logs.configure(settings.log_level, settings.log_format)

    from calibmon.cli.process import serve

    serve(settings, stop, file=config)
