"""Verifications that are words, and the classes of a categorical forecast.

Every verification travels as a number. "yes" is 1, and so is any word that the monitor's `outcomes`
maps to 1. Another word, such as "login", gets a code that is worked out from its letters and lies
beyond every number that a message may hold. A class has come true when the verification equals the
number of the class's name.
"""

import hashlib
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from calibmon.support.text import NUMBER
from calibmon_kernels import constants

PLAIN_WORDS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}  # in any letter case
# The chances of a forecast's classes may miss 1 by this much for each class, since they are often
# rounded to whole per cent; but by no more than the second in all.
_ROUNDING, _MOST_ROUNDING = 0.005, 0.05
# Codes are stored, so these never change. Every code is an exact float from 2**400 up to 2**401.
FIRST_CODE = constants.FIRST_CODE
_CODE_BITS = 52


def meaning(word: str, outcomes: Mapping[str, float]) -> float | None:
    """The number that `outcomes` gives a word, or that it plainly has, whatever its letter case."""
    word = word.strip()
    if word in outcomes:
        return outcomes[word]
    word = word.casefold()
    given = (number for name, number in outcomes.items() if name.casefold() == word)
    return next(given, PLAIN_WORDS.get(word))


def class_name(text: str) -> str:
    """The one spelling of a class: without surrounding space, and "1" for "1.0" and "01"."""
    text = text.strip()
    is_exact = NUMBER.fullmatch(text) and abs(float(text)) < 2**53
    return repr(float(text) + 0.0).removesuffix(".0") if is_exact else text


def class_value(name: str, outcomes: Mapping[str, float]) -> float:
    """The number as which a verification of this class travels."""
    if (number := meaning(name, outcomes)) is not None:
        return number
    name = name.strip()
    return float(name) if NUMBER.fullmatch(name) else _code(name)


def is_word(value: Any) -> Any:
    """Whether a verification, or each in an array, is the code of a word and not a number."""
    return value >= FIRST_CODE


def adds_up(total: Any, classes: Any) -> Any:
    """Whether so many chances with this sum add up to 1, but for rounding. Both may be arrays."""
    miss = abs(total - 1) - 1e-9
    return (miss <= _ROUNDING * classes) & (miss <= _MOST_ROUNDING)


@lru_cache(4096)
def _code(word: str) -> float:
    digest = hashlib.blake2b(word.encode(errors="surrogatepass"), digest_size=8).digest()
    return FIRST_CODE * (1 + math.ldexp(int.from_bytes(digest) % 2**_CODE_BITS, -_CODE_BITS))
