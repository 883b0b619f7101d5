route:
  receiver: tickets
  group_by: [alertname, job, namespace, model, kind, cause]
  # Short, to keep up with the demo.
  group_wait: 5s
  group_interval: 10s
  repeat_interval: 24h
  routes:
    # One problem is one notification, and one more when it ends.
    - matchers: [alertname="CalibmonProblem"]
      group_by: [alertname, job, namespace, problem, urgency, team]
      routes:
        - matchers: [urgency="page"]
          # For a problem without a team, with several teams, or with one that is not listed.
          receiver: pager
          routes:
            # Add a route like this for each value of your tag `team`.
            - matchers: [team="energy"]
              receiver: energy-pager
    - matchers: [alertname="CalibmonModelUnreliable"]
    # The two alerts above speak for these.
    - matchers: ['alertname=~"CalibmonStreamUnreliable|CalibmonStreamWasUnreliable"']
      receiver: nobody
    - matchers: [urgency="none"]
      receiver: nobody
    # An incident, where no problems are judged.
    - matchers: [urgency="page"]
      receiver: pager
      group_by: [alertname, job, namespace, model, cause]
    # Each stream that joins a group notifies anew, so later ones are gathered for some hours.
    - matchers: [urgency="ticket"]
      group_by: [alertname, job, namespace, model, cause]
      group_interval: 6h
    # The service's own alerts have no urgency. While a critical one fires, nothing is watched.
    - matchers: [severity="critical"]
      receiver: pager
    - matchers: [severity="info"]
      receiver: nobody

inhibit_rules:
  # The warning stays on under a critical alert, so that it does not resolve as things get worse.
  - source_matchers: [alertname="CalibmonIncident", severity="critical"]
    target_matchers: [alertname="CalibmonIncident", severity="warning"]
    equal: [alertname, job, namespace, series, model, kind, level, threshold, lead]
  # One cause, one notification.
  - source_matchers: ['alertname=~"CalibmonDown|CalibmonNotReady|CalibmonNothingJoining"']
    target_matchers: [alertname="CalibmonStreamStale"]
    equal: [job, namespace]
  - source_matchers: ['alertname=~"CalibmonReadingStalled|CalibmonSaveFailing"']
    target_matchers: ['alertname=~"Calibmon(RegistryDown|ConsumerLag|NotReady|NothingJoining|StreamStale)"']
    equal: [job, namespace]
  # A problem speaks for the tickets that it causes in its model. Those that outlast it come then.
  - source_matchers: [alertname="CalibmonProblem", cause="gross_error"]
    target_matchers: ['alertname=~"CalibmonPairsSetAside|CalibmonModelUnreliable"']
    equal: [job, namespace, model]
  - source_matchers: [alertname="CalibmonProblem", cause="missing"]
    target_matchers: [alertname="CalibmonStreamStale"]
    equal: [job, namespace, model]
  - source_matchers: [alertname="CalibmonSaveFailing"]
    target_matchers: [alertname="CalibmonReadingStalled"]
    equal: [job, namespace]

receivers:
  - name: nobody
  - name: pager
    webhook_configs:
      - url: http://webhook:8080/alertmanager
        send_resolved: true
  - name: energy-pager
    webhook_configs:
      - url: http://webhook:8080/alertmanager
        send_resolved: true
  - name: tickets
    webhook_configs:
      - url: http://webhook:8080/alertmanager
        send_resolved: true
