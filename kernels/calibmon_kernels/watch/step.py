"""One pair's way through the checks and, if it is sound, through the watch."""

from math import inf, isnan, nan

from calibmon_kernels.checks import gross, sides
from calibmon_kernels.jit import inline, inner
from calibmon_kernels.structs import Heap
from calibmon_kernels.watch import chances, errors, incident
from calibmon_kernels.watch.constants import (
    BEHIND,
    DAY,
    FORECAST_SIDE,
    FROZEN,
    GROSS,
    HOUR,
    REPEATED,
    TOO_HIGH,
    UNKNOWN,
    VERIFICATION_SIDE,
)
from calibmon_kernels.watch.cusums import cusum_of, reset_cusums
from calibmon_kernels.watch.layout import (
    FORECASTS,
    VERIFICATIONS,
    Horizon,
    Incident,
    Pair,
    Watch,
    side_at,
    watch_at,
)
from calibmon_kernels.watch.parameters import (
    CALM_PAIRS,
    GROSS_REACHES,
    IMPROVED,
    LASTING_PAIRS,
    LEARNING_PAIRS,
    MEMORY,
    MONTH,
    OVERWHELMING,
    SEED,
    SHORTEST_LIFE,
)

_YEAR = 365 * DAY


@inner
def step(heap: Heap, at: int, rules: Horizon, pair: Pair, resting: tuple[bool, bool]) -> None:
    """Take the next pair. `resting` says of each side whether its value may stand still."""
    watch = watch_at(heap, at)
    agree = pair.forecast == pair.observed
    sides.follow(heap, at + FORECASTS, pair.time, watch.seen, pair.forecast, resting[0] or agree)
    sides.follow(
        heap, at + VERIFICATIONS, pair.time, watch.seen, pair.observed, resting[1] or agree
    )
    # Nights and dry days say nothing, neither that all is well nor what errors are usual.
    idle = not (pair.forecast or pair.observed or pair.width > 0) and isnan(pair.event)
    is_gross = not idle and gross.examine(heap, at, watch, pair, _allowance(heap, at, watch))
    _check(heap, at, watch)
    if _follow_broken(heap, at, rules, pair) or is_gross:
        watch.score = max(watch.doubt, min(watch.state, 1))
    else:
        sides.learn(side_at(heap, at + FORECASTS), pair.forecast)
        sides.learn(side_at(heap, at + VERIFICATIONS), pair.observed)
        if not idle:
            _watch(heap, at, rules, pair)
    errors.remember(watch.normal.errors, pair)
    watch.seen += 1


@inline
def _allowance(heap: Heap, at: int, watch: Watch) -> float:
    """During a change, only errors that are much worse than its own are gross."""
    if not watch.state or incident.newest(heap, at).fault >= GROSS:
        return 0.0
    cusum, usual = cusum_of(heap, at, incident.newest(heap, at).fault), watch.normal.errors
    return max(cusum.worse / cusum.pairs / usual.loss, 0.0) if usual.loss else 0.0


@inner
def _check(heap: Heap, at: int, watch: Watch) -> None:
    """Find the check that is nearest to failing. An open incident's comes first while it fails."""
    present = incident.newest(heap, at)
    watch.doubt, watch.doubted_onset = gross.score(heap, at, watch), cusum_of(heap, at, GROSS).onset
    watch.doubted, watch.doubted_side = GROSS, watch.normal.gross.side
    for fault in (FROZEN, REPEATED):
        for side in (FORECAST_SIDE, VERIFICATION_SIDE):
            if watch.state and watch.doubt >= 1 and _is_doubted(watch, present):
                return
            run = sides.run_of(side_at(heap, sides.offset(at, side)), fault)
            score = sides.score(run) if run.length else 0.0
            is_own = watch.state and present.fault == fault and present.side == side
            if score > watch.doubt or (is_own and score >= 1):
                watch.doubt, watch.doubted_onset = score, run.onset
                watch.doubted, watch.doubted_side = fault, side


@inline
def _is_doubted(watch: Watch, present: Incident) -> bool:
    same_side = watch.doubted_side == present.side or present.fault == GROSS
    return watch.doubted == present.fault and same_side


@inner
def _follow_broken(heap: Heap, at: int, rules: Horizon, pair: Pair) -> bool:
    """Raise, keep or end an incident of broken data. True while the data are broken."""
    watch, present = watch_at(heap, at), incident.newest(heap, at)
    if watch.state and pair.time <= rules.held_until:
        return watch.doubt >= 1 or present.fault >= GROSS
    if (
        watch.state
        and present.fault >= GROSS
        and not (watch.doubt >= 1 and _is_doubted(watch, present))
    ):
        incident.end(heap, at, pair.time)
        if pair.time - present.onset > _YEAR / 2:  # the stream may have moved on meanwhile
            incident.learn_anew(heap, at, pair.time)
        if present.fault != GROSS:  # any gross errors were its doing
            cusum_of(heap, at, GROSS).height = 0.0
            _check(heap, at, watch)
    if watch.doubt < 1:
        return False

    fault, onset = watch.doubted, watch.doubted_onset
    side = side_at(heap, sides.offset(at, max(watch.doubted_side, FORECAST_SIDE)))
    first = cusum_of(heap, at, GROSS).first if fault == GROSS else sides.run_of(side, fault).first
    if not watch.state and (not watch.armed or onset <= rules.accepted_until):
        # Either what was learned first was not normal, or someone has accepted this.
        if watch.seen - first >= SEED or (watch.armed and pair.time > rules.accepted_until):
            incident.start_afresh(heap, at)
        return True
    # A feed that breaks in the middle of a milder incident is an incident of its own.
    if watch.state and present.fault < GROSS and onset > present.raised:
        incident.end(heap, at, pair.time)
    if not watch.state:
        present = incident.begin(heap, at, pair.time)
    if fault == GROSS:
        incident.put_down_to(heap, at, GROSS, pair)
    else:
        present.fault, present.first, present.onset, present.usual = fault, first, onset, nan
        present.figure = side.last if fault == FROZEN else side.repeated.length
    present.side = watch.doubted_side
    present.severity = watch.state = 2
    return True


@inline
def _has_lasted(pairs: int, span: float, least: int) -> bool:
    return pairs >= least and (span >= MONTH or pairs >= MONTH / HOUR)


@inner
def _watch(heap: Heap, at: int, rules: Horizon, pair: Pair) -> None:
    """Judge a sound pair, and learn from it unless the stream has changed."""
    watch, normal, is_chance = watch_at(heap, at), watch_at(heap, at).normal, not isnan(pair.event)
    present = incident.newest(heap, at).fault if watch.state else -1
    before = cusum_of(heap, at, max(present, 0)).height
    score, shifted = 0.0, 0
    if is_chance:
        score = chances.judge(heap, at, watch, rules.rate, pair)
    elif normal.learned >= SEED:
        score, shifted = errors.judge(heap, at, watch, pair)
    watch.score = score if normal.ready else 0.0
    if watch.state or (watch.score >= 1 and pair.time > rules.accepted_until):
        if pair.time > rules.held_until:
            _follow_change(heap, at, pair, shifted, before)
        return

    watch.lasted = 0
    normal.since = normal.since if normal.learned else pair.time
    normal.learned += 1
    in_first_year = pair.time - normal.since < _YEAR and normal.memory < _YEAR / HOUR
    normal.memory += in_first_year or normal.memory < MEMORY
    if is_chance:
        chances.learn(heap, at, watch, rules.rate, pair)
    else:
        errors.learn(heap, at, watch, rules.rate, pair)
    if not normal.ready and _has_lasted(normal.learned, pair.time - normal.since, LEARNING_PAIRS):
        normal.ready = watch.armed = 1
        reset_cusums(heap, at)


@inner
def _follow_change(heap: Heap, at: int, pair: Pair, shifted: int, before: float) -> None:
    """Raise an incident, or go on with the open one, whose CUSUM stood at `before`."""
    watch, present, is_chance = watch_at(heap, at), incident.newest(heap, at), not isnan(pair.event)
    was, latest = (present.fault, present.raised) if watch.state else (-1, inf)
    fault = shifted or incident.likeliest(heap, at, was, latest)
    if was >= BEHIND and (errors.fits_better(heap, at, was) or watch.calm):
        fault = was
    cusum = cusum_of(heap, at, fault)
    watch.lasted += 1
    if not watch.state:
        is_final = _has_lasted(watch.lasted, pair.time - cusum.onset, SEED)
        if _is_improvement(heap, at, fault, is_chance, is_final):
            watch.score = 0.0
            if is_final:
                incident.adopt(heap, at, pair.time, fault)
            return
        present = incident.begin(heap, at, pair.time)
    elif fault == was and incident.is_mended(heap, at, fault, before, is_chance):
        incident.end(heap, at, pair.time)
        return
    incident.put_down_to(heap, at, fault, pair)
    if fault >= BEHIND or watch.score >= OVERWHELMING:
        present.severity = watch.state = 2

    span = pair.time - present.raised
    if fault <= TOO_HIGH and not is_chance and cusum.pairs >= CALM_PAIRS:
        _call_gross(heap, at, pair)
    lasting = _has_lasted(watch.lasted, span, LASTING_PAIRS * (1 + is_chance))
    if present.fault < BEHIND and lasting and span >= SHORTEST_LIFE:
        present.accepted = 1
        incident.adopt(heap, at, pair.time, fault)


@inline
def _is_improvement(heap: Heap, at: int, fault: int, is_chance: bool, is_final: bool) -> bool:
    """The forecasts score better than they did, or their bias is back where it once was."""
    watch, cusum = watch_at(heap, at), cusum_of(heap, at, fault)
    usual, former, is_likely = watch.normal.errors, watch.normal.former, watch.lasted > 1
    if fault <= TOO_HIGH and not is_chance:
        mean = cusum.total / cusum.weight
        if former and 2 * abs(mean - former) < abs(mean - usual.mean):
            return True
        is_likely |= abs(mean) < abs(usual.mean)
    # One that has begun, or that takes a bias away, is not overturned by a bad day.
    share = 2 * IMPROVED if is_likely and not is_final else -IMPROVED
    return cusum.worse < share * cusum.pairs * usual.loss


@inline
def _call_gross(heap: Heap, at: int, pair: Pair) -> None:
    """A bias that is gross on average is broken data, though no two errors have shown that."""
    watch, present = watch_at(heap, at), incident.newest(heap, at)
    bias, cusum = cusum_of(heap, at, present.fault), cusum_of(heap, at, GROSS)
    distance = gross.reaches(heap, at, present.figure / (watch.normal.errors.width or 1.0))
    if distance > GROSS_REACHES:
        cusum.onset, cusum.first, cusum.pairs = bias.onset, bias.first, bias.pairs
        cusum.total, cusum.height = bias.total, 3 * gross.surprise(distance / GROSS_REACHES)
        found = watch.normal.gross
        found.errors, found.calm, found.side, found.distance = 2, 0, UNKNOWN, distance * bias.pairs
        incident.put_down_to(heap, at, GROSS, pair)
        present.severity = watch.state = 2
