"""Gives each stream and series a number, its code, and remembers how records have spelled it.

A spelling is the label fields just as they were sent, such as the lead "1d" or "24h". Each
spelling is validated only once, however many records bear it.
"""

import math
from array import array
from collections.abc import Hashable, Iterable
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from calibmon.decode.formats import Indices
from calibmon.decode.measurements import ordinary_range
from calibmon.decode.reasons import RefusedError
from calibmon.decode.validation import DistributionKey, Validator
from calibmon.model.records import Floats, Side, Target, series_of

# The code of a spelling that the rules refuse, and later of a record that they have refused.
REFUSED = 0


class Takes(IntEnum):
    """What a target's records carry."""

    NOTHING = 0
    VALUE = 1
    BOUNDS = 2
    MEAN_AND_SD = 3
    NUMBERS = 4


class TargetCodes(dict[Hashable, int]):
    """From a spelling to its code: a series as sent, or the arguments of `Validator.stream`."""

    def __init__(self, validator: Validator, side: Side) -> None:
        self._validator, self._side = validator, side
        self._codes: dict[Target | DistributionKey, int] = {}
        self._targets: list[Any] = [None]
        self._levels = 0  # in all the sets of quantiles, and classes too
        self._takes = bytearray([Takes.NOTHING])
        self._low, self._high = array("d", [math.nan]), array("d", [math.nan])

    def __missing__(self, spelling: Any) -> int:
        try:
            if self._side == "forecast":
                code = self.code(self._validator.stream(*spelling))
            else:
                code = self.code(self._validator.series(spelling))
        except RefusedError:
            code = REFUSED
        self[spelling] = code
        return code

    def code(self, target: Target | DistributionKey) -> int:
        code = self._codes.setdefault(target, len(self._targets))
        if code == len(self._targets):
            kind = getattr(target, "kind", None)
            if isinstance(target, DistributionKey):
                series = target.series
                self._levels += len(target.levels) + len(target.classes)
                takes = Takes.MEAN_AND_SD if target.form == "normal" else Takes.NUMBERS
            else:
                series = series_of(target)
                takes = Takes.BOUNDS if kind == "interval" else Takes.VALUE
            monitor = self._validator.monitor(series)
            low, high = (0, 1) if kind == "probability" else ordinary_range(monitor)
            self._targets.append(target)
            self._takes.append(takes)
            self._low.append(low)
            self._high.append(high)
        return code

    def count(self) -> int:
        return len(self._codes)

    def size(self) -> int:
        """In targets. Ten levels take about as much memory as one of those."""
        return max(len(self), len(self._codes) + self._levels // 10)

    def named(self, codes: Iterable[int]) -> list[Any]:
        return list(map(self._targets.__getitem__, codes))

    def takes(self, codes: Indices) -> NDArray[np.uint8]:
        return np.frombuffer(self._takes, np.uint8)[codes]

    def in_range(self, codes: Indices, values: Floats) -> NDArray[np.bool_]:
        """Where a value is plainly one that its target takes."""
        low, high = np.frombuffer(self._low)[codes], np.frombuffer(self._high)[codes]
        return (low <= values) & (values <= high)
