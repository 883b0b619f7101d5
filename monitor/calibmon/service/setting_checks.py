"""Looks through the streams in turn for a missing setting, which is too slow for each snapshot."""

import time
from typing import TYPE_CHECKING

import numpy as np

from calibmon.model.records import StreamKey
from calibmon.results.figures import UNJUDGED
from calibmon.results.snapshot import Snapshot

if TYPE_CHECKING:
    from calibmon.engine import Engine

SHARE = 0.03  # of the time
# In seconds.
LONGEST_TURN = 0.03
PAUSE = 10.0  # from the start of one pass to that of the next, at least
_CODES = {cause: code for code, cause in enumerate(UNJUDGED)}


class SettingChecks:
    def __init__(self) -> None:
        self._doubted: dict[StreamKey, str] = {}  # with their causes
        self._waiting: list[StreamKey] = []  # the last comes first
        self._credit, self._turn_at, self._pass_at = 0.0, time.monotonic(), time.monotonic()
        self.has_news = True  # since the last pass began

    def take_turn(self, engine: "Engine", snapshot: Snapshot, ledgers: int = 1) -> bool:
        """Returns whether a finding has changed. So many ledgers share the time."""
        now, changed = time.monotonic(), False
        earned = self._credit + SHARE / ledgers * (now - self._turn_at)
        self._credit, self._turn_at = min(earned, LONGEST_TURN / ledgers), now
        # A doubt may also end by the clock alone.
        if not self._waiting and (self.has_news or self._doubted) and now > self._pass_at + PAUSE:
            self._waiting = [key for key in snapshot.streams if key not in self._doubted]
            self._waiting += self._doubted
            self._pass_at, self.has_news = now, False
        while self._waiting and self._credit > 0:
            key, began = self._waiting.pop(), time.thread_time()
            cause = engine.lacks_setting(key)
            changed |= cause != self._doubted.pop(key, "")
            if cause:
                self._doubted[key] = cause
            self._credit -= time.thread_time() - began
        return changed

    def begin_anew(self) -> None:
        """After a change that may have been the mend, so the doubted streams come first."""
        self._waiting += self._doubted

    def mark(self, snapshot: Snapshot) -> None:
        """A cause that a stream has already is the more exact one."""
        if self._doubted:
            causes = snapshot.reports["unjudged"]
            found = [_CODES[self._doubted.get(key, "")] for key in snapshot.streams]
            causes[:] = np.where(causes, causes, found)
