"""The simulation as a source of the service."""

import logging
import threading

import msgspec

from calibmon.config.settings import Settings
from calibmon.decode import Decoder
from calibmon.model.records import SIDES, Side
from calibmon.service.backend import UnavailableError
from calibmon.service.runner import Runner
from calibmon.sources.demo.simulation import HISTORY, Feed, Record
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
        self._filled = False

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join()

    def unhealthy(self) -> str | None:
        return self._failure

    def unready(self) -> str | None:
        if self._thread.ident and not self._thread.is_alive():
            return "the simulation is not running"
        if self._filled:
            return None
        return f"filling in the history: {min(self._feed.sent, HISTORY):,} of {HISTORY:,} steps"

    def _run(self) -> None:
        try:
            self._feed.run(self._send, self._stop.wait)
        except UnavailableError:
            pass  # the runner is stopping
        except Exception:
            self._failure = "the simulation has failed"
            log.exception(self._failure)

    def _send(self, side: Side, records: list[Record]) -> None:
        self._filled |= self._feed.sent >= HISTORY and bool(self._runner.snapshot().streams)
        decoded = self._decoders[side].decode([msgspec.json.encode(records)])
        self._telemetry.decoded(decoded.counts)
        for rejection in decoded.rejections:
            self._telemetry.reject(rejection, "the demo")
        self._runner.feed(decoded.batch, {}, lambda row: "the demo")
