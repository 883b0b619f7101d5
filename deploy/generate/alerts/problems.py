"""The alert that pages: one problem, however many streams it has."""

from deploy.generate.alerts.alert import STREAMS, THIS_STREAM, Alert, choice, see
from deploy.generate.alerts.incidents import SYMPTOMS
from deploy.generate.promql import REPLICA, SERVICE, SERVICE_LABELS, held

_SUBJECT = (*SERVICE_LABELS, "problem")
_PROBLEM = ", ".join(_SUBJECT)
_ONSET = "calibmon_problem_onset_timestamp_seconds" + THIS_STREAM

_SYMPTOMS = SYMPTOMS | {
    "missing": "records that are due have not come",
    "skill": "the forecasts have lost their skill",
}
_SIDES = {"forecast": " Look at the forecasts.", "verification": " Look at the verifications."}
# Tags have any names, so the scope is every label but these.
_OTHERS = "|".join((*_SUBJECT, "cause", "side", "urgency", "severity", "alertname", "__.*"))
_SCOPE = (
    "{{ range $name, $text := $labels }}"
    f'{{{{ if not (match "^({_OTHERS}|rule|grafana_folder)$" $name) }}}}'
    ", {{ $name }} {{ $text }}{{ end }}{{ end }}"
)


def _streams(urgency: str) -> str:
    """Held over failed scrapes and restarts. An ended problem is 0, which `min` never undoes."""
    selector = f'calibmon_problem{{urgency="{urgency}"}}'
    return f"min without ({REPLICA}) ({selector} or on ({_PROBLEM}) {held(selector)})"


def _is_news(urgency: str) -> str:
    """It has been seen while no history was racing past. A later batch does not interrupt it.

    Grafana's rules have no ALERTS, and rely on the hours that are looked back.
    """
    seen = (
        f'(calibmon_problem{{urgency="{urgency}"}} > 0'
        f" unless on ({SERVICE}) calibmon_problem_history == 1)"
    )
    return (
        f"{seen}\nor last_over_time({seen}[6h:15s])\n"
        f'or ALERTS{{alertname="CalibmonProblem", urgency="{urgency}"}}'
    )


def _problem(severity: str, urgency: str, unless: str = "") -> Alert:
    return Alert(
        "CalibmonProblem",
        severity,
        f"{_streams(urgency)} > 0\nand on ({_PROBLEM}) ({_is_news(urgency)}){unless}",
        f"Problem {{{{ $labels.problem }}}}: {{{{ $labels.cause }}}}{_SCOPE}.",
        f"Since about {{{{ humanizeTimestamp $where.Value }}}}, in {STREAMS}, "
        f"{choice('cause', _SYMPTOMS, 'something has gone wrong')}.{choice('side', _SIDES)} "
        + see("problem", {"id": "problem"}),
        # No wait: calibmon has weighed the evidence, and a restart of Prometheus would reset it.
        urgency=urgency,
        where=f"topk by ({_PROBLEM}) (1, {_ONSET} or on ({_PROBLEM}) {held(_ONSET)})",
        subject=_SUBJECT,
        counts=True,
    )


ALERTS = (
    _problem("warning", "ticket", f"\nunless on ({_PROBLEM}) {_streams('page')}"),
    _problem("critical", "page"),
)
