"""A stream has departed from its own past. That pages only where no problems are judged."""

from deploy.generate.alerts.alert import NAME, SEE, Alert, choice, latest
from deploy.generate.promql import SERVICE, STREAM, current, held, labelled

_STATE = "calibmon_incident_state"
_ONSET = "calibmon_incident_onset_timestamp_seconds"
_NEWEST = "calibmon_newest_valid_timestamp_seconds"

# History is being loaded into a stream whose newest pair is this old, and whose valid time ran
# this many times as fast as the clock between the last two scrapes.
OLD_SECONDS = 3600
RACING = 60

SYMPTOMS = {
    "gross_error": "errors are far larger than any before, as after a change of unit",
    "frozen": "the forecast or the verification has stopped changing",
    "repeated": "an earlier run or day is being sent again",
    "shifted": "the values fit a neighbouring valid time better than their own",
    "bias": "the forecasts are off to one side, beyond what is usual for them",
    "slope": "high and low forecasts are off in opposite directions, beyond what is usual",
    "spread": "errors are larger than usual",
}

_CURRENT = f"max by ({STREAM}) ({current(_STATE)})"
_CAUSE = f"group by ({STREAM}, cause) ({current(_ONSET)})"
# A stream's first scrape has no rate, and counts as racing. Pairs that come late and in batches
# race too, so an incident that has paged or has lasted is exempt: it would resolve and page anew.
_LOADING = (
    f"time() - {_NEWEST} > {OLD_SECONDS} unless irate({_NEWEST}[5m]) <= {RACING}\n"
    f'unless on ({STREAM}) (ALERTS{{alertname="CalibmonIncident", alertstate="firing"}}\n'
    f"or {_ONSET} == {_ONSET} offset 5m)"
)
# For each installation, a 1 with the label `urgency`. A release without problems lacks the metric.
_POOLED = f"group by ({SERVICE}) ({held('calibmon_problems_enabled')} == 1)"
_URGENCY = (
    f"{labelled(_POOLED, 'urgency', 'none')}\n"
    f"or on ({SERVICE}) {labelled(f'group by ({SERVICE}) ({held(_STATE)})', 'urgency', 'page')}"
)


def _incident(severity: str, state: int) -> Alert:
    return Alert(
        "CalibmonIncident",
        severity,
        f"({_CAUSE}\nand on ({STREAM}) {_CURRENT} >= {state}\nunless on ({STREAM}) ({_LOADING}))\n"
        f"* on ({SERVICE}) group_left (urgency) ({_URGENCY})",
        f"{NAME} has just gone wrong: {{{{ $labels.cause }}}}.",
        "Since about {{ humanizeTimestamp $where.Value }}, "
        f"{choice('cause', SYMPTOMS, 'the stream departs from its past')}. {SEE}",
        wait="15s",
        where=latest(_ONSET),
    )


ALERTS = (_incident("warning", 1), _incident("critical", 2))
