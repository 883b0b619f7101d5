"""What the HTTP layer may ask of a running service, be it one replica or one of a group."""

from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from calibmon.config.settings import Settings
from calibmon.model.records import Batch, Rejection, StreamKey
from calibmon.results.periods import Period, Stored
from calibmon.results.snapshot import Pairs, Snapshot, StreamStatus


class UnavailableError(Exception):
    """The request cannot be served now; the message says why and is safe to show."""


@dataclass(frozen=True)
class Reloaded:
    changed: bool  # whether other settings are in force than before
    needs_restart: list[str]  # top-level keys whose changes were not applied
    warnings: list[str]


class Backend(Protocol):
    """Safe to call from any thread, and no call blocks. A future may raise UnavailableError."""

    @property
    def settings(self) -> Settings:
        """Those in force. A reload that changes them makes this another object."""

    def snapshot(self) -> Snapshot: ...

    def partitions(self) -> tuple[list[int], int] | None:
        """In a group, those whose streams the snapshot has, and how many there are in all."""

    def unhealthy(self) -> str | None:
        """Why the engine is not making progress, or None."""

    def starting(self) -> str | None:
        """What it is doing until the state is restored, and then None."""

    def unready(self) -> str | None:
        """Why state is not restored or the source not connected, or None."""

    def submit(self, batch: Batch, origin: Callable[[int], str] = ...) -> Future[list[Rejection]]:
        """Resolves, with the rows that the engine refused, once the rest is durable.

        `origin(row)` words the place of a refused row for the log.
        """

    def status(self, key: StreamKey) -> Future[StreamStatus | None]: ...

    def pairs(self, key: StreamKey) -> Future[Pairs | None]: ...

    def stored(self, keys: Sequence[StreamKey], periods: Sequence[Period]) -> Future[list[Stored]]:
        """What a report needs of those of these streams that are held, in any number of parts."""

    def remove_many(self, keys: Sequence[StreamKey]) -> Future[list[StreamKey]]:
        """Forgets streams, durably, and resolves with those that there were."""

    def remove_series(self, wanted: str, dry_run: bool = False) -> Future[list[str]]:
        """Forgets the series of this name or pattern that have verifications but no stream."""

    def reset(self, keys: Sequence[StreamKey], since: float) -> Future[list[StreamKey]]:
        """Starts streams afresh from a valid time in microseconds. Resolves as `remove_many`."""

    def accept(self, keys: Sequence[StreamKey]) -> Future[list[StreamKey]]:
        """Takes what streams do now for their normal. Resolves as `remove_many`."""

    def reload(self) -> Future[Reloaded]:
        """Reads the configuration again. With a ConfigError the old one stays in force."""

    def backup(self, destination: Path) -> Future[None]:
        """Writes a consistent copy of the store."""


class Source(Protocol):
    """Feeds a runner from a thread of its own."""

    def start(self) -> None: ...

    def stop(self) -> None: ...

    def unhealthy(self) -> str | None: ...

    def unready(self) -> str | None:
        """Why it is not connected, or None. It is asked before `start` too."""
