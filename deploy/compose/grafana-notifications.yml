# This replaces Grafana's whole notification policy, so it is for the Compose stack only.
apiVersion: 1
contactPoints:
  - orgId: 1
    name: pager
    receivers:
      - uid: pager
        type: webhook
        settings:
          url: http://webhook:8080/grafana
  - orgId: 1
    name: tickets
    receivers:
      - uid: tickets
        type: webhook
        settings:
          url: http://webhook:8080/grafana
  - orgId: 1
    name: energy-pager
    receivers:
      - uid: energy-pager
        type: webhook
        settings:
          url: http://webhook:8080/grafana
# Grafana has no receiver that does nothing.
muteTimes:
  - orgId: 1
    name: always
    time_intervals: [{weekdays: ["sunday:saturday"]}]
# The routes of alertmanager.yml, with `rule` for `alertname`, which here holds the severity too.
policies:
  - orgId: 1
    receiver: tickets
    group_by: [rule, job, namespace, model, kind, cause]
    repeat_interval: 24h
    routes:
      - receiver: tickets
        object_matchers: [[rule, "=", CalibmonProblem]]
        group_by: [rule, job, namespace, problem, urgency, team]
        routes:
          - receiver: pager
            object_matchers: [[urgency, "=", page]]
            routes:
              - receiver: energy-pager
                object_matchers: [[team, "=", energy]]
      - receiver: tickets
        object_matchers: [[rule, "=", CalibmonModelUnreliable]]
      - receiver: tickets
        object_matchers: [[rule, "=~", CalibmonStreamUnreliable|CalibmonStreamWasUnreliable]]
        mute_time_intervals: [always]
      - receiver: tickets
        object_matchers: [[urgency, "=", none]]
        mute_time_intervals: [always]
      - receiver: pager
        object_matchers: [[urgency, "=", page]]
        group_by: [rule, job, namespace, model, cause]
      - receiver: tickets
        object_matchers: [[urgency, "=", ticket]]
        group_by: [rule, job, namespace, model, cause]
        group_interval: 6h
      - receiver: pager
        object_matchers: [[severity, "=", critical]]
      - receiver: tickets
        object_matchers: [[severity, "=", info]]
        mute_time_intervals: [always]
