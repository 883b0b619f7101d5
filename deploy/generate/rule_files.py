"""The alerts in the formats of Prometheus and of Grafana."""

import json
from typing import Any

from deploy.generate.alerts import GROUPS
from deploy.generate.alerts.alert import THIS_STREAM, Alert
from deploy.generate.promql import held

# The uid in deploy/grafana/provisioning/datasources.
DATASOURCE = "prometheus"


def prometheus_rules() -> dict[str, Any]:
    return {
        "groups": [
            {"name": name, "rules": list(map(_prometheus_rule, alerts))}
            for name, alerts in GROUPS.items()
        ]
    }


def operator_rules() -> dict[str, Any]:
    return {
        "apiVersion": "monitoring.coreos.com/v1",
        "kind": "PrometheusRule",
        "metadata": {"name": "calibmon", "labels": {"app.kubernetes.io/name": "calibmon"}},
        "spec": prometheus_rules(),
    }


def grafana_rules() -> dict[str, Any]:
    common = {"orgId": 1, "folder": "calibmon", "interval": "1m"}
    groups = [
        {"name": name, **common, "rules": list(map(_grafana_rule, alerts))}
        for name, alerts in GROUPS.items()
    ]
    return {"apiVersion": 1, "groups": groups}


def _annotations(alert: Alert, description: str) -> dict[str, str]:
    return {
        "summary": alert.summary,
        "description": description,
        "runbook": f"docs/runbook.md#{alert.name.lower()}",
    }


def _prometheus_rule(alert: Alert) -> dict[str, Any]:
    return {
        "alert": alert.name,
        "expr": alert.expression,
        "for": alert.wait,
        "labels": alert.labels,
        "annotations": _annotations(alert, _prometheus_description(alert)),
    }


def _prometheus_description(alert: Alert) -> str:
    """Figures are queried from the template: as labels they would change the alert's identity.

    That is done for every firing alert at every evaluation, so one query gets them all.
    """
    if not alert.where:
        return alert.description

    def ask(query: str) -> str:
        return f"printf {json.dumps(query.replace(THIS_STREAM, '{%[1]s}'))} $stream | query"

    # %q makes a PromQL string of any label value.
    matchers = ",".join(f"{name}=%q" for name in alert.subject)
    values = " ".join(f"$labels.{name}" for name in alert.subject)
    actions = [
        f'$stream := printf "{matchers}" {values}',
        f"$where := {ask(alert.where + ' or on () vector(0)')} | first",
    ]
    if alert.counts:
        actions.append("$alert := $value")
    if alert.figures:
        every = held(f'{{__name__=~"{"|".join(alert.figures.values())}",%[1]s}}')
        actions += [f"${name} := 0.0" for name in alert.figures]
        actions.append(f"range {ask(f'{every} and {alert.window}')}")
        for name, metric in alert.figures.items():
            actions.append(
                f'if eq .Labels.__name__ "{metric}" }}}}{{{{ ${name} = .Value }}}}{{{{ end'
            )
        actions.append("end")
    return _template(actions) + alert.description


def _template(actions: list[str]) -> str:
    return "".join(f"{{{{ {action} -}}}}\n" for action in actions)


def _grafana_rule(alert: Alert) -> dict[str, Any]:
    """Grafana's templates cannot query, so what they read are further queries of the rule."""
    queries, actions = {"alert": alert.expression}, []
    if alert.where:
        queries["where"] = _for_each_alert(alert, alert.where, "instance, status_url")
        actions.append("$where := $values.where")
    if alert.counts:
        actions.append("$alert := $values.alert.Value")
    for name, metric in alert.figures.items():
        queries[name] = _for_each_alert(alert, f"{held(metric)} and {alert.window}")
        actions.append(f"${name} := $values.{name}.Value")
    data = [
        _grafana_query(name, DATASOURCE, expr=query, instant=True, range=False)
        for name, query in queries.items()
    ]
    # Every sample that the expression returns is positive, and fires.
    data.append(_grafana_query("firing", "__expr__", type="math", expression="$alert > 0"))
    return {
        "uid": f"{alert.name}-{alert.severity}",
        "title": f"{alert.name} ({alert.severity})",
        "condition": "firing",
        "data": data,
        "for": alert.wait,
        "noDataState": "OK",  # the expression returns nothing while all is well
        "execErrState": "Error",
        # Grafana makes `alertname` of the title, so its routes group by this label instead.
        "labels": alert.labels | {"rule": alert.name},
        "annotations": _annotations(alert, _template(actions) + alert.description),
    }


def _for_each_alert(alert: Alert, query: str, more_labels: str = "") -> str:
    """One sample for each firing alert, with the alert's labels: the query's, or else 0.

    Grafana searches every sample of a query for each alert, and takes any whose labels hold the
    alert's, such as that of a stream which differs only in having a lead. And if a query found
    nothing, the whole rule would count as No Data.
    """
    zero = f"(group without () ({alert.expression}) - 1)"
    return (
        f"{zero}\n+ on ({', '.join(alert.subject)}) group_left ({more_labels})"
        f" ({query.replace(THIS_STREAM, '')})\n"
        f"or ignoring (instance, status_url) {zero}"
    )


def _grafana_query(name: str, datasource: str, **model: object) -> dict[str, Any]:
    return {
        "refId": name,
        "datasourceUid": datasource,
        "relativeTimeRange": {"from": 600, "to": 0},
        "model": {"refId": name, **model},
    }
