"""A ledger in a running service: what happens to it is counted, logged and shown."""

import logging
import math
from bisect import bisect_right
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from itertools import accumulate
from typing import TYPE_CHECKING

from calibmon.config.doubts import hidden_streams
from calibmon.config.settings import Settings
from calibmon.display.formats import time_text
from calibmon.model.records import SIDES, Batch, Rejection, Side, StreamKey
from calibmon.results.snapshot import Snapshot
from calibmon.service.alert_log import AlertLog
from calibmon.service.incident_log import IncidentLog
from calibmon.service.setting_checks import SettingChecks
from calibmon.telemetry import Telemetry
from calibmon.telemetry.logs import Throttle

if TYPE_CHECKING:
    from calibmon.engine import Engine
    from calibmon.state.ledger import Ledger

log = logging.getLogger(__name__)
_throttle = Throttle(log, lines=60)


class LiveLedger:
    is_whole = True  # see `Watched`

    def __init__(self, ledger: "Ledger", settings: Settings) -> None:
        self.ledger, self.settings = ledger, settings
        unknown = dict.fromkeys(SIDES, -math.inf if settings.kafka else math.inf)
        self._marks = dict.fromkeys(SIDES, unknown)  # as in a batch
        self.changed_since_look = False  # for the judge of problems
        self._checks = SettingChecks()
        self._note_hidden()
        self._logs = AlertLog(), IncidentLog()
        self.publish()

    @property
    def caught_up(self) -> dict[Side, float]:
        """For each side, an epoch time: all that Kafka held by then has been applied."""
        return {side: min(marks[side] for marks in self._marks.values()) for side in SIDES}

    @property
    def witness(self) -> "Engine":
        return self.ledger.engine

    def put_document(self, name: str, document: object) -> None:
        self.ledger.put_document(name, document)

    def apply(
        self, batches: Sequence[Batch], origin: Callable[[int, int], str], telemetry: Telemetry
    ) -> list[list[Rejection]]:
        """Apply the batches as one, and return the rows that were refused in each.

        `origin(batch, row)` says where a row came from, for the log.
        """
        refused: list[list[Rejection]] = [[] for _ in batches]
        if filled := [batch for batch in batches if len(batch)]:
            outcome = self.ledger.apply(Batch.concatenate(filled))
            self._changed()
            starts = [0, *accumulate(map(len, batches))]

            def place(rejection: Rejection) -> tuple[int, int]:
                which = bisect_right(starts, rejection.index) - 1
                return which, rejection.index - starts[which]

            for rejection in outcome.rejections:
                which, row = place(rejection)
                refused[which].append(replace(rejection, index=row))
            telemetry.reject_all(outcome.rejections, lambda each: origin(*place(each)))
            telemetry.applied(outcome.evicted, outcome.revised)
            telemetry.unnamed_classes(outcome.unnamed_classes)
        for batch in batches:
            self._marks |= batch.caught_up or {}
        return refused

    def mature(self, now: float, telemetry: Telemetry) -> None:
        if outcome := self.ledger.mature(now, self.caught_up["verification"]):
            self._changed()
            telemetry.reject_all(outcome.rejections, lambda _: "a forecast that has become mature")

    def remove_series(self, names: Sequence[str]) -> None:
        """Those that it holds without a stream."""
        for name in self.ledger.remove_series(names):
            self._changed()
            _throttle.log("series", logging.INFO, "series removed", series=name)

    def remove(self, keys: Sequence[StreamKey]) -> list[StreamKey]:
        return self._tell("stream removed", self.ledger.remove_many(keys))

    def reset(self, keys: Sequence[StreamKey], since: float) -> list[StreamKey]:
        return self._tell("stream reset", self.ledger.reset(keys, since), since=time_text(since))

    def accept(self, keys: Sequence[StreamKey]) -> list[StreamKey]:
        return self._tell("stream accepted", self.ledger.accept(keys))

    def expire(self, now: float) -> list[StreamKey]:
        if self.ledger.remove_series(self.ledger.engine.bare_series(expired_at=now)):
            self._changed()
        return self._tell("stream expired", self.ledger.expire(now))

    def reconfigure(self, settings: Settings) -> None:
        if settings is not self.settings:
            self.ledger.reconfigure(settings)
            self.settings = settings
            self._note_hidden()
            self._changed()
            self._checks.begin_anew()

    def check_settings(self, ledgers: int) -> None:
        self.outdated |= self._checks.take_turn(self.ledger.engine, self.snapshot, ledgers)

    def publish(self) -> Snapshot:
        self.snapshot = self.ledger.engine.snapshot()
        self._checks.mark(self.snapshot)
        for news in self._logs:
            news.observe(self.snapshot, self.ledger.engine)
        self.outdated = False
        return self.snapshot

    def _changed(self) -> None:
        self.outdated = self.changed_since_look = self._checks.has_news = True

    def _tell(self, event: str, keys: list[StreamKey], **fields: object) -> list[StreamKey]:
        if keys:
            self._changed()
            self._checks.begin_anew()
        for key in keys:
            _throttle.log(event, logging.INFO, event, stream=key.labels(), **fields)
        return keys

    def _note_hidden(self) -> None:
        self.hidden = self.ledger.engine.hidden()
        for warning in hidden_streams(self.hidden):
            log.warning("stored streams are hidden", extra={"detail": warning})


def remove_bare_series(ledgers: Collection[LiveLedger], wanted: str, dry_run: bool) -> list[str]:
    """The series without a stream that has this name, or else those that match it."""
    bare = sorted(name for live in ledgers for name in live.ledger.engine.bare_series())
    names = [wanted] if wanted in bare else [name for name in bare if fnmatchcase(name, wanted)]
    for live in () if dry_run else ledgers:
        live.remove_series(names)
    return names
