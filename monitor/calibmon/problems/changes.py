"""Follows an open problem: its figures, its scope, its urgency and its end."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from calibmon.incidents.incident import cause_of
from calibmon.model.records import Floats, Side
from calibmon.problems import attribution, wording
from calibmon.problems.cases import Case
from calibmon.problems.cohorts import Mask, Places
from calibmon.problems.fleet import FEEDS, Fleet
from calibmon.problems.pool import BIAS, CONTRAST, EARLIER, ERROR, LATER, LOSS, SIGNALS, Pool
from calibmon.problems.pools import Pools
from calibmon_kernels.watch.constants import FAULTS
from calibmon_kernels.watch.parameters import (
    CALM_PAIRS,
    LARGE,
    LASTING_PAIRS,
    LEAD,
    LEARNING_SPANS,
    NEAR_STEPS,
    OVERWHELMING,
    SHORTEST_LIFE,
    WIDE,
)


def _in_pool(members: Places, pool: Pool, pools: Pools) -> Places:
    local: Places = pools.local[members[pools.paces[members] == pool.span]]
    return local


def explained(pool: Pool, cases: Sequence[Case], pools: Pools) -> Floats:
    """For each stream and signal, how much its problems account for.

    A fault moves all signals a little, so most are explained in full. But a bias or a loss that is
    much worse than the problem's own is a new problem.
    """
    found = np.zeros((len(pool.places), SIGNALS), order="F")
    for case in cases:
        amounts = np.full(SIGNALS, np.inf)
        record, members = case.record, _in_pool(case.members, pool, pools)
        if record.signal != BIAS:  # errors that have grown make their mean wander further
            grown = max(case.levels[LOSS], pool.level(members)[LOSS], 0)
            is_learned = record.cause == "shifted" and record.spans > LEARNING_SPANS
            amounts[BIAS] = 0 if is_learned else grown
            amounts[BIAS] = np.inf if pool.is_chance[members].any() else amounts[BIAS]
        if record.spans > NEAR_STEPS and record.signal in (BIAS, LOSS):
            amounts[record.signal] = LEAD * abs(case.levels[record.signal])
        found[members] = np.maximum(found[members], amounts)
    return found


def follow(
    case: Case, pool: Pool, pools: Pools, fleet: Fleet, held: Mask
) -> Literal["over", "accepted", ""]:
    """Take the span that the pool has just closed. `held` streams are in some change."""
    record, members = case.record, _in_pool(case.members, pool, pools)
    levels, before = record.sign * pool.level(members), record.sign * case.levels
    level, established = levels[record.signal], before[record.signal]
    # The weather may hide a bias for some days, but not its contrast.
    differs = (
        record.signal == BIAS and LARGE * levels[CONTRAST] > before[CONTRAST] > established / LARGE
    )
    if not pool.active[members].any():  # its streams are broken, or have stopped
        record.calm += 1 / CALM_PAIRS
    elif (LARGE * level < established or level <= 0) and not differs:
        record.calm += 1
    else:
        record.calm = 0
        if pool.time <= record.began[1] + 2 * NEAR_STEPS * pool.span and LEAD * level > established:
            others = np.flatnonzero((held & ~fleet.mask(case.members))[pool.places])
            best = attribution.refine(pool, members, record.signal, record.sign, others)
            _regroup(case, pool.places[best], pool)
            members = _in_pool(case.members, pool, pools)
        _add_span(case, members[pool.active[members]], pool, fleet)
    if not record.fault:
        _add_span(case, members, pool, fleet)
    if len(members):
        case.note(pool.time, pool.score(members, record.signal))
    if record.calm >= CALM_PAIRS - 1:
        pool.streams["averages"][members], pool.streams["cleared"][members] = 0, pool.time
        pool.streams["averages"][pool.cohorts.with_siblings(members), :, CONTRAST] = 0
        return "over"
    lasted = pool.time - record.onset
    if record.cause != "shifted" and lasted >= max(LASTING_PAIRS * pool.span, SHORTEST_LIFE):
        start_afresh(pools, case.members)
        return "accepted"
    return ""


def _regroup(case: Case, best: Places, pool: Pool) -> None:
    """While a problem is young, its scope follows the cohort that explains it best."""
    if len(best) > len(case.members):
        first, _, *issued = case.record.began
        case.record.began = first, pool.time, issued[0], issued[1]
    case.set_members(best)


def _add_span(case: Case, members: Places, pool: Pool, fleet: Fleet) -> None:
    record = case.record
    record.spans += 1
    record.levels = (case.levels + (pool.level(members) - case.levels) / record.spans).tolist()
    column = {"bias": ERROR, "shifted": record.signal}.get(record.cause, LOSS)
    now, usual = (values[members, column].mean() for values in (pool.means, pool.streams["usual"]))
    if column == ERROR:
        now, usual = -now, -usual
    elif column in (EARLIER, LATER):
        now, usual = (now + 1) / 2, (usual + 1) / 2
    record.sums = record.sums[0] + float(now), record.sums[1] + float(usual)
    record.size, record.usual = (total / record.spans for total in record.sums)
    kind = fleet.keys[pool.places[members[0]]].kind
    record.fault = wording.of_change(record, kind, record.signal == EARLIER)


def describe_streams(case: Case, fleet: Fleet) -> None:
    """The figures of a problem that its streams' own incidents or silence keep open."""
    record, rows = case.record, fleet.readings[case.failing]
    if case.family == "missing":
        record.fault = wording.of_missing(record)
        feed = rows[FEEDS[record.side or "forecast"]]
        reached = float((fleet.now - feed["lateness"]).min())
        case.note(reached, float(np.max((reached - feed["newest"]) / np.maximum(feed["gap"], 1))))
        return
    case.note(rows["newest"].max(), rows["score"].clip(min=rows["doubt"]).max())
    kind = fleet.keys[case.failing[0]].kind
    causes = np.array([cause_of(fault, kind == "probability") for fault in range(FAULTS)])
    own = rows[(rows["state"] > 0) & (causes[rows["fault"]] == record.cause)]
    if not len(own):
        record.fault = record.fault or wording.of_suspects(record)
    elif record.size is None or 2 * len(rows) >= record.most_failing:
        # The last few streams to be mended would water its figures down.
        like = own[own["fault"] == np.bincount(own["fault"]).argmax()]
        fault, size, usual = wording.of_streams(kind, record.side, like)
        # So would the sound pairs that it takes to end a gross incident.
        if (
            record.cause != "gross_error"
            or abs(size or 0) >= abs(record.size or 0)
            or case.regrouped
        ):
            record.fault, record.size, record.usual = fault, size, usual


def is_urgent(case: Case, fleet: Fleet) -> bool:
    """Broken data page, and so does a change that is wide or large."""
    record = case.record
    if case.family != "changed" or record.cause == "shifted":
        return True
    if len(case.members) >= WIDE * (~fleet.absent).sum():
        return True
    if record.span:
        return bool(abs(case.levels[record.signal]) >= LARGE)
    return bool((fleet.readings["score"][case.failing] >= OVERWHELMING).any())


def side_of(case: Case, fleet: Fleet) -> Side | None:
    """Streams that share their verifications are compared: all have changed, or only some."""
    if case.family != "changed":
        return None
    siblings = fleet.with_siblings(case.members)
    if 2 * len(case.members) <= (~fleet.absent[siblings]).sum():
        return "forecast"
    models = fleet.labels.codes["model"][case.members]
    return "verification" if (models != models[0]).any() else None


def closed_at(case: Case, fleet: Fleet) -> float:
    """For history, the end of the last span in which a pool has followed the problem."""
    record = case.record
    if not record.span or not record.evidence or fleet.is_live(case.members):
        return math.inf
    return record.evidence[-1][0] + record.span


def start_afresh(pools: Pools, members: Places) -> None:
    """These streams learn a new normal. Their cohorts keep their variances."""
    for pool in pools.by_span.values():
        for name in ("learned", "averages", "sums", "scale"):
            pool.streams[name][_in_pool(members, pool, pools)] = 0
