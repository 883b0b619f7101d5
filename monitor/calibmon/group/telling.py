"""A shard's part in the group's problems: it tells the judge, and shard 0 is the judge."""

import logging
import math
import time
from collections.abc import Callable, Sequence

from calibmon.config.settings import Settings
from calibmon.group.bulletins import Bulletin, Differences, retell
from calibmon.group.gathering import PATIENCE, Gathering
from calibmon.group.messages import Message
from calibmon.model.records import StreamKey
from calibmon.results.problems import Problems
from calibmon.service.judging import MOST_UNREAD, Judging
from calibmon.service.live_ledger import LiveLedger
from calibmon.tags import Tags

log = logging.getLogger(__name__)

JUDGE = 0  # the partition whose owner judges


class Telling:
    def __init__(
        self, live: LiveLedger, number: int, partitions: int, send: Callable[[int, Message], None]
    ) -> None:
        self._live, self._number, self._partitions, self._send = live, number, partitions, send
        self._share = MOST_UNREAD // partitions  # of the pairs that may be on their way
        self._differences: Differences | None = None  # while problems are on
        self._stamp = -math.inf
        self._gathering = Gathering(partitions) if number == JUDGE else None
        self._judging = Judging(live, self._gathering) if self._gathering else None
        self._began_at, self._is_blind = time.monotonic(), False

    @property
    def problems(self) -> Problems:
        """While the judge cannot look, it says that none are judged, so that incidents page."""
        return self._judging.problems if self._judging and not self._is_blind else Problems()

    def begin(self, settings: Settings) -> None:
        """Under a new assignment the judge may be another, so it is told of every stream."""
        self._differences = None
        self._switch(settings)

    def hear(self, message: Message) -> None:
        """All records before a mark must have been applied."""
        if message.stamp is not None:
            self._stamp = max(self._stamp, message.stamp)
            self._tell()
        elif message.retell_after is not None:
            self._post(retell(self._live.ledger.engine, message.retell_after, self._share))
        elif message.part and self._gathering:
            self._gathering.receive(message.part)

    def accept(self, keys: list[StreamKey]) -> list[StreamKey]:
        """For streams that have just been accepted or reset."""
        if keys:
            self._tell(keys)
        return keys

    def tend(self, settings: Settings, tags: Tags, ready: bool, last: bool) -> None:
        """Call it in each round, before the save."""
        self._switch(settings)
        if self._live.ledger.engine.unread_pairs() > (0 if last else self._share):
            self._tell()
        if not ((gathering := self._gathering) and (judging := self._judging)):
            return
        gathering.release(everything=last)
        self._check_heard(gathering.unheard() if settings.problems else [])
        if gathering.accepted and gathering.is_whole:
            judging.accept(gathering.accepted)
            judging.hurry()
            gathering.accepted = []
        self._live.outdated |= judging.tend(settings, tags, ready, last)
        if gathering.question is not None:
            question, gathering.question = Message.saying(retell_after=gathering.question), None
            for number in range(self._partitions):
                self._send(number, question)

    def _check_heard(self, unheard: list[int]) -> None:
        is_blind = bool(unheard) and time.monotonic() > self._began_at + PATIENCE
        if is_blind != self._is_blind:
            self._is_blind = is_blind
            self._live.outdated = True
            if is_blind:
                mend = "see that their replicas are ready, and have the same setting for problems"
                fields = {"partitions": unheard, "mend": mend}
                log.warning("problems wait for partitions that tell nothing", extra=fields)

    def _switch(self, settings: Settings) -> None:
        engine = self._live.ledger.engine
        engine.keep_evidence(bool(settings.problems))
        if not settings.problems:
            self._differences = None
        elif not self._differences:
            self._began_at = time.monotonic()
            self._differences, self._live.changed_since_look = Differences(engine), True
            self._tell()

    def _tell(self, accepted: Sequence[StreamKey] = ()) -> None:
        if self._differences:
            live = self._live
            bulletin = self._differences.take() if live.changed_since_look else Bulletin()
            bulletin.stamp, bulletin.caught_up = self._stamp, live.caught_up
            bulletin.accepted, live.changed_since_look = list(accepted), False
            self._post(bulletin)

    def _post(self, bulletin: Bulletin) -> None:
        for part in bulletin.parts(self._number):
            self._send(JUDGE, Message.saying(part=part))
