"""Says which streams and which cause are behind the cohorts that a pool has found changed."""

from collections.abc import Iterator

import numpy as np

from calibmon.model.records import Floats
from calibmon.problems.cohorts import Places
from calibmon.problems.findings import Finding
from calibmon.problems.pool import (
    BIAS,
    CONTRAST,
    EARLIER,
    LATER,
    LOSS,
    PER_MEAN_SIZE,
    SHOWN,
    SLOPE,
    Pool,
)
from calibmon_kernels.watch.parameters import LARGE, LEAD, LEAST_GROWN, SUSPECT

_MOST_FINDINGS = 20  # in a span, which bounds its cost; the rest come in the next


def explain(pool: Pool) -> Iterator[Finding]:
    """The cohort that explains most speaks first, and its streams then count for no other."""
    left = pool.unexplained
    for _ in range(_MOST_FINDINGS * pool.has_changed):
        means = pool.cohort_means(left)
        merit = np.where(pool.scores(means) >= 1, pool.counted[:, np.newaxis] * means**2, 0)
        if not merit.any():
            return
        cohort, scale, signal = map(int, np.unravel_index(merit.argmax(), merit.shape))
        sign = 1 if means[cohort, scale, signal] > 0 else -1
        members = _best(pool, pool.cohorts.members(cohort), sign * left[:, scale, signal])
        if finding := _name(pool, members, cohort, signal, sign, left[:, 0]):
            yield finding
            left[members] = 0
            left[pool.cohorts.with_siblings(members), :, CONTRAST] = 0
        left[pool.cohorts.members(cohort), :, signal] = 0


def refine(pool: Pool, members: Places, signal: int, sign: int, taken: Places) -> Places:
    """The cohort about these streams that explains most of a signal, but for `taken` ones."""
    moved = sign * pool.streams["averages"][:, :, signal].mean(axis=1) * pool.active
    moved[taken] = 0
    return _best(pool, members, moved)


def _best(pool: Pool, members: Places, moved: Floats) -> Places:
    own = np.zeros(len(moved), bool)
    own[members] = True
    columns = pool.active, moved, pool.active & own, moved * own
    count, total, shared, shared_total = pool.cohorts.sum(np.column_stack(columns)).T
    size, shift = max(pool.active[members].sum(), 1), moved[members].sum()
    # The weather moves other streams too, but not half as far as the fault does.
    belongs = 2 * (total - shared_total) * size >= (count - shared) * shift
    merit = np.where(belongs & (shared > 0) & (total > 0), total**2 / np.maximum(count, 1), 0)
    if shift <= 0 or merit.max() <= shift**2 / size * (1 + 1e-9):
        return _narrow(pool, members, moved)
    return _narrow(pool, pool.cohorts.members(int(merit.argmax())), moved)


def _narrow(pool: Pool, members: Places, moved: Floats) -> Places:
    """Their part in one other cohort, such as one model of a series, if the rest is sound."""
    ids, groupings = pool.cohorts.of[:, members], len(pool.cohorts.of)
    count, total = (
        np.bincount(ids.ravel(), np.tile(values[members], groupings))
        for values in (pool.active, moved)
    )
    size, shift = pool.active[members].sum(), moved[members].sum()
    is_alone = LARGE * (shift - total) * count < (size - count) * total
    merit = np.where(is_alone & (total > 0), total**2 / np.maximum(count, 1), 0)
    if merit.max() <= shift**2 / max(size, 1):
        return members
    part: Places = members[(ids == merit.argmax()).any(axis=0)]
    return part


def _name(
    pool: Pool, members: Places, cohort: int, signal: int, sign: int, left: Floats
) -> Finding | None:
    onset = (pool.pooled["quiet_at"][cohort, signal] + 1) * pool.span
    onset = min(max(onset, pool.time - SHOWN * pool.span), pool.time)
    active = members[pool.active[members]]
    if not (named := _cause(pool, active, signal, sign, left[active].mean(axis=0))):
        return None
    ring = np.roll(pool.pooled["scores"][cohort], -pool.closed - 1).tolist()
    times = pool.time - pool.span * np.arange(SHOWN)[::-1]
    evidence = list(zip(times.tolist(), ring, strict=True))
    cause, signal, sign = named
    places = pool.places[members]
    return Finding(cause, None, places, onset, pool.time, pool.span, signal, sign, evidence)


def _cause(
    pool: Pool, members: Places, signal: int, sign: int, level: Floats
) -> tuple[str, int, int] | None:
    """With the signal that shows it best. None if it is for the better, or too small."""
    usual = pool.streams["usual"][members]
    is_chance = pool.is_chance[members].mean() > 0.5
    neighbour = EARLIER if level[EARLIER] > level[LATER] else LATER
    # Larger errors make every neighbour win half the time, but only a shift makes it win more.
    wins = pool.means[members, neighbour].mean()
    bias = abs(level[BIAS])
    is_clear = signal == neighbour or pool.score(members, neighbour) > SUSPECT
    if is_clear and 2 * wins > level[neighbour] > bias:
        return "shifted", neighbour, 1
    if signal in (EARLIER, LATER):
        return None
    if signal == CONTRAST:  # both halves of a contrast move, so take the one that has itself
        slow = pool.streams["averages"][:, -1, BIAS]
        others = pool.cohorts.with_siblings(members) & pool.active
        others[members] = False
        if not others.any() or sign * slow[members].mean() < LEAD * abs(slow[others].mean()):
            return None
        signal = BIAS
    if PER_MEAN_SIZE * bias > level[LOSS] and (
        signal == BIAS or bias > SUSPECT * abs(level[SLOPE])
    ):
        before = (usual[:, BIAS] / pool.streams["scale"][members]).mean()
        is_better = (
            before * level[BIAS] < 0 and abs(level[BIAS]) < 2 * abs(before) and level[LOSS] < 0
        )
        if is_better and level[LOSS] < -LEAST_GROWN:  # as when a wrong unit is mended at last
            pool.streams["learned"][members] = pool.streams["averages"][members] = 0
        return None if is_better else ("bias", BIAS, 1 if level[BIAS] > 0 else -1)
    if level[LOSS] <= (0 if is_chance else LEAST_GROWN):
        return None
    if _has_no_skill(pool, members, is_chance):
        return "skill", LOSS, 1
    if signal == SLOPE:
        return "slope", SLOPE, sign
    return "slope" if is_chance else "spread", LOSS, 1


def _has_no_skill(pool: Pool, members: Places, is_chance: bool) -> bool:
    """A new model that is far worse than the last, or chances no better than the base rate."""
    state = pool.streams
    if (state["learned"][members, BIAS] < state["learned"][members, LOSS] / 2).all():
        return True
    constant = np.mean(state["scale"][members] ** 2)
    usual = state["usual"][members, LOSS].mean()
    return is_chance and 2 * pool.means[members, LOSS].mean() > constant + usual
