"""Counts an oddity among records, and tells when it has become the rule."""

from math import nan

from calibmon_kernels.jit import inline
from calibmon_kernels.layout import Tally

# Long enough that correcting a month of history is not the rule.
_FADING = 1 - 1 / 256
# Two variables under one name make every second record an oddity.
_RULE_SHARE, _RULE_LEAST = 1 / 3, 10


@inline
def count(tally: Tally, odd: bool, excused: bool) -> None:
    """An oddity that is excused, such as the mend of an incident, does not make a rule."""
    tally.total += odd
    tally.odd = tally.odd * _FADING + (odd and not excused)
    tally.seen = tally.seen * _FADING + 1


@inline
def rule_share(tally: Tally) -> float:
    """The recent share of oddities if they are the rule, and else NaN."""
    is_rule = tally.odd >= _RULE_LEAST and tally.odd >= _RULE_SHARE * tally.seen
    return tally.odd / tally.seen if is_rule else nan
