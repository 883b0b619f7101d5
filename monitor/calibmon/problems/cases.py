"""A problem while it lasts."""

import math

import msgspec
import numpy as np

from calibmon.model.records import Floats, Side, StreamKey
from calibmon.problems.cohorts import Places
from calibmon.problems.findings import Finding, family
from calibmon.problems.fleet import Fleet
from calibmon.problems.pool import SIGNALS
from calibmon.results.problems import Urgency
from calibmon_kernels.watch.parameters import LEAST_GRACE, MUCH_WIDER, NEAR_STEPS, WIDE

_MOST_EVIDENCE = 128


class Record(msgspec.Struct, omit_defaults=True):
    """All that is stored of a problem. Times are as in `Problem`."""

    cause: str
    side: Side | None
    onset: float
    id: str = ""  # until it is raised
    urgency: Urgency = "ticket"
    raised: float = math.nan
    ended: float | None = None
    accepted: bool = False
    escalated_at: float | None = None
    closed_at: float | None = None
    labels: dict[str, str] = {}
    scope: dict[str, str] = {}
    streams: int = 0
    in_scope: int = 0  # streams, whether they are members or not
    members: list[StreamKey] = []
    size: float | None = None
    usual: float | None = None
    until: float | None = None  # the last valid time that it covers, once it has ended
    fault: str = ""  # what the sentence says is wrong
    evidence: list[tuple[float, float]] = []
    # The first and last onset of its streams: as valid times, and less their leads.
    began: tuple[float, float, float, float] = (math.inf, -math.inf, math.inf, -math.inf)
    failing: list[StreamKey] = []  # the members that keep it open, unless a pool does
    most_failing: int = 0
    hold: float = 0.0  # how long its streams must be sound before it ends, if they are flapping
    failed_at: float = -math.inf  # their newest valid time when one last failed
    sound_from: float | None = None  # and when none did any more
    # Of a change that a pool has found; see `Finding`.
    span: float = 0.0
    signal: int = 0
    sign: int = 1
    levels: list[float] = []  # each signal's mean since it last grew
    sums: tuple[float, float] = (0.0, 0.0)  # of `size` and `usual` over those spans
    spans: int = 0
    calm: float = 0.0  # spans in a row that looked usual


class Case:
    """An open problem's record, with its streams as places in the fleet."""

    def __init__(self, record: Record, fleet: Fleet) -> None:
        self.record, self.family = record, family(record.cause)
        self.members, self.failing = fleet.places(record.members), fleet.places(record.failing)
        self.regrouped = True  # its members have changed since its record was last filled in

    @staticmethod
    def of(finding: Finding, fleet: Fleet) -> "Case":
        return Case(
            Record(finding.cause, finding.side, finding.onset, evidence=finding.evidence), fleet
        )

    @property
    def levels(self) -> Floats:
        return np.array(self.record.levels or [0.0] * SIGNALS)

    def takes(self, finding: Finding, fleet: Fleet) -> bool:
        """Whether a finding has the same cause as this problem."""
        record = self.record
        if family(finding.cause) != self.family:
            return False
        in_series = np.isin(fleet.series[finding.members], fleet.series[self.members]).any()
        same_side = None in (finding.side, record.side) or finding.side == record.side
        if self.family == "changed":
            # Together they must fill a fair part of the cohort that holds both.
            both = np.union1d(self.members, finding.members)
            alike = len(both) >= WIDE * (fleet.labels.within(both) & ~fleet.absent).sum()
            alike |= not (finding.span or record.span) and finding.cause == record.cause
            if finding.span and record.span:  # or they must come at once
                alike |= finding.found <= record.began[1] + finding.span
                alike &= (finding.cause, finding.sign) == (record.cause, record.sign)
        elif self.family == "missing":  # a feed that has both sides stops on both
            alike = same_side or in_series
        else:
            alike = same_side and (finding.cause == record.cause or in_series)
        return alike and (
            self._relapses(finding)
            or self._is_near(finding, fleet)
            or self._surrounds(finding, fleet)
        )

    def _relapses(self, finding: Finding) -> bool:
        """A fair part of its own streams fail again, after they had been mended.

        If any few streams counted, a wide problem would never end, and would hide every new fault.
        """
        own = np.isin(finding.members, self.members).sum()
        is_own = 2 * own >= len(finding.members) and MUCH_WIDER * own >= len(self.members)
        return bool(self.record.hold and is_own and not len(self.failing))

    def _is_near(self, finding: Finding, fleet: Fleet) -> bool:
        step = max(np.median(fleet.steps[finding.members]), finding.span, LEAST_GRACE)
        ours, theirs = self.record.began, _began(finding, fleet)
        gaps = (max(theirs[k] - ours[k + 1], ours[k] - theirs[k + 1]) for k in (0, 2))
        is_wider = self.family != "changed" and self._is_outgrown(finding)
        return bool(min(gaps) <= (1 if is_wider else NEAR_STEPS) * step)

    def _is_outgrown(self, finding: Finding) -> bool:
        return len(finding.members) > MUCH_WIDER * len(self.members)

    def _surrounds(self, finding: Finding, fleet: Fleet) -> bool:
        """Most of its scope is failing in the same way, and these streams are the stragglers."""
        if self.family == "changed" or finding.cause != self.record.cause or not len(self.failing):
            return False
        scope = fleet.labels.within(self.members)
        return bool(scope[finding.members].all() and 2 * len(self.failing) > scope.sum())

    def take(self, finding: Finding, fleet: Fleet) -> None:
        record, theirs = self.record, _began(finding, fleet)
        members = finding.members
        if finding.side == "verification":
            members = fleet.with_siblings(members)
        self.set_members(np.union1d(self.members, members))
        ours, record.onset = record.began, min(record.onset, finding.onset)
        first, last = np.minimum(ours, theirs).tolist(), np.maximum(ours, theirs).tolist()
        record.began = first[0], last[1], first[2], last[3]
        if not record.id:
            both = None not in (record.side, finding.side) and record.side != finding.side
            record.side = None if both else record.side or finding.side
        if not finding.span:
            self.failing = np.union1d(self.failing, finding.members)
        elif not record.span:
            record.span, record.signal, record.sign = finding.span, finding.signal, finding.sign

    def lasts(self, fleet: Fleet) -> bool:
        """For a problem that its streams keep open. Records that are sent again end it at once."""
        record = self.record
        if not len(self.members):
            return False
        newest = fleet.newest(self.members)
        record.most_failing = max(record.most_failing, len(self.failing))
        if MUCH_WIDER * len(self.failing) >= max(record.most_failing, 1):
            record.failed_at, record.sound_from = newest, None
            return True
        record.sound_from = newest if record.sound_from is None else record.sound_from
        if len(self.failing):  # a few that do not follow the others become a problem of their own
            step = max(np.median(fleet.steps[self.failing]), LEAST_GRACE)
            return bool(newest < record.sound_from + 2 * NEAR_STEPS * step)
        return record.failed_at < newest < record.sound_from + record.hold

    def set_members(self, members: Places) -> None:
        if not np.array_equal(members, self.members):
            self.members, self.regrouped = members, True
            self.record.spans, self.record.sums = 0, (0.0, 0.0)

    def note(self, time: float, score: float) -> None:
        """Add to its evidence, of which every second point goes once there are too many."""
        evidence = self.record.evidence
        if not evidence or time > evidence[-1][0]:
            if len(evidence) >= _MOST_EVIDENCE:
                spacing = (evidence[-1][0] - evidence[0][0]) / len(evidence)
                if time < evidence[-1][0] + spacing:
                    return
                del evidence[1::2]
            evidence.append((float(time), float(score)))


def _began(finding: Finding, fleet: Fleet) -> tuple[float, float, float, float]:
    """A fault in one run of a model shows at each lead at another valid time."""
    leads = fleet.leads[finding.members]
    return finding.onset, finding.found, finding.onset - leads.max(), finding.found - leads.min()
