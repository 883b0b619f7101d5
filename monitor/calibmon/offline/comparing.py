"""Compares the models of a table on the cases that both have."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import Floats
from calibmon.offline.sample import Sample
from calibmon.stats.comparison import Comparison, from_scores
from calibmon.stats.scores import scores
from calibmon.support.text import show
from calibmon.tables.names import fold
from calibmon.tables.table import combine

_MOST_MODELS = 20  # beyond which the pairs of models are too many to read


@dataclass(frozen=True)
class Match:
    """Two samples, by their places in the order in which they were added."""

    first: int
    second: int
    models: tuple[str, str]
    comparison: Comparison


@dataclass(frozen=True)
class _Scored:
    place: int
    model: str
    case: Sequence[Floats | NDArray[np.intp]]  # columns that together name each case
    time: Floats | None
    scores: Floats
    lead: float
    lead_steps: int


def model_column(by: Sequence[str], chosen: str | None) -> str | None:
    """The label of a group that names its model."""
    name = chosen or next((each for each in by if fold(each) in ("model", "modelid")), None)
    return name and (name.lstrip("@") or name)


class Contest:
    """Models are the values of `column`, or else the columns of forecasts."""

    def __init__(self, column: str | None, note: Callable[[str], None]) -> None:
        self._column, self._note = column, note
        self._rivals: dict[object, list[_Scored]] = defaultdict(list)
        self._added = 0

    def add(self, sample: Sample) -> None:
        assert sample.rows is not None
        group, self._added = dict(sample.group), self._added + 1
        if not len(sample):
            return
        case: list[Floats | NDArray[np.intp]] = [sample.rows]
        model, column = sample.name, ""
        if self._column:
            if sample.order is None or sample.series is None:
                self._note(f"with --time, the values of {show(self._column)} are compared too")
                return
            model, column = group.pop(self._column), sample.name
            case = [sample.order, sample.series]
        stream = (sample.key, sample.category, column, *group.values())
        scored, lead = scores(sample.tested_pairs()), sample.lead or 0
        self._rivals[stream].append(
            _Scored(self._added - 1, model, case, sample.order, scored, lead, sample.lead_steps)
        )

    def matches(self) -> Iterator[Match]:
        for rivals in self._rivals.values():
            pairs = list(combinations(rivals, 2))
            if len(rivals) > _MOST_MODELS:
                self._note(f"of over {_MOST_MODELS} models, each is compared with the first only")
                pairs = pairs[: len(rivals) - 1]
            for a, b in pairs:
                if found := self._compare(a, b):
                    yield Match(a.place, b.place, (a.model, b.model), found)

    def _compare(self, a: _Scored, b: _Scored) -> Comparison | None:
        both = zip(a.case, b.case, strict=True)
        cases = combine([np.concatenate(column, dtype=np.float64) for column in both])
        ours, theirs = np.split(cases, [len(a.scores)])
        if any(np.bincount(each).max() > 1 for each in (ours, theirs)):
            self._note(
                "models are not compared where one has several cases at one time: "
                "tell those apart with --by"
            )
            return None
        _, left, right = np.intersect1d(ours, theirs, return_indices=True)
        time, steps = None if a.time is None else a.time[left], a.lead_steps
        if time is not None and a.lead > 0 and len(gaps := np.diff(np.unique(time))):
            steps = math.ceil(a.lead / np.median(gaps))
        return from_scores(a.scores[left], b.scores[right], steps, time)
