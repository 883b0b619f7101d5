"""The alerts. Prometheus' rules and Grafana's are both made from these."""

from deploy.generate.alerts import incidents, models, problems, service, streams

# Groups are evaluated side by side, so a thousand tickets hold up neither a page nor CalibmonDown.
GROUPS = {
    "calibmon-problems": problems.ALERTS,
    "calibmon-models": models.ALERTS,
    "calibmon-incidents": incidents.ALERTS,
    "calibmon": streams.ALERTS,
    "calibmon-service": service.ALERTS,
}
ALERTS = tuple(alert for group in GROUPS.values() for alert in group)
