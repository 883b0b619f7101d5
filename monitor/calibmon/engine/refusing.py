"""The engine's rejections, with their reasons and wording."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from calibmon.model.outcomes import is_word
from calibmon.model.records import Batch, Rejection, Side, series_of
from calibmon.support.text import show

_OF_TARGETS = {
    "no_monitor": "no monitor's pattern matches series {}",
    "too_many_streams": "series {} would open a stream beyond limits.max_streams",
    "too_many_series": "series {} has no stream yet, and limits.max_streams others have none",
}
_FAR_AHEAD = (
    "the forecast with this id is valid over a year from now, so it cannot have been verified; "
    "send it again with its right valid_time"
)


def of_targets(batch: Batch, reasons: Mapping[int, str]) -> list[Rejection]:
    """For each row of the targets at these places."""
    if not reasons:
        return []
    why: dict[int, tuple[Side, str, str]] = {}
    for place, reason in reasons.items():
        target = batch.targets[place]
        side: Side = "verification" if isinstance(target, str) else "forecast"
        why[place] = side, reason, _OF_TARGETS[reason].format(show(series_of(target)))
    rows = np.flatnonzero(np.isin(batch.target, list(reasons)))
    places = zip(rows.tolist(), batch.target[rows].tolist(), strict=True)
    return [_rejection(batch, row, *why[place]) for row, place in places]


def of_words(batch: Batch, rows: NDArray[np.intp], words: Mapping[float, str]) -> list[Rejection]:
    return of_misfits(
        batch, dict(zip(rows.tolist(), batch.value[rows].tolist(), strict=True)), words
    )


def of_misfits(
    batch: Batch, values: Mapping[int, float], words: Mapping[float, str]
) -> list[Rejection]:
    """For each of these rows, which has shown that a verification does not fit its forecast."""
    return [
        _rejection(batch, row, "verification", *_misfit(value, words))
        for row, value in values.items()
    ]


def _misfit(value: float, words: Mapping[float, str]) -> tuple[str, str]:
    if value == math.inf:
        return "future_time", _FAR_AHEAD
    if is_word(value):
        word = f" {show(words[value])}" if value in words else ""
        return "bad_value", (
            f"the verification{word} is not a number such as 7.1, and the forecast names no "
            "classes; the monitor's `outcomes` can give the word a number"
        )
    return "not_binary", (
        f"the verification is {show(value)}, but a probability forecast without a threshold "
        "needs 0 or 1"
    )


def _rejection(batch: Batch, row: int, side: Side, reason: str, message: str) -> Rejection:
    series, valid = series_of(batch.targets[batch.target[row]]), batch.time.item(row)
    case = batch.ids[row] or None if batch.ids else None
    return Rejection(
        side, reason, message, row, 0, series, None if math.isnan(valid) else valid, case
    )
