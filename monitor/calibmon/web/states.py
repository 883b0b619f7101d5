"""One word for each stream. It is "fine" only if the stream was tested and nothing is in doubt."""

import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibmon.results.snapshot import Snapshot

# Worst first, with the page's words.
STATES = {
    "incident": "Incident",
    "critical": "Critical",
    "warning": "Warning",
    "doubtful": "Check data",
    "fine": "Fine",
    "muted": "Alerts off",
    "untested": "Untested",
}
NAMES = tuple(STATES)
INCIDENT, CRITICAL, WARNING, DOUBTFUL, FINE, MUTED, UNTESTED = range(len(STATES))

# A stream is stale once it has had no pair for both of these, here and in CalibmonStreamStale.
# The first allows for verifications of any cadence that are delivered once a day.
STALE_SECONDS, STALE_INTERVALS = 26 * 3600, 5
# So many overdue forecasts after the newest pair are more than a late delivery.
UNVERIFIED = 30

Places = NDArray[np.intp]


@dataclass(frozen=True)
class Standing:
    """Each array but `order` has an entry for each stream of the snapshot."""

    snapshot: Snapshot
    order: Places  # the streams, worst first
    states: Places  # index into NAMES
    alerting: NDArray[np.bool_]  # a window alerts, whatever else is the matter
    doubts: dict[str, NDArray[np.bool_]]
    # Rows of the snapshot's windows.
    worst: Places
    shortest: Places
    longest: Places


def window_states(windows: NDArray[np.void]) -> Places:
    alerting = np.array([FINE, WARNING, CRITICAL])[windows["alert_state"]]
    tested = np.where(np.isinf(windows["warning_threshold"]), MUTED, alerting)
    return np.where(windows["untestable"] == 0, tested, UNTESTED)


def standing_of(snapshot: Snapshot) -> Standing:
    """Incidents rank by severity and then the newest first; the rest by τ against its threshold."""
    windows, reports = snapshot.windows, snapshot.reports
    _, shortest, sizes = np.unique(windows["stream"], return_index=True, return_counts=True)
    longest = shortest + sizes - 1
    by_window = window_states(windows)
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.nan_to_num(windows["statistic"] / windows["warning_threshold"])
    weight = np.where(by_window == UNTESTED, windows["pairs"], share)
    rows = np.lexsort((-windows["window"], -weight, by_window))
    worst = rows[np.unique(windows["stream"][rows], return_index=True)[1]]

    silent = time.time() - windows["last_pair_timestamp"][longest]
    patience = np.fmax(STALE_INTERVALS * windows["pair_interval"][longest], STALE_SECONDS)
    doubts = {
        "unjudged": reports["unjudged"] > 0,
        "overwriting_forecasts": ~np.isnan(reports["overwriting_forecasts"]),
        "overwriting_verifications": ~np.isnan(reports["overwriting_verifications"]),
        "mistimed": ~np.isnan(reports["mistimed_share"]),
        "wild": ~np.isnan(reports["wild_value"]),
        "missing": _are_missing(snapshot),
        "unverified": (reports["unverified"] >= UNVERIFIED) & (by_window[worst] != UNTESTED),
        "stale": (silent > patience) & ~np.isnan(windows["pair_interval"][longest]),
    }
    doubted = np.any(list(doubts.values()), axis=0)
    severity = reports["incident_state"].clip(0)
    states = np.where(doubted, np.minimum(by_window[worst], DOUBTFUL), by_window[worst])
    states[severity > 0] = INCIDENT
    weight = np.where(severity > 0, reports["incident_onset"], weight[worst])
    order = np.lexsort((-weight, -severity, states))
    alerting = np.isin(by_window[worst], (CRITICAL, WARNING))
    return Standing(snapshot, order, states, alerting, doubts, worst, shortest, longest)


def _are_missing(snapshot: Snapshot) -> NDArray[np.bool_]:
    """The streams of an open problem of missing records, whose own figures cannot show it."""
    problems = [p for p in snapshot.problems.found if p.cause == "missing" and p.ended is None]
    if members := {key for problem in problems for key in problem.members}:
        return np.array([key in members for key in snapshot.streams], bool)
    return np.zeros(len(snapshot.streams), bool)


def tally(states: Places) -> dict[str, int]:
    return dict(zip(NAMES, np.bincount(states, minlength=len(NAMES)).tolist(), strict=True))
