"""Puts the service together, and takes it from its start to its stop."""

import atexit
import gc
import logging
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import ExitStack
from pathlib import Path
from typing import TypeAlias

from calibmon import decode
from calibmon.config.settings import Settings
from calibmon.service.backend import Backend, Reloaded, Source, UnavailableError
from calibmon.service.runner import Runner
from calibmon.service.signals import StopRequest
from calibmon.service.threads import in_background
from calibmon.service.warming import warm_up, warming
from calibmon.service.worker import warn_of_doubts
from calibmon.telemetry import Telemetry
from calibmon.web.server import WebServer

log = logging.getLogger(__name__)

SourceFactory: TypeAlias = Callable[[Settings, Runner, Telemetry], Source]

# Seconds of failing /healthz after which the process exits, for supervisors that do not probe.
GIVE_UP_AFTER = 120.0
TELL_EVERY = 5.0  # seconds between the log's lines about a slow start


def serve(
    settings: Settings,
    stop: StopRequest,
    make_source: SourceFactory | None = None,
    on_listening: Callable[[int], None] = lambda port: None,
    file: Path | None = None,
) -> None:
    """Run until asked to stop. Raises if the service cannot start or cannot go on.

    `file` is where the settings are from, for reloads.
    """
    began = time.monotonic()
    _tune_interpreter()
    telemetry = Telemetry()
    telemetry.expect(decode.REASONS)
    warn_of_doubts(settings)

    # 1. Lock the store.
    backend: Backend
    runner: Runner | None = None
    source: Source | None = None
    if settings.kafka and settings.kafka.scale_out:
        from calibmon.group import Replica

        backend = source = Replica(settings, telemetry, file)
    else:
        backend = runner = Runner(settings, telemetry, file)
        if make_source := make_source or (_kafka_source if settings.kafka else None):
            runner.source = source = make_source(settings, runner, telemetry)

    # 2. Answer HTTP, as healthy but not ready.
    web = WebServer(settings, backend, telemetry)
    web.start()
    log.info("listening", extra={"host": settings.host, "port": web.port})
    on_listening(web.port)

    # 3. Compile the kernels and restore the state. Until then there is nothing to save.
    if not _prepare(runner, telemetry, stop):
        # The interpreter cannot be torn down safely around a thread that is compiling.
        atexit.register(os._exit, 0)
        log.info("stopped while starting", extra={"signal": stop.signal})
        return
    gc.freeze()

    # 4. Read. The stop runs in reverse: the source, then HTTP, and the runner that both need.
    with ExitStack() as running:
        if runner:
            running.callback(runner.stop)
        running.callback(web.stop)
        if source:
            source.start()
            running.callback(source.stop)
        if runner:
            running.callback(runner.stop_feeding)
        seconds = round(time.monotonic() - began, 2)
        log.info("started", extra={"streams": len(backend.snapshot().streams), "seconds": seconds})
        _watch(backend, stop)
        log.info("stopping", extra={"signal": stop.signal})
    log.info("stopped")


def _kafka_source(settings: Settings, runner: Runner, telemetry: Telemetry) -> Source:
    from calibmon.sources.kafka import KafkaSource

    return KafkaSource(settings, runner, telemetry)


def _tune_interpreter() -> None:
    # After each kernel or SQL statement the engine waits this long for the GIL while a source
    # is decoding. The default of 5 ms would let the waits outweigh the work.
    sys.setswitchinterval(0.0005)
    # A poll makes many thousands of short-lived objects; by default 700 start a collection.
    gc.set_threshold(50_000, 20, 100)


def _prepare(runner: Runner | None, telemetry: Telemetry, stop: StopRequest) -> bool:
    """False if a stop was asked for first."""

    def prepare() -> None:
        from calibmon.engine import REASONS

        telemetry.expect(REASONS)
        if runner:
            runner.start()
            runner.wait_restored()
        else:  # a replica restores each share when it is assigned
            warm_up(kafka=True)

    prepared = in_background("prepare", prepare)
    tell_at = time.monotonic() + TELL_EVERY
    while not wait([prepared], 0.05).done:
        # Once the runner takes records, it must be stopped in order.
        if stop.signal and not (runner and runner.restored()):
            return False
        if time.monotonic() > tell_at:
            tell_at = time.monotonic() + TELL_EVERY
            log.info("still starting", extra={"detail": runner.starting() if runner else warming()})
    prepared.result()
    return True


def _watch(backend: Backend, stop: StopRequest) -> None:
    healthy_at, reported = time.monotonic(), False
    hangups = _Hangups(backend, stop)
    while not stop.wait(0.5):
        hangups.attend()
        # A replica learns only once it is connected that it must not use the group's state.
        if refusal := getattr(backend, "refusal", None):
            raise refusal
        reason = backend.unhealthy()
        if reason is None:
            healthy_at, reported = time.monotonic(), False
        elif not reported:
            log.error("unhealthy", extra={"detail": reason})
            healthy_at, reported = time.monotonic(), True
        elif time.monotonic() - healthy_at > GIVE_UP_AFTER:
            raise UnavailableError(f"giving up, because {reason}")


class _Hangups:
    """Reloads after each SIGHUP. One that comes at a bad moment is carried out when it can be."""

    def __init__(self, backend: Backend, stop: StopRequest) -> None:
        self._backend, self._stop = backend, stop
        self._served = self._asked = 0
        self._attempt: Future[Reloaded] | None = None

    def attend(self) -> None:
        if self._attempt and self._attempt.done():
            if not isinstance(self._attempt.exception(), UnavailableError):
                self._served = self._asked
            self._attempt = None
        if not self._attempt and self._served < self._stop.hangups:
            self._asked = self._stop.hangups
            self._attempt = self._backend.reload()
