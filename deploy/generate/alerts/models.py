"""The ticket for standing unreliability: one for each model and kind, which counts its streams."""

from deploy.generate.alerts.alert import STREAMS, THIS_STREAM, Alert, see
from deploy.generate.promql import SERVICE_LABELS, STREAM, held

_SUBJECT = (*SERVICE_LABELS, "model", "kind")
_MODEL = ", ".join(_SUBJECT)
_STATE = "calibmon_alert_state"
_OWN = _STATE + THIS_STREAM

ALERTS = (
    Alert(
        "CalibmonModelUnreliable",
        "warning",
        f"count by ({_MODEL}) (max by ({STREAM}) ({_STATE} or on ({STREAM}) {held(_STATE)}) > 0)",
        "The {{ $labels.kind }} forecasts of the model {{ $labels.model }} are not reliable.",
        f"In {STREAMS} they differ from their verifications by more than chance allows. "
        + see("unreliable", {"model": "model", "kind": "kind"}),
        urgency="ticket",
        where=f"topk by ({_MODEL}) (1, {_OWN} or on ({_MODEL}) {held(_OWN)})",
        subject=_SUBJECT,
        counts=True,
    ),
)
