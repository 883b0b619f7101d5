"""Limits on what a message unfolds to, which may be far more than its bytes suggest.

Each step of decoding checks the size of its work before it does it, over all the messages that are
being decoded together. `BoundedDecoder` answers an OverLimitError by taking fewer at once, and
refuses a message only if it is too much on its own.
"""

from collections.abc import Sequence
from typing import Any

from calibmon.config.limits import LONGEST_LABEL, MOST_FORECASTS, MOST_RECORDS

# Each may take one byte in a message, and a hundred once it is parsed.
MOST_VALUES = 10 * MOST_RECORDS
MOST_CONTAINERS = 2 * MOST_RECORDS + 1000
MOST_CHARACTERS = 100 * MOST_RECORDS  # of ids, and of the texts that templates put together


class OverLimitError(Exception):
    """The messages are too much to decode at once. The text says why, should it be only one."""


def check_records(count: int) -> None:
    _check(count, MOST_RECORDS, "records")


def check_values(count: float) -> None:
    _check(count, MOST_VALUES, "values")


def check_containers(count: float) -> None:
    _check(count, MOST_CONTAINERS, "objects and lists")


def check_texts(columns: Sequence[list[Any]]) -> None:
    """One long text of a message can become a part of all its records."""
    if sum(map(len, columns)) * LONGEST_LABEL > MOST_CHARACTERS:
        size = sum(len(text) for column in columns for text in column if type(text) is str)
        _check(size, MOST_CHARACTERS, "characters in its records' names and ids")


def check_forecasts(count: int) -> None:
    _check(count, MOST_FORECASTS, "forecasts, with one for each stream that a record feeds")


def check_streams(count: int, most: int) -> None:
    _check(count, most, "streams")


def _check(count: float, most: int, what: str) -> None:
    if count > most:
        raise OverLimitError(f"the message has more than {most} {what}; send it in parts")
