"""The variance of S where pairs overlap, and whether the pairs are enough for a test."""

import math
from typing import NamedTuple

import numpy as np

from calibmon.model.records import Floats
from calibmon.stats.residuals import TestedPairs, square_sum
from calibmon_kernels import constants
from calibmon_kernels.constants import FEWEST_EVENTS, FEWEST_WET, OVERLAPS_PER_WINDOW, TOLERANCE


class Overlap(NamedTuple):
    products: float = 0.0  # Σ φ_j·φ_k over the couples that overlap
    couples: int = 0
    per_lead: float = 0.0  # pairs in one lead


def overlap(residual: Floats, time: Floats, lead: float) -> Overlap:
    order = np.argsort(time, kind="stable")
    residual, time = residual[order], time[order]
    first = np.searchsorted(time, time, side="right")
    end = np.maximum(first, np.searchsorted(time, time + lead, side="left"))
    if not (couples := int(np.sum(end - first))):
        return Overlap()
    sums = np.concatenate([[0.0], np.cumsum(residual)])
    products = float(np.sum(residual * (sums[end] - sums[first])))
    return Overlap(products, couples, lead * (len(time) - 1) / float(time[-1] - time[0]))


def widened(sample: TestedPairs, residual: Floats, variance: float, found: Overlap) -> float:
    """Σv with the products of the pairs that overlap, within the bound of docs/alerts.md."""
    if found.products <= 0:
        return variance
    reach, least = 1 + 2 * found.couples / len(sample), variance
    scatter = square_sum(residual - residual.mean())
    if sample.kind == "probability":
        scatter = min(scatter, square_sum(sample.observed - sample.observed.mean()))
    if sample.kind != "mean":
        least *= max(1.0, reach / constants.EVENTS_PER_OVERLAP)
    return min(variance + 2 * found.products, max(least, reach * scatter))


def shortfall(
    sample: TestedPairs, residual: Floats, variance: float, found: Overlap
) -> tuple[str, int]:
    """Why the pairs are not testable and about how many would be, or "" and 0."""
    n, needs = len(sample), {}
    if found.couples and n * n < OVERLAPS_PER_WINDOW * (found.couples + n):
        per_lead = max(found.per_lead, found.couples / n + 1)
        needs["too_short_for_overlap"] = OVERLAPS_PER_WINDOW * per_lead
    few = FEWEST_EVENTS * (1 - TOLERANCE)
    if sample.kind != "mean":
        # A quantile with few exceptions due has an exact p-value instead.
        if sample.kind != "quantile" and 0 < variance < few and square_sum(residual) < few:
            needs["too_few_events"] = FEWEST_EVENTS * n / variance
    elif (wet := int(np.count_nonzero(sample.observed))) < FEWEST_WET:
        dry = np.count_nonzero((sample.observed == 0) & (sample.forecast > 0))
        if dry >= constants.DRY_SPELL:
            needs["too_few_wet_cases"] = FEWEST_WET * n / max(wet, 1)
    if not needs:
        return "", 0
    return next(iter(needs)), math.ceil(min(max(n + 1, *needs.values()), 1e15) * (1 - TOLERANCE))
