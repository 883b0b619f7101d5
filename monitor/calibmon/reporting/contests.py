"""Two models' scores on their common cases, as sums that can be added over series and replicas."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import combinations

import msgspec
import numpy as np
from msgspec.structs import replace

from calibmon.model.records import Floats, StreamKey
from calibmon.results.periods import rivalry
from calibmon.stats.comparison import Comparison, from_scores

MOST_MODELS = 20  # beyond which each is compared with the first only
_MOST_TIMES = 2048  # beyond which neighbouring times are taken together


class Contest(msgspec.Struct, gc=False):
    key: StreamKey  # the first model's, without a series
    second: str
    series: int
    won: tuple[int, int]  # the series in which each has the lower score
    step: int  # times are rounded down to a multiple of this power of two
    table: bytes  # float64 rows: a valid time, its cases, and each model's summed score

    def rows(self) -> Floats:
        return np.frombuffer(self.table, "<f8").reshape(-1, 4)

    def scores(self) -> tuple[Floats, Floats]:
        """Each model's mean at each time, since cases of one time may share a shock."""
        _, cases, first, second = self.rows().T
        return first / cases, second / cases

    def comparison(self) -> Comparison:
        gaps, lead = np.diff(self.rows()[:, 0]), self.key.lead or 0
        steps = math.ceil(lead / np.median(gaps)) if lead > 0 and len(gaps) else 1
        return from_scores(*self.scores(), steps)


def contests(scored: Mapping[StreamKey, Floats]) -> Iterator[Contest]:
    """One for each series and two of its models. `scored` is as in `Stored`."""
    rivals = defaultdict(list)
    for key in sorted((key for key in scored if len(scored[key])), key=lambda key: key.model):
        rivals[rivalry(key)].append(key)
    for keys in rivals.values():
        cases = {key: scored[key][:, 0] + 1j * scored[key][:, 2] for key in keys}
        many = len(keys) > MOST_MODELS
        for a, b in ((keys[0], key) for key in keys[1:]) if many else combinations(keys, 2):
            common, left, right = np.intersect1d(cases[a], cases[b], True, return_indices=True)
            if len(common):
                ours, theirs = scored[a][left, 1], scored[b][right, 1]
                won = int(ours.sum() < theirs.sum()), int(theirs.sum() < ours.sum())
                rows = np.column_stack([common.real, np.ones(len(common)), ours, theirs])
                table = rows.astype("<f8").tobytes()
                yield Contest(replace(a, series=""), b.model, 1, won, 1, table)


def pooled(found: Iterable[Contest]) -> list[Contest]:
    """Those of the same models, kind and lead become one."""
    alike = defaultdict(list)
    for contest in found:
        alike[contest.key, contest.second].append(contest)
    return list(map(_added, alike.values()))


def _added(parts: Sequence[Contest]) -> Contest:
    rows, step = np.vstack([part.rows() for part in parts]), max(part.step for part in parts)
    times = np.unique(rows[:, 0] // step * step)
    while len(times) > _MOST_TIMES:
        step *= 2
        times = np.unique(times // step * step)
    places = np.searchsorted(times, rows[:, 0], "right") - 1
    table = np.column_stack([times, *(np.bincount(places, column) for column in rows.T[1:])])
    return replace(
        parts[0],
        series=sum(part.series for part in parts),
        won=(sum(part.won[0] for part in parts), sum(part.won[1] for part in parts)),
        step=step,
        table=table.astype("<f8").tobytes(),
    )
