"""Decoded records one by one, and the ways in which `inspect` names and counts them."""

from collections import Counter
from typing import NamedTuple

from calibmon.display.formats import time_text
from calibmon.model.records import Batch, Target


class Row(NamedTuple):
    target: Target
    time: float
    id: str
    value: float

    @property
    def case(self) -> str | float:
        return self.id or self.time

    def __str__(self) -> str:
        time = time_text(self.time)
        return name_of(self.target) + f" at {time}" * bool(time) + f" id={self.id}" * bool(self.id)


def rows_of(batch: Batch) -> list[Row]:
    targets = [batch.targets[index] for index in batch.target.tolist()]
    ids = batch.ids or [""] * len(batch)
    return list(map(Row, targets, batch.time.tolist(), ids, batch.value.tolist()))


def name_of(target: Target) -> str:
    labels = {"series": target} if isinstance(target, str) else target.labels()
    return " ".join(f"{label}={text}" for label, text in labels.items() if text)


class Causes:
    """How often each arose, with its first example."""

    def __init__(self) -> None:
        self._counts, self._examples = Counter[str](), dict[str, str]()

    def add(self, cause: str, example: object) -> None:
        self._counts[cause] += 1
        if cause not in self._examples:
            self._examples[cause] = str(example)

    def lines(self) -> list[str]:
        return [
            f"  {n:,} {cause}: {self._examples[cause]}" for cause, n in self._counts.most_common()
        ]
