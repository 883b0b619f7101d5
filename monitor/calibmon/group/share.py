"""The shards that a replica holds. They outlive rebalances and lost connections."""

from collections.abc import Collection
from itertools import accumulate, chain

import numpy as np

from calibmon.group.shard import Shard
from calibmon.group.telling import JUDGE
from calibmon.model.records import SIDES
from calibmon.results.problems import Problems
from calibmon.results.snapshot import Snapshot


class Share:
    """One thread changes it; any may read `saved` and `shown`."""

    def __init__(self) -> None:
        self.shards: dict[int, Shard] = {}
        self._whole = Snapshot()
        self.saved: dict[str, str] = {}  # the positions of the shards that are at work
        self.shown: list[int] = []  # the partitions of the last snapshot
        self._parts: list[Snapshot] = []

    def keep_only(self, numbers: Collection[int]) -> None:
        self.shards = {n: shard for n, shard in self.shards.items() if n in numbers}

    def publish(self) -> Snapshot:
        """What is saved, as one snapshot."""
        for shard in self.shards.values():
            if shard.outdated and not shard.unsaved:
                shard.publish()
        self.shown = sorted(self.shards)
        before, parts = self._parts, [self.shards[n].snapshot for n in self.shown]
        if list(map(id, parts)) == list(map(id, before)):
            return self._whole
        streams = self._whole.streams
        if [id(part.streams) for part in parts] != [id(part.streams) for part in before]:
            streams = list(chain.from_iterable(part.streams for part in parts))
        windows = np.concatenate([Snapshot().windows, *(part.windows for part in parts)])
        firsts = np.array([0, *accumulate(len(part.streams) for part in parts)])[:-1]
        windows["stream"] += firsts.repeat([len(part.windows) for part in parts]) if parts else 0
        pending = {side: sum(part.pending[side] for part in parts) for side in SIDES}
        reports = np.concatenate([Snapshot().reports, *(part.reports for part in parts)])
        problems = self.shards[JUDGE].snapshot.problems if JUDGE in self.shards else Problems()
        self._whole, self._parts = Snapshot(streams, windows, pending, reports, problems), parts
        return self._whole
