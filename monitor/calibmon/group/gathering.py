"""A whole group's streams as its judge sees them, put together from the partitions' bulletins."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain

import msgspec
import numpy as np
from numpy.typing import NDArray

from calibmon.group.bulletins import Bulletin
from calibmon.group.messages import BulletinPart
from calibmon.heap.evidence import WIDTH
from calibmon.model.records import SIDES, Floats, Side, StreamKey
from calibmon.service.judging import MOST_UNREAD

# In seconds: how long bulletins wait for a partition that lags. It outlasts a takeover.
PATIENCE = 120.0
_DECODER = msgspec.msgpack.Decoder(Bulletin)


class _Partition:
    def __init__(self) -> None:
        self.parts: list[bytes] = []
        self.waiting: deque[tuple[float, Bulletin]] = deque()  # with the times of their arrival
        self.stamp = -math.inf  # the newest that has come
        self.retold: Bulletin | None = None
        # As of the last bulletin that was released.
        self.places: dict[StreamKey, int] = {}
        self.readings: NDArray[np.void] | None = None  # until a whole one has come
        self.caught_up = dict.fromkeys(SIDES, -math.inf)


class Gathering:
    """A bulletin is held until every partition has come as far.

    So the judge sees the streams as a single replica would have them, and not some ahead of others.
    """

    def __init__(self, partitions: int) -> None:
        self.changed_since_look = False
        self.accepted: list[StreamKey] = []  # for the judge to take
        self.question: float | None = None  # to be put to every partition; see `retell`
        self._partitions = [_Partition() for _ in range(partitions)]
        self._keys: list[StreamKey] | None = None
        self._unread: deque[tuple[_Partition, Bulletin]] = deque()
        self._waiting_pairs = self._unread_pairs = 0  # by weight
        self._has_looked = False

    def receive(self, part: BulletinPart) -> None:
        own = self._partitions[part.partition]
        del own.parts[part.index :]
        own.parts.append(part.content)
        # After a takeover, the first parts may have gone to the judge before this one.
        if not len(own.parts) == part.index + 1 == part.count:
            return
        bulletin, own.parts = _DECODER.decode(b"".join(own.parts)), []
        if bulletin.retold_after is not None:
            own.retold = bulletin
            return
        own.stamp = max(own.stamp, bulletin.stamp)
        own.waiting.append((time.monotonic(), bulletin))
        self._waiting_pairs += bulletin.weight
        if bulletin.accepted:  # this is saved as read now, so it must not wait in memory
            self.release(everything=True)

    def release(self, everything: bool = False) -> None:
        reached, overdue = min(own.stamp for own in self._partitions), time.monotonic() - PATIENCE
        everything |= self._waiting_pairs > MOST_UNREAD
        for own in self._partitions:
            while own.waiting:
                came, bulletin = own.waiting[0]
                if not (everything or bulletin.stamp <= reached or came < overdue):
                    break
                self._take(own, own.waiting.popleft()[1])

    def _take(self, own: _Partition, bulletin: Bulletin) -> None:
        if bulletin.is_whole:
            if list(own.places) != list(bulletin.keys):
                own.places, self._keys = {key: at for at, key in enumerate(bulletin.keys)}, None
            own.readings = bulletin.readings.copy()
        elif own.readings is not None:
            own.readings[[own.places[key] for key in bulletin.keys]] = bulletin.readings
        own.caught_up = bulletin.caught_up
        self.accepted += bulletin.accepted
        self.changed_since_look |= bool(bulletin.keys or bulletin.is_whole)
        self._waiting_pairs -= bulletin.weight
        if bulletin.packed_evidence:
            while self._unread_pairs > 2 * MOST_UNREAD:  # nobody is looking
                self._unread_pairs -= self._unread.popleft()[1].weight
            self._unread.append((own, bulletin))
            self._unread_pairs += bulletin.weight

    def unheard(self) -> list[int]:
        """The partitions whose streams are not known yet."""
        return [number for number, own in enumerate(self._partitions) if own.readings is None]

    # The protocols `Watched` of service.judging, and `Witness` of problems.judge.

    @property
    def is_whole(self) -> bool:
        return not self.unheard()

    @property
    def caught_up(self) -> dict[Side, float]:
        return {side: min(own.caught_up[side] for own in self._partitions) for side in SIDES}

    @property
    def witness(self) -> "Gathering":
        return self

    def keep_evidence(self, wanted: bool) -> None:
        self._unread, self._unread_pairs, self._has_looked = deque(), 0, False

    def unread_pairs(self) -> int:
        return self._unread_pairs

    def readings(self) -> tuple[Sequence[StreamKey], NDArray[np.void]]:
        if self._keys is None:
            self._keys = list(chain.from_iterable(own.places for own in self._partitions))
        tables = [own.readings for own in self._partitions if own.readings is not None]
        return self._keys, np.concatenate(tables)

    def evidence(self) -> Floats:
        if not self._has_looked:  # as after a restart, the first look is at the past alone
            self._has_looked = self.changed_since_look = True
            return self._placed([])
        unread, self._unread, self._unread_pairs = list(self._unread), deque(), 0
        return self._placed(unread)

    def held_evidence(self, after: float) -> Iterator[Floats | None]:
        while True:
            self.question = after = float(after)
            while not all(
                own.retold and own.retold.retold_after == after for own in self._partitions
            ):
                yield None
            answers = [(own, own.retold) for own in self._partitions if own.retold]
            for own in self._partitions:
                own.retold = None
            ends = [answer.evidence[:, 1].max() for _, answer in answers if answer.keys]
            if not ends:
                return
            after, rows = min(ends), self._placed(answers)
            yield rows[rows[:, 1] <= after]

    def _placed(self, bulletins: Sequence[tuple[_Partition, Bulletin]]) -> Floats:
        """Their evidence, with the streams' places in the whole fleet."""
        firsts, count, tables = {}, 0, [np.empty((0, WIDTH))]
        for own in self._partitions:
            firsts[own], count = count, count + len(own.places)
        for own, bulletin in bulletins:
            places = np.array([own.places.get(key, -1) for key in bulletin.keys], np.intp)
            places = places[bulletin.evidence[:, 0].astype(np.intp)]
            rows = bulletin.evidence[places >= 0]  # without streams that have been removed
            rows[:, 0] = places[places >= 0] + firsts[own]
            tables.append(rows)
        return np.concatenate(tables)
