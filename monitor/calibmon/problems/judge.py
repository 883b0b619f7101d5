"""Turns the findings about a fleet into problems, one for each cause, and ends them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from hashlib import blake2b
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from calibmon.model.records import SECOND, SIDES, Floats, Side, StreamKey
from calibmon.problems import attribution, broken, changes, wording
from calibmon.problems.broken import Hearing, Overdue
from calibmon.problems.cases import Case, Record
from calibmon.problems.cohorts import Mask
from calibmon.problems.findings import Finding, family
from calibmon.problems.fleet import Fleet
from calibmon.problems.pool import Pool
from calibmon.problems.pools import Learned, Pools, paces_for
from calibmon.problems.stored import StoredPool, StoredProblems
from calibmon.results.problems import PROBLEM_LABELS, URGENCIES, Problem, Problems
from calibmon.tags import Tags
from calibmon_kernels.watch.constants import DAY, GROSS
from calibmon_kernels.watch.parameters import LEAST_GRACE, LONGEST_RELAPSE, RELAPSE_STEPS

# The budget goes in equal parts to the checks, to missing data, to the pools and to lone streams.
_PARTS = 4
_RELEARNED = 366 * DAY  # enough to meet every season
_RECALLED = 100  # ended problems, among which a relapse is looked for
_MEMBERS_KEPT = 100  # of a problem that has ended
_SAVES = 24  # in a span, so that a kill costs a daily pool an hour of its sums at most
_FULL_HEARING = Hearing()


class Witness(Protocol):
    """What a judge asks of the streams. `Engine` says what each method means."""

    def readings(self) -> tuple[Sequence[StreamKey], NDArray[np.void]]: ...
    def keep_evidence(self, wanted: bool) -> None: ...
    def unread_pairs(self) -> int: ...
    def evidence(self) -> Floats: ...
    def held_evidence(self, after: float) -> Iterator[Floats | None]:
        """None stands for a part that is still on its way."""


class Judge:
    """Call `look` after the engine has taken records, and now and then without any."""

    def __init__(
        self,
        engine: Witness,
        budget: float,
        tags: Tags,
        stored: StoredProblems | None = None,
        learned: Sequence[StoredPool] = (),
    ) -> None:
        """`budget` is the false pages in a year."""
        self.budget, self.tags, self._engine = budget, tags, engine
        self.pools, self._learned = Pools(), [one.unpack() for one in learned]
        stored = stored or StoredProblems()
        self._totals = dict.fromkeys(URGENCIES, 0) | stored.totals
        self._fleet = Fleet((), tags)
        self._past = [record for record in stored.records if record.ended is not None]
        self._shown = [_problem(record) for record in self._past]
        self._waiting = [record for record in stored.records if record.ended is None]
        self._cases: list[Case] = []
        self._relearned = 0
        self._relearning: Iterator[bool] | None = None
        self.revision = 0  # it rises whenever a problem comes, grows, pages or ends
        self.next_look = math.inf  # when to look again even if no record comes, in epoch seconds
        engine.keep_evidence(True)

    def look(self, now: float, hearing: Hearing = _FULL_HEARING) -> None:
        """`now` is in epoch seconds."""
        rows, is_first = self._engine.evidence(), not self._fleet.keys
        fleet = self._survey(now)
        if not fleet.keys:
            return self._finish()
        if is_first and not len(rows):  # after an upgrade or a kill, the pools may lack some pairs
            self.pools.missed += self.pools.lag_behind(fleet.readings["newest"])
        least = broken.bar(fleet, self.budget / _PARTS)
        # 1. Broken data come first, and count for nothing else.
        doubted = broken.doubted(fleet)
        self._release("broken", doubted & (fleet.readings["fault"] >= GROSS))
        if doubted.any():
            failed = broken.failed_checks(fleet, doubted, least) & ~self._held("broken")
            self._take(broken.incident_findings(fleet, failed))
            rows = _sound(rows, fleet, doubted)
        # 2. Records that are due.
        self._follow_missing({side: broken.overdue(fleet, side, hearing, least) for side in SIDES})
        # 3. Changes, of cohorts and then of single streams.
        self.pools.feed(rows, fleet.readings, self._close)
        self._release("changed", (fleet.readings["state"] > 0) & ~doubted)
        if (changed := broken.changed(fleet, least)).any():
            changed &= ~self._held("changed") & ~self._held("broken")
            changed &= fleet.readings["onset"] > self.pools.cleared()  # or it is what one has left
            self._take(broken.incident_findings(fleet, changed))
        self._finish()

    def relearn(self) -> bool:
        """Pool the pairs that the streams hold, for cohorts that have missed their history.

        Returns False while it waits for a group's pairs. Call it again then.
        """
        self._relearning = self._relearning or self._pool_held_pairs()
        return next(self._relearning)

    def _pool_held_pairs(self) -> Iterator[bool]:
        fleet, fresh, missed = self._fleet, Pools(), self.pools.missed
        fresh.arrange(fleet.keys, fleet.labels, self.pools.paces, [])

        def close(pool: Pool) -> None:
            pool.close(self.budget / _PARTS, None)

        newest = fleet.readings["newest"][self.pools.paces > 0]
        after = np.median(newest) - _RELEARNED if len(newest) else math.inf
        for rows in self._engine.held_evidence(after):
            if rows is None:
                yield False
                if fresh.paces is not self.pools.paces:  # streams have come or gone meanwhile
                    fleet = self._fleet
                    fresh.arrange(fleet.keys, fleet.labels, self.pools.paces, fresh.learned())
            else:
                fresh.feed(_sound(rows, fleet, broken.doubted(fleet)), fleet.readings, close)
        self.pools.adopt(fresh)
        self.pools.missed -= missed
        self._relearned, self._relearning = self._relearned + 1, None
        yield True

    def has_open(self) -> bool:
        return bool(self._cases or self._waiting)

    def progress(self) -> object:
        """It differs once the pools have learned more."""
        pools = self.pools.by_span.values()
        reached = [(id(pool), pool.closed, _SAVES * pool.newest // pool.span) for pool in pools]
        return self._relearned, self.revision, reached

    def accept(self, keys: Sequence[StreamKey], now: float) -> None:
        """After the engine has accepted what these streams do, they leave their problems."""
        fleet = self._survey(now)
        places = fleet.places(keys)
        changes.start_afresh(self.pools, places)
        self.revision += 1
        for case in list(self._cases):
            case.failing = np.setdiff1d(case.failing, places)
            left = np.setdiff1d(case.members, places)
            holding = left if case.record.span else case.failing
            if len(left) < len(case.members) and not len(holding):
                self._end(case, accepted=True)
            else:
                case.set_members(left)
                case.record.most_failing = len(case.failing)
        self._finish()

    def problems(self) -> Problems:
        ongoing = [_problem(record) for record in self._open_records()]
        found = sorted([*self._shown, *ongoing], key=lambda one: one.raised)[::-1]
        return Problems(found, dict(self._totals))

    def newest_of_history(self) -> float:
        """How far the open problems' streams have come, as far as they are not live."""
        fleet = self._fleet
        cases = (case for case in self._cases if not fleet.is_live(case.members))
        return max((fleet.present(case.members) for case in cases), default=math.nan)

    def forget(self, before: float) -> None:
        """Drop the problems that ended before this time, in epoch seconds."""
        while self._past and (self._past[0].closed_at or 0) < before:
            del self._past[0], self._shown[0]
            self.revision += 1

    def stored(self) -> StoredProblems:
        self._name_failing()
        return StoredProblems([*self._past, *self._open_records()], self._totals)

    def learned(self) -> list[StoredPool]:
        return list(map(StoredPool.pack, self._learned or self.pools.learned()))

    def _name_failing(self) -> None:
        """Write the open problems' failing streams into their records, which outlast the fleet."""
        for case in self._cases:
            case.record.failing = [self._fleet.keys[place] for place in case.failing]

    def _open_records(self) -> list[Record]:
        return [*self._waiting, *(case.record for case in self._cases)]

    def _survey(self, now: float) -> Fleet:
        """Read the engine, and follow the streams that have come or gone and the tags."""
        keys, readings = self._engine.readings()
        fleet = self._fleet
        if is_other := keys is not fleet.keys or self.tags is not fleet.tags:
            self._name_failing()
            records, fleet = self._open_records(), Fleet(keys, self.tags)
            self._fleet, self._cases, self._waiting = fleet, [Case(r, fleet) for r in records], []
        fleet.update(readings, now * SECOND)
        if is_other or self.pools.is_out_of_step(fleet.steps):
            past: list[Learned] = self._learned or self.pools.learned()
            self.pools.arrange(keys, fleet.labels, paces_for(keys, fleet.steps, past), past)
            self._learned = []
        return fleet

    def _held(self, kind: str) -> Mask:
        """The streams that an open problem of this family speaks for."""
        held = np.zeros(len(self._fleet.keys), bool)
        for case in self._cases:
            if case.family == kind:
                held[case.members if case.record.span else case.failing] = True
        return held

    def _release(self, kind: str, failing: Mask) -> None:
        for case in self._cases:
            if case.family == kind:
                case.failing = case.failing[failing[case.failing]]

    def _take(self, findings: Iterable[Finding]) -> None:
        for finding in findings:
            case = next((c for c in self._cases[::-1] if c.takes(finding, self._fleet)), None)
            if case is None:
                self._cases.append(case := Case.of(finding, self._fleet))
            case.take(finding, self._fleet)

    def _follow_missing(self, overdue: dict[Side, Overdue]) -> None:
        self.next_look = min(side.next_look for side in overdue.values()) / SECOND
        self._release("missing", overdue["forecast"].late | overdue["verification"].late)
        for side in SIDES:
            if overdue[side].confirmed.any():
                new = overdue[side].confirmed.copy()
                for case in self._cases:
                    # A problem speaks for the other side only if that stopped at the same time.
                    if case.family == "missing" and case.record.side in (side, None):
                        new[case.failing] = False
                self._take(broken.missing_findings(self._fleet, side, new, overdue[side].onset))

    def _close(self, pool: Pool) -> None:
        """A span of a pool is complete."""
        own = [case for case in self._cases if case.record.span == pool.span]
        pool.close(self.budget / _PARTS, changes.explained(pool, own, self.pools) if own else None)
        self._take(attribution.explain(pool))
        for case in [case for case in self._cases if case.record.span == pool.span]:
            held = self._held("changed")
            if outcome := changes.follow(case, pool, self.pools, self._fleet, held):
                self._fill(case)
                self._end(case, accepted=outcome == "accepted")

    def _finish(self) -> None:
        for case in list(self._cases):
            is_pooled = case.record.span in self.pools.by_span
            if not (len(case.members) if is_pooled else case.lasts(self._fleet)):
                self._end(case)
            elif is_pooled or len(case.failing):
                self._fill(case)

    def _fill(self, case: Case) -> None:
        """Bring an open problem's record up to date, and raise it if it is new."""
        record, fleet = case.record, self._fleet
        if not record.span:
            changes.describe_streams(case, fleet)
        if case.regrouped:
            counted = ~fleet.absent | (case.family == "missing")
            members = case.members[counted[case.members]]
            members = members if len(members) else case.members
            record.scope = fleet.labels.scope(members, counted | fleet.mask(members))
            record.in_scope = int((fleet.labels.within(members) & counted).sum())
            record.members = [fleet.keys[place] for place in case.members]
            record.streams, case.regrouped = len(members), False
            self.revision += 1
        pages = record.urgency == "page" or changes.is_urgent(case, fleet)
        if not record.id:
            shared, kept = fleet.labels.shared(case.members), (*PROBLEM_LABELS, *self.tags.names)
            record.labels = {name: shared[name] for name in kept if name in shared}
            record.side = record.side or changes.side_of(case, fleet)
            # A pool may go through many spans of history in one look.
            record.raised = min(fleet.present(case.members), changes.closed_at(case, fleet))
            record.hold = self._hold(case)
            record.id = _new_id(record, sum(self._totals.values()), fleet.now)
        elif pages and record.urgency == "ticket":
            record.escalated_at = fleet.now / SECOND
        else:
            return
        record.urgency = "page" if pages else "ticket"
        self._totals[record.urgency] += 1
        self.revision += 1

    def _hold(self, case: Case) -> float:
        """How long a new problem waits before it ends: not at all, unless it is a relapse."""
        record, step = case.record, max(np.median(self._fleet.steps[case.members]), LEAST_GRACE)
        span = float(min(RELAPSE_STEPS * step, LONGEST_RELAPSE))
        for past in self._past[-_RECALLED:] if case.family != "changed" else ():
            is_recent = (past.ended or 0) > record.raised - span and not past.accepted
            is_alike = is_recent and family(past.cause) == case.family
            if is_alike and not set(past.members).isdisjoint(record.members):
                return span
        return 0.0

    def _end(self, case: Case, accepted: bool = False) -> None:
        record, fleet = case.record, self._fleet
        self._cases.remove(case)
        ended = min(fleet.present(case.members), changes.closed_at(case, fleet))
        record.ended, record.closed_at = max(ended, record.raised), fleet.now / SECOND
        record.until = record.evidence[-1][0] if record.evidence else record.onset
        record.accepted, record.failing = accepted, []
        del record.members[_MEMBERS_KEPT:]
        self._past.append(record)
        self._shown.append(_problem(record))
        self.revision += 1


def _sound(rows: Floats, fleet: Fleet, doubted: Mask) -> Floats:
    """Rows of the evidence log, without those of data that may be broken."""
    streams = rows[:, 0].astype(np.intp)
    kept: Floats = rows[~doubted[streams] | (rows[:, 1] < fleet.readings["onset"][streams])]
    return kept


def _new_id(record: Record, number: int, now: float) -> str:
    """Its number, with a mark that tells it from the problems of a store that was lost."""
    mark = blake2b(repr((now, record.onset, record.labels)).encode(), digest_size=2).hexdigest()
    return f"{number + 1}-{mark}"


def _problem(record: Record) -> Problem:
    names = Problem.__dataclass_fields__.keys() - {"sentence", "evidence"}
    fields = {name: getattr(record, name) for name in names}
    return Problem(**fields, sentence=wording.sentence(record), evidence=tuple(record.evidence))
