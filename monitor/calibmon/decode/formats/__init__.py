"""Records of plain values, as flat JSON and the inputs give them. See also `documents`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from calibmon.decode.reasons import RefusedError
from calibmon.model.records import Rejection

Indices: TypeAlias = NDArray[np.intp]
# It has an attribute for each of FIELDS, which is None where the field is missing.
Record: TypeAlias = Any
# Marks a number that was left out. None cannot do that, since a null withdraws the case. It is
# infinite so that the bulk reading finds it out of range.
ABSENT = float("inf")
# The `value` of a record that withdraws its case, whatever its other numbers are.
WITHDRAWN = object()


class Scaled(NamedTuple):
    """A number that an input has converted, but that may be a code for a missing value."""

    sent: float
    value: float


class Shared(NamedTuple):
    """Some fields of many records. Records that are alike in these fields share one entry."""

    distinct: list[Record]
    which: Indices | slice = slice(None)  # for each record


@dataclass(frozen=True, slots=True)
class Factored:
    """Records without ids, split into labels, times and values. `whole` puts one together."""

    labels: Shared
    times: Shared
    values: list[Any]
    whole: Callable[[int], Record]

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, place: int) -> Record:
        return self.whole(place)


@dataclass(frozen=True, slots=True)
class Parsed:
    # For the bulk reading: a blank stands in for a record whose fields have unusual types.
    records: list[Record] | Factored
    # The record at a place, in Python's own types, with bytes for text that is not Unicode.
    # Raises RefusedError.
    plain: Callable[[int], Record]
    starts: Indices  # each message's first place
    refused: list[Rejection]  # of whole messages


def origins(starts: Indices, places: Indices) -> tuple[Indices, Indices]:
    """The index of each record's message, and of the record within that message."""
    messages = starts.searchsorted(places, "right") - 1
    return messages, places - starts[messages]


def bounded(message: bytes | None, largest: int) -> bytes:
    """The message, if it has a value of at most `largest` bytes."""
    if message is None:
        raise RefusedError("tombstone", 'the message has no value; "value": null withdraws a case')
    if len(message) > largest:
        raise RefusedError(
            "too_large",
            f"the message is larger than {largest} bytes; "
            "send it in parts or raise limits.max_body_bytes",
        )
    return message
