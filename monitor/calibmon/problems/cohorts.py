"""The streams that share a label or a tag, or two of these."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from calibmon.model.records import LABELS, Floats, StreamKey
from calibmon.tags import Tags

Places: TypeAlias = NDArray[np.intp]  # of streams, in some list
Mask: TypeAlias = NDArray[np.bool_]

# Two labels make cohorts only if those have so many streams on average, and only so many ways to
# group the streams are kept. That bounds the cohorts, whatever the tags are.
_LEAST_OF_TWO, _MOST_GROUPINGS = 4, 24
_HARDLY_MORE = 1.1


class Labels:
    """Each stream's labels and tags, as a code in a column for each."""

    def __init__(self, keys: Sequence[StreamKey], tags: Tags) -> None:
        tags_of = {name: tags.of(name) for name in {key.series for key in keys}}
        rows = [{**tags_of[key.series], **key.labels()} for key in keys]
        self.codes: dict[str, Places] = {}
        self._values: dict[str, list[str]] = {}
        for name in (*tags.names, *LABELS):
            index: dict[str, int] = {}
            codes = [index.setdefault(row.get(name, ""), len(index)) for row in rows]
            self.codes[name], self._values[name] = np.array(codes, np.intp), list(index)

    def shared(self, members: Places) -> dict[str, str]:
        """The labels and tags that all these streams have in common."""
        found = {}
        for name, codes in self.codes.items():
            first = codes[members[0]]
            if self._values[name][first] and (codes[members] == first).all():
                found[name] = self._values[name][first]
        return found

    def within(self, members: Places, names: Sequence[str] | None = None) -> Mask:
        """All streams that have what these share, or only these names of it."""
        chosen = np.ones(len(self.codes["series"]), bool)
        for name in self.shared(members) if names is None else names:
            chosen &= self.codes[name] == self.codes[name][members[0]]
        return chosen

    def scope(self, members: Places, counted: Mask) -> dict[str, str]:
        """The fewest shared labels that name hardly more of the counted streams than all do."""
        shared = self.shared(members)
        least = (self.within(members, list(shared)) & counted).sum()
        # Of a region with one station, the station is the better name.
        names = sorted(shared, key=lambda name: -len(self._values[name]))
        for size in range(min(len(names), 4)):
            for some in combinations(names, size):
                if (self.within(members, some) & counted).sum() <= _HARDLY_MORE * least:
                    return {name: shared[name] for name in shared if name in some}
        return shared


class Cohorts:
    """Of some of a fleet's streams. Each grouping puts each of them into one cohort."""

    def __init__(self, labels: Labels, places: Places) -> None:
        columns = {name: _numbered(codes[places]) for name, codes in labels.codes.items()}
        groupings: dict[bytes, tuple[str, Places]] = {}
        for name, ids in _groupings(columns):
            if len(groupings) < _MOST_GROUPINGS:
                groupings.setdefault(ids.tobytes(), (name, ids))
        self.names = [name for name, _ in groupings.values()]
        ids = np.array([ids for _, ids in groupings.values()])
        counts = ids.max(axis=1) + 1
        # For each grouping and stream, the number of its cohort.
        self.of: Places = ids + (np.cumsum(counts) - counts)[:, np.newaxis]
        self.sizes = np.bincount(self.of.ravel())
        streams = np.tile(np.arange(len(places)), len(ids))
        self._matrix = csr_array((np.ones(ids.size), (self.of.ravel(), streams)))
        self._series: Places = columns["series"]
        self.series = self.sum(
            1 / self.over_series(np.ones(len(places)))
        )  # how many, counting parts

    def sum(self, values: NDArray[Any]) -> Floats:
        """For each cohort, from a value or a row for each stream."""
        columns = values.reshape(len(values), -1, order="F").T
        sums = np.array([self._matrix @ column for column in columns])
        return sums.T.reshape(-1, *values.shape[1:], order="F")

    def over_series(self, values: NDArray[Any]) -> Floats:
        """For each stream, the sum over the streams of its series."""
        return np.asarray(np.bincount(self._series, values)[self._series], float)

    def with_siblings(self, members: Places | Mask) -> Mask:
        """All streams of these streams' series."""
        chosen = np.zeros(len(self._series), bool)
        chosen[members] = True
        return self.over_series(chosen) > 0

    def members(self, cohort: int) -> Places:
        start, end = self._matrix.indptr[cohort : cohort + 2]
        return np.asarray(self._matrix.indices[start:end], np.intp)


def _groupings(columns: dict[str, Places]) -> Iterator[tuple[str, Places]]:
    count = len(columns["series"])
    yield "", np.zeros(count, np.intp)
    varied = {name: ids for name, ids in columns.items() if ids.any()}
    yield from sorted(varied.items(), key=lambda item: item[0] != "series")
    for (first, one), (second, other) in combinations(varied.items(), 2):
        ids = _numbered(one * count + other)
        if _LEAST_OF_TWO * (ids.max() + 1) <= count:
            yield f"{first},{second}", ids


def _numbered(codes: Places) -> Places:
    """In the order in which they first occur, so that equal groupings get equal numbers."""
    _, first, inverse = np.unique(codes, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]
