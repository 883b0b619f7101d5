route:
  receiver: webhook
  group_by: [alertname, job, namespace, series]
  # Short, to keep up with the demo.
  group_wait: 5s
  group_interval: 10s
  repeat_interval: 24h
  routes:
    - matchers: [severity="info"]
      receiver: nobody

inhibit_rules:
  # The warning stays on under a critical alert, so that it does not resolve as things get worse.
  - source_matchers: [alertname="CalibmonStreamUnreliable", severity="critical"]
    target_matchers: [alertname="CalibmonStreamUnreliable", severity="warning"]
    equal: [job, namespace, series, model, kind, level, threshold, lead]
  # One cause, one notification.
  - source_matchers: ['alertname=~"CalibmonDown|CalibmonNotReady|CalibmonNothingJoining"']
    target_matchers: [alertname="CalibmonStreamStale"]
    equal: [job, namespace]

receivers:
  - name: nobody
  - name: webhook
    webhook_configs:
      - url: http://webhook:8080/alertmanager
        send_resolved: true
