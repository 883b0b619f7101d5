"""Which failed checks and missing records are more than chance would give in so large a fleet."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from calibmon.incidents.incident import SIDE_NAMES, cause_of
from calibmon.model.records import Floats, Side
from calibmon.problems.cohorts import Mask
from calibmon.problems.findings import Finding
from calibmon.problems.fleet import FEEDS, Fleet
from calibmon.problems.pool import YEAR
from calibmon_kernels.watch.constants import GROSS
from calibmon_kernels.watch.parameters import (
    GRACE_STEPS,
    LEAST_GRACE,
    LIVE_ARRIVALS,
    MONTH,
    MOST_GRACE,
    NEAR_STEPS,
    OPTIMISM,
    PERIOD,
    SURPRISE,
)


@dataclass(frozen=True)
class Hearing:
    """How well records could have been heard of. Times are by the clock, in microseconds."""

    since: float = -math.inf  # what was due before this may have been lost to our own downtime
    until: Mapping[Side, float] | None = None  # all that was sent before has been applied
    last_valid: float = math.inf  # nothing later is expected, as at the end of a table


@dataclass(frozen=True)
class Overdue:
    """Of one side, for each stream."""

    late: Mask  # its next record should have come
    confirmed: Mask  # and that is no chance
    onset: Floats  # the valid time of that record
    next_look: float  # when by the clock this may change without any record


def bar(fleet: Fleet, budget: float) -> float:
    """The surprise that one record in the fleet has by chance, `budget` times in a year."""
    steps = fleet.steps
    return math.log(max((YEAR / steps[steps > 0]).sum() / budget, math.e))


def confirm(fleet: Fleet, suspect: Mask, surprise: Floats, least: float) -> Mask:
    """The suspects that are surprising alone, or as the greater part of a cohort."""
    alone = suspect & (surprise >= least)
    if (alone == suspect).all():
        return alone
    cohorts = fleet.cohorts
    columns = suspect, np.where(suspect, surprise, 0), suspect | ~fleet.absent
    count, total, size = cohorts.sum(np.column_stack(columns)).T
    # Series share their troubles, so n of them count as √n.
    series = np.maximum(cohorts.series * count / cohorts.sizes, 1)
    together = (2 * count > size) & (total * np.sqrt(series) >= least * np.maximum(count, 1))
    confirmed: Mask = alone | (suspect & together[cohorts.of].any(axis=0))
    return confirmed


def doubted(fleet: Fleet) -> Mask:
    """The streams whose data are broken, or halfway to failing a check."""
    readings = fleet.readings
    found: Mask = (readings["doubt"] >= 0.5) | (
        (readings["state"] > 0) & (readings["fault"] >= GROSS)
    )
    return found


def failed_checks(fleet: Fleet, suspect: Mask, least: float) -> Mask:
    readings, failed = fleet.readings, np.zeros(len(suspect), bool)
    # No stream alone is a problem without an incident.
    surprise, least = SURPRISE * readings["doubt"], max(OPTIMISM * least, SURPRISE)
    for fault in np.unique(readings["fault"][suspect]).tolist():
        failed |= confirm(fleet, suspect & (readings["fault"] == fault), surprise, least)
    return failed


def changed(fleet: Fleet, least: float, rate: float = 0.05) -> Mask:
    """Streams whose own watch has found more than it would by chance in any of so many."""
    readings = fleet.readings
    sure = readings["score"] >= max(least / math.log(PERIOD / rate), 1) ** 2
    found: Mask = (readings["state"] > 0) & (readings["fault"] < GROSS) & sure
    return found


def incident_findings(fleet: Fleet, chosen: Mask) -> Iterator[Finding]:
    places = np.flatnonzero(chosen)
    rows = fleet.readings[places]
    is_chance = [fleet.keys[place].kind == "probability" for place in places.tolist()]
    marks = rows["onset"] // np.maximum(NEAR_STEPS * fleet.steps[places], LEAST_GRACE)
    groups: dict[tuple[float, str, int], list[int]] = {}
    for row, (mark, fault, side) in enumerate(zip(marks, rows["fault"], rows["side"], strict=True)):
        groups.setdefault((mark, cause_of(fault, is_chance[row]), side), []).append(row)
    # The side that is known speaks first.
    for (_, cause, side), own in sorted(groups.items(), key=lambda item: (not item[0][2], item[0])):
        onsets = rows["onset"][own]
        yield Finding(cause, SIDE_NAMES[side], places[own], onsets.min(), onsets.max())


def overdue(fleet: Fleet, side: Side, hearing: Hearing, least: float) -> Overdue:
    feed = fleet.readings[FEEDS[side]]
    step, onset = np.maximum(feed["step"], 1), feed["newest"] + feed["gap"]
    due = onset + feed["lateness"]
    grace = np.minimum(np.maximum(GRACE_STEPS * step, LEAST_GRACE), MOST_GRACE)
    watched = (feed["live"] >= LIVE_ARRIVALS) & (onset <= hearing.last_valid)
    late = watched & (due + grace < fleet.now)
    if not late.any():
        return Overdue(late, late, onset, (due + grace).min(where=watched, initial=math.inf))
    if side == "forecast":
        watched &= ~(replaced := _replaced(fleet, late, due))
        late &= ~replaced
    heard = min(fleet.now, hearing.until[side]) if hearing.until else fleet.now
    due = np.where(due < hearing.since, hearing.since + feed["gap"], due)
    suspect = late & (due + grace < heard)
    records = np.where(suspect, (max(heard, due.min()) - due) // step + 1, 0)
    # A feed skips at least as often as the fleet's do.
    skipped = np.maximum(feed["skipped"], feed["skipped"].mean() + 1 / feed["steps"].sum())
    confirmed = confirm(fleet, suspect, records * np.log1p(1 / skipped), least)
    looks = due + np.maximum(records * step, grace)
    return Overdue(late, confirmed, onset, looks.min(where=watched & ~confirmed, initial=math.inf))


def missing_findings(fleet: Fleet, side: Side, chosen: Mask, onset: Floats) -> Iterator[Finding]:
    places = np.flatnonzero(chosen)
    marks = onset[places] // np.maximum(NEAR_STEPS * fleet.steps[places], LEAST_GRACE)
    for mark in np.unique(marks):
        own = places[marks == mark]
        yield Finding("missing", side, own, onset[own].min(), onset[own].max())


def _replaced(fleet: Fleet, late: Mask, due: Floats) -> Mask:
    """Streams of a model that has stopped within a month after a new one came to its series."""
    series, born = fleet.series, fleet.readings["forecasts"]["born"]
    _, model = np.unique(series * len(series) + fleet.labels.codes["model"], return_inverse=True)
    first, newest = np.full(len(series), math.inf), np.full(len(series), -math.inf)
    np.minimum.at(first, model, born)
    np.maximum.at(newest, series, first[model])
    # One that has been there for most of the old model's life is a companion, not a successor.
    since = np.where(late, np.maximum((first[model] + due) / 2, due - MONTH), math.inf)
    return newest[series] > since
