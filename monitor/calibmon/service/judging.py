"""The judge of problems in a running service: when it looks, and what is stored and logged."""

import logging
import time
from dataclasses import replace
from typing import TYPE_CHECKING, Protocol

from calibmon.config.settings import Settings
from calibmon.display.formats import time_text
from calibmon.model.records import SECOND, Side, StreamKey
from calibmon.results.problems import Problem, Problems
from calibmon.service.live_ledger import LiveLedger
from calibmon.service.publisher import CHEAP
from calibmon.tags import Tags
from calibmon.telemetry.logs import Throttle

if TYPE_CHECKING:
    from calibmon.problems.judge import Judge, Witness

log = logging.getLogger(__name__)

# In seconds.
KEPT = 2.25 * 366 * 86_400  # how long a problem is stored after its end
RACING = 15.0  # history is taken to be loaded once none has come for this long
RECENT = 3600.0  # data that are newer than this are not history
AWAY = 60.0  # a longer pause between two rounds is downtime
RETRY_AFTER = 600.0
SAVE_EVERY = 10.0  # for figures that only drift
# Looking and saving each take about this share of the time at most.
SHARE = 0.1
MOST_UNREAD = 1_000_000  # pairs, which bounds the evidence that waits


class Watched(Protocol):
    """The streams that are judged: one ledger's, or a whole group's."""

    changed_since_look: bool

    @property
    def is_whole(self) -> bool:
        """Whether all of them are known yet."""

    @property
    def caught_up(self) -> dict[Side, float]: ...

    @property
    def witness(self) -> "Witness": ...


class Judging:
    """For the engine's thread only."""

    def __init__(self, live: LiveLedger, streams: Watched | None = None) -> None:
        """The problems are stored in `live`, whose streams are judged unless others are given."""
        self._live, self._streams = live, streams or live
        self._throttle = Throttle(log, lines=60)
        self._judge: Judge | None = None
        self.problems = Problems()
        self._listening_since = self._tended_at = time.time()
        self._rest_until = self._save_at = self._racing_until = self._missed_at = 0.0
        self._retry_at = 0.0
        self._saved: tuple[object, ...] = ()
        self._has_news = True

    def tend(self, settings: Settings, tags: Tags, ready: bool, last: bool = False) -> bool:
        """Call it in each round, before the save. Returns whether `problems` has changed."""
        now, shown = time.time(), self.problems
        if not ready or now > self._tended_at + AWAY:
            self._listening_since = now
        self._tended_at = now
        self._has_news |= self._streams.changed_since_look
        self._streams.changed_since_look = False
        if (judge := self._configure(settings, tags)) and self._streams.is_whole:
            try:
                self._go_on(judge, now, last)
            except Exception:
                # The records are safe without it, and meanwhile incidents page in its place.
                log.exception("the judge of problems has failed")
                self._stop()
                self._retry_at = time.monotonic() + RETRY_AFTER
        return self.problems is not shown

    def _go_on(self, judge: "Judge", now: float, last: bool) -> None:
        is_due = self._has_news or now > judge.next_look or bool(judge.pools.missed)
        is_urgent = last or self._streams.witness.unread_pairs() > MOST_UNREAD
        if is_urgent or (is_due and time.monotonic() >= self._rest_until):
            self._look(judge, now)
        self._save(judge, last)
        if self.problems.racing != (now < self._racing_until):
            self.problems = replace(self.problems, racing=not self.problems.racing)

    def _stop(self) -> None:
        self._streams.witness.keep_evidence(False)
        self._judge, self.problems = None, Problems()

    def accept(self, keys: list[StreamKey]) -> list[StreamKey]:
        """For streams that have just been accepted or reset."""
        if self._judge:
            self._judge.accept(keys, time.time())
        return keys

    def hurry(self) -> None:
        """Someone waits to see what a change has done."""
        self._rest_until = self._save_at = 0.0

    def _configure(self, settings: Settings, tags: Tags) -> "Judge | None":
        from calibmon.problems import Judge
        from calibmon.problems.stored import StoredPool, StoredProblems

        ledger, judge = self._live.ledger, self._judge
        if not settings.problems or time.monotonic() < self._retry_at:
            if judge:
                self._stop()
            return None
        budget = settings.problems.false_pages_per_year
        if judge is None:
            stored = ledger.document("problems", StoredProblems)
            learned = ledger.document("cohorts", list[StoredPool]) or []
            judge = self._judge = Judge(self._streams.witness, budget, tags, stored, learned)
            self.problems, self._has_news = judge.problems(), True
            self._saved = judge.revision, None
        self._has_news |= judge.tags is not tags
        judge.budget, judge.tags = budget, tags
        return judge

    def _look(self, judge: "Judge", now: float) -> None:
        from calibmon.problems.broken import Hearing

        began, revision = time.thread_time(), judge.revision
        until = {side: mark * SECOND for side, mark in self._streams.caught_up.items()}
        missed = judge.pools.missed
        judge.look(now, Hearing(self._listening_since * SECOND, until))
        if judge.pools.missed != missed:
            self._missed_at = now
        elif missed and now > self._missed_at + 1 and judge.relearn():  # once history has paused
            log.info("cohorts relearned")
        judge.forget(now - KEPT)
        if self._has_news and judge.newest_of_history() < (now - RECENT) * SECOND:
            self._racing_until = now + RACING
        if judge.has_open() or judge.revision != revision or self._has_news:
            before, self.problems = self.problems, judge.problems()
            self.problems = replace(self.problems, racing=now < self._racing_until)
            self._log(before)
        cost, self._has_news = time.thread_time() - began, False
        self._rest_until = time.monotonic() + (0 if cost < 2 * CHEAP else cost / SHARE)

    def _save(self, judge: "Judge", last: bool) -> None:
        """A problem is stored before it is shown. What the pools have learned can wait a little."""
        began = time.thread_time()
        revision, progress = self._saved
        is_news = revision != judge.revision  # a problem and its evidence must stay in step
        is_due = (is_news or time.monotonic() >= self._save_at) and progress != judge.progress()
        is_due |= last
        if is_news or (is_due and judge.has_open()):
            if (stored := judge.stored()).totals != dict.fromkeys(stored.totals, 0):
                self._live.put_document("problems", stored)
            revision = judge.revision
        if is_due:
            if learned := judge.learned():
                self._live.put_document("cohorts", learned)
            progress, cost = judge.progress(), time.thread_time() - began
            self._save_at = time.monotonic() + max(SAVE_EVERY, cost / SHARE**2)
        self._saved = revision, progress

    def _log(self, before: Problems) -> None:
        known = {one.id: one for one in before.found}
        for one in self.problems.found:
            was = known.get(one.id)
            if was is None:
                self._tell("problem raised" if one.ended is None else "problem rose and ended", one)
            elif was.ended is None and one.ended is not None:
                self._tell("problem accepted" if one.accepted else "problem ended", one)
            elif was.urgency != one.urgency:
                self._tell("problem escalated", one)

    def _tell(self, event: str, one: Problem) -> None:
        is_news = one.ended is None and not self.problems.racing
        self._throttle.log(
            event,
            logging.WARNING if is_news else logging.INFO,
            event,
            finding=one.sentence,
            problem=one.id,
            cause=one.cause,
            urgency=one.urgency,
            onset=time_text(one.onset),
        )
