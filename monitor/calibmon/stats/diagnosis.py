"""A result in words: what is wrong with the forecasts, or why they cannot be tested."""

import math

import numpy as np

from calibmon.model.kinds import KINDS, Kind
from calibmon.support.text import figure

# In the order of the kernels' codes.
_EXPLANATIONS = {
    "": "",
    "too_few_pairs": "there are too few pairs yet",
    "too_short_for_overlap": "the pairs span less than ten times the lead over which they overlap",
    "too_few_events": "too few events are expected among these pairs",
    "too_few_wet_cases": "there are too few wet cases: nearly every verification is 0",
}
REASONS = tuple(_EXPLANATIONS)

# With a bias of this share of the peak deviation, the fault is not confined to some forecasts.
_THROUGHOUT = 0.75


def explain(reason: str) -> str:
    """Why a window is not testable."""
    return _EXPLANATIONS[reason]


def diagnose(kind: Kind, row: np.void) -> str:
    """The sentence for a window, from its row of a snapshot."""
    if row["untestable"]:
        return explain(REASONS[row["untestable"]])
    if wild := row["wild_pairs"]:
        pairs = f"{wild:,} pairs have wild values" if wild > 1 else "1 pair has a wild value"
        return f"{pairs}, in a run that is too long to set aside"
    return describe(kind, row["peak_forecast"], row["peak_deviation"], row["bias"], row["coverage"])


def describe(
    kind: Kind,
    peak_forecast: float,
    peak_deviation: float,
    bias: float = math.nan,
    coverage: float = math.nan,
) -> str:
    """Where the path peaks, in which direction, and by how much: U_n there.

    Given their coverage, intervals are described by that.
    """
    if math.isnan(peak_deviation):
        return "there is nothing to compare"
    if peak_deviation == 0:
        return "forecasts and verifications agree"
    fault = KINDS[kind].faults[bool(peak_deviation < 0)]
    deviation = "+" * bool(peak_deviation > 0) + figure(peak_deviation, 3)
    if math.isnan(coverage):
        subject = KINDS[kind].up_to
        return f"{subject} {forecast_text(peak_forecast)} {fault} (deviation {deviation})"
    held = f"{_per_cent(coverage - bias)} intervals hold {_per_cent(coverage)} of verifications"
    if bias / peak_deviation >= _THROUGHOUT:
        return f"{held}; they {fault}"
    return f"{held}; the narrower ones {fault} (deviation {deviation})"


def forecast_text(number: float) -> str:
    return figure(number, 4)


def _per_cent(share: float) -> str:
    return f"{round(100 * share, 0 if share < 0.97 else 1) + 0.0:g}%"
