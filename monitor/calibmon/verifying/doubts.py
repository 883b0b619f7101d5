"""Signs that a series needs a setting which its monitor lacks."""

from typing import NamedTuple


class Doubt(NamedTuple):
    cause: str  # a short fixed word
    sentence: str  # what was seen, and the setting that mends it
