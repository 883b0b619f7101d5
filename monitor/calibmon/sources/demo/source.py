"""The simulation as a source of the service."""

import logging
import threading

import msgspec

from calibmon.config.settings import Settings
from calibmon.decode import Decoder
from calibmon.model.records import SIDES, Side
from calibmon.service.backend import UnavailableError
from calibmon.service.runner import Runner
from calibmon.sources.demo.simulation import Feed, Record
from calibmon.telemetry import Telemetry

log = logging.getLogger(__name__)


class DemoSource:
    """Passes the feed through the real decoders into a runner."""

    def __init__(self, settings: Settings, runner: Runner, telemetry: Telemetry) -> None:
        self._runner, self._telemetry = runner, telemetry
        self._decoders = {side: Decoder(settings, side) for side in SIDES}
        self._feed = Feed()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="demo", daemon=True)
        self._failure: str | None = None

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join()

    def unhealthy(self) -> str | None:
        return self._failure

    def unready(self) -> str | None:
        return None if self._thread.is_alive() else "the simulation is not running"

    def _run(self) -> None:
        try:
            self._feed.run(self._send, self._stop.wait)
        except UnavailableError:
            pass  # the runner is stopping
        except Exception:
            self._failure = "the simulation has failed"
            log.exception(self._failure)

    def _send(self, side: Side, records: list[Record]) -> None:
        decoded = self._decoders[side].decode([msgspec.json.encode(records)])
        self._telemetry.accepted(side, decoded.accepted)
        for rejection in decoded.rejections:
            self._telemetry.reject(rejection, "the demo")
        self._runner.feed(decoded.batch, {}, lambda row: "the demo")
