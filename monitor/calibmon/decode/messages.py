"""What a decoder takes, and what it gives."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from calibmon.decode.formats import Indices
from calibmon.model.records import Batch, Rejection, Side

Part: TypeAlias = Literal["keys", "headers", "timestamps", "topics"]
Headers: TypeAlias = Sequence[tuple[bytes, bytes | None]]


@dataclass(frozen=True, slots=True)
class Messages:
    """Columns. Besides the values, only the parts that a decoder `wants` need be there."""

    values: Sequence[bytes | None]  # None is a tombstone
    keys: Sequence[bytes | None] | None = None
    headers: Sequence[Headers] | None = None
    timestamps: NDArray[np.int64] | None = None  # epoch milliseconds
    topics: Sequence[str] | None = None

    def __getitem__(self, which: slice) -> "Messages":
        columns: Any = self.values, self.keys, self.headers, self.timestamps, self.topics
        parts: Any = (None if column is None else column[which] for column in columns)
        return Messages(*parts)


@dataclass(slots=True)
class DecodeCounts:
    accepted: Counter[Side] = field(default_factory=Counter)  # an ensemble is one record
    missing: Counter[Side] = field(default_factory=Counter)  # values dropped as missing
    crossing: int = 0  # sets of quantiles that do not rise with their levels
    skipped: int = 0  # messages that no input's `where` took
    # By series, the categorical forecasts whose chances do not add up to 1.
    unsummed: Counter[str] = field(default_factory=Counter)

    def __add__(self, other: "DecodeCounts") -> "DecodeCounts":
        return DecodeCounts(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))


@dataclass(frozen=True, slots=True)
class Decoded:
    batch: Batch
    rejections: list[Rejection]  # in order of arrival
    counts: DecodeCounts
    unreadable: int  # messages that were refused whole, each with one rejection
    origins: Callable[[Indices], tuple[Indices, Indices]]  # `origin` for many rows

    @staticmethod
    def refusing(rejection: Rejection) -> "Decoded":
        """Of one message that is refused whole."""
        return Decoded(Batch.empty(), [rejection], DecodeCounts(), 1, lambda rows: (rows, rows))

    def then(self, later: "Decoded", start: int) -> "Decoded":
        """Together with what the messages from number `start` on have given."""
        first, second = (each.origins(np.arange(len(each.batch))) for each in (self, later))
        messages, records = np.append(first[0], second[0] + start), np.append(first[1], second[1])
        moved = [replace(r, message_index=r.message_index + start) for r in later.rejections]
        return Decoded(
            Batch.concatenate([self.batch, later.batch]),
            self.rejections + moved,
            self.counts + later.counts,
            self.unreadable + later.unreadable,
            lambda rows: (messages[rows], records[rows]),
        )

    @property
    def accepted(self) -> int:
        return self.counts.accepted.total()

    def origin(self, row: int) -> tuple[int, int]:
        """The index of the row's message, and of its record within that message."""
        messages, indices = self.origins(np.array([row]))
        return int(messages[0]), int(indices[0])
