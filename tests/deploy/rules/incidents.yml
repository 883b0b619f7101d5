rule_files: [../../../deploy/prometheus/rules.yml]
evaluation_interval: 15s
tests:
  - name: pages from the state and the onset alone, turns critical, and resolves
    interval: 1m
    input_series:
      - {series: 'calibmon_incident_state{job="calibmon",instance="a:1",series="t",model="m",kind="mean"}', values: 0x4 1x4 2x4 0x4}
      - {series: 'calibmon_incident_onset_timestamp_seconds{job="calibmon",instance="a:1",series="t",model="m",kind="mean",cause="bias"}', values: _x5 1772150400x9 stale}
    alert_rule_test:
      - {eval_time: 4m, alertname: CalibmonIncident}
      - eval_time: 5m15s
        alertname: CalibmonIncident
        exp_alerts:
          - &warning
            exp_labels: {severity: warning, urgency: page, cause: bias, job: calibmon, series: t, model: m, kind: mean}
            exp_annotations: &text
              summary: "t (m, mean) has just gone wrong: bias."
              description: Since about 2026-02-27 00:00:00 +0000 UTC, the forecasts are off to one side, beyond what is usual for them. See http://a:1/stream?series=t&model=m&kind=mean&level=&threshold=&lead=
              runbook: docs/runbook.md#calibmonincident
      - eval_time: 10m15s
        alertname: CalibmonIncident
        exp_alerts:
          - *warning
          - exp_labels: {severity: critical, urgency: page, cause: bias, job: calibmon, series: t, model: m, kind: mean}
            exp_annotations: *text
      - {eval_time: 15m, alertname: CalibmonIncident}

  - name: history that is being loaded pages no one, unless it ends in an incident
    interval: 1m
    input_series:
      # The first scrape catches one incident, and later ones catch more, with the same cause.
      - {series: 'calibmon_incident_state{job="calibmon",instance="a:1",series="over",model="m",kind="mean"}', values: 2 0 1 2 1 0x10}
      - {series: 'calibmon_incident_onset_timestamp_seconds{job="calibmon",instance="a:1",series="over",model="m",kind="mean",cause="bias"}', values: -9e8 stale -7e8 -6e8 -5e8 stale}
      - {series: 'calibmon_newest_valid_timestamp_seconds{job="calibmon",instance="a:1",series="over",model="m",kind="mean"}', values: -8.9e8+1e8x7 -1e7x8}
      - {series: 'calibmon_incident_state{job="calibmon",instance="a:1",series="going",model="m",kind="mean"}', values: 0 0 1x10}
      - {series: 'calibmon_incident_onset_timestamp_seconds{job="calibmon",instance="a:1",series="going",model="m",kind="mean",cause="bias"}', values: _ _ -2e7x10}
      - {series: 'calibmon_newest_valid_timestamp_seconds{job="calibmon",instance="a:1",series="going",model="m",kind="mean"}', values: -9e8 -5e8 -1e7x10}
    promql_expr_test:
      - expr: count by (series) (count_over_time(ALERTS{alertname="CalibmonIncident",alertstate="firing"}[1h]))
        eval_time: 12m
        exp_samples: [{labels: '{series="going"}', value: 1}]

  - name: pairs that always come months late page, and later batches do not interrupt the page
    interval: 1m
    input_series:
      - {series: 'calibmon_incident_state{job="calibmon",instance="a:1",series="batches",model="m",kind="mean"}', values: 0x4 1x20}
      - {series: 'calibmon_incident_onset_timestamp_seconds{job="calibmon",instance="a:1",series="batches",model="m",kind="mean",cause="bias"}', values: _x5 -10000000x20}
      - {series: 'calibmon_newest_valid_timestamp_seconds{job="calibmon",instance="a:1",series="batches",model="m",kind="mean"}', values: -10000000x4 -9913600x2 -9827200x8 -9740800x8}
      # A pair a minute, so its valid time never stands still.
      - {series: 'calibmon_incident_state{job="calibmon",instance="a:1",series="steady",model="m",kind="mean"}', values: 0x4 1x20}
      - {series: 'calibmon_incident_onset_timestamp_seconds{job="calibmon",instance="a:1",series="steady",model="m",kind="mean",cause="bias"}', values: _x5 -10000000x20}
      - {series: 'calibmon_newest_valid_timestamp_seconds{job="calibmon",instance="a:1",series="steady",model="m",kind="mean"}', values: -10000000+60x25}
      # A day a minute, as in a rehearsal: the same incident for 5 minutes pages all the same.
      - {series: 'calibmon_incident_state{job="calibmon",instance="a:1",series="rehearsal",model="m",kind="mean"}', values: 0x4 1x20}
      - {series: 'calibmon_incident_onset_timestamp_seconds{job="calibmon",instance="a:1",series="rehearsal",model="m",kind="mean",cause="bias"}', values: _x5 -10000000x20}
      - {series: 'calibmon_newest_valid_timestamp_seconds{job="calibmon",instance="a:1",series="rehearsal",model="m",kind="mean"}', values: -10000000+86400x25}
    promql_expr_test:
      # The second from which each has been waiting or firing without a break.
      - expr: max by (series) (ALERTS_FOR_STATE{alertname="CalibmonIncident"})
        eval_time: 24m
        exp_samples:
          - {labels: '{series="batches"}', value: 360}
          - {labels: '{series="steady"}', value: 300}
          - {labels: '{series="rehearsal"}', value: 600}

  - name: a page outlasts a restart and a move, but not a reset
    interval: 1m
    input_series:
      - {series: 'calibmon_incident_state{job="calibmon",instance="a:1",series="t",model="m",kind="mean"}', values: 1x4 stale}
      - {series: 'calibmon_incident_onset_timestamp_seconds{job="calibmon",instance="a:1",series="t",model="m",kind="mean",cause="bias"}', values: 0x4 stale}
      - {series: 'calibmon_incident_state{job="calibmon",instance="b:1",series="t",model="m",kind="mean"}', values: _x12 1x7 stale}
      - {series: 'calibmon_incident_onset_timestamp_seconds{job="calibmon",instance="b:1",series="t",model="m",kind="mean",cause="bias"}', values: _x12 0x7 stale}
      - {series: 'calibmon_untestable{job="calibmon",instance="b:1",series="t",model="m",kind="mean",window="90",reason="too_few_pairs"}', values: _x20 1x5}
    promql_expr_test:
      - expr: max(ALERTS_FOR_STATE{alertname="CalibmonIncident"})
        eval_time: 19m
        exp_samples: [{labels: "{}", value: 0}]
    alert_rule_test:
      - {eval_time: 20m, alertname: CalibmonIncident}

  - name: it pages only where no problems are judged, and a restart changes neither
    interval: 1m
    input_series:
      - {series: 'calibmon_problems_enabled{job="single",instance="a:1"}', values: 1x2 stale}
      - {series: 'calibmon_incident_state{job="single",instance="a:1",series="t",model="m",kind="mean"}', values: 1x2 stale}
      - {series: 'calibmon_incident_onset_timestamp_seconds{job="single",instance="a:1",series="t",model="m",kind="mean",cause="bias"}', values: 0x2 stale}
      - {series: 'calibmon_problems_enabled{job="group",instance="b:1"}', values: 0x2 stale}
      - {series: 'calibmon_incident_state{job="group",instance="b:1",series="t",model="m",kind="mean"}', values: 1x2 stale}
      - {series: 'calibmon_incident_onset_timestamp_seconds{job="group",instance="b:1",series="t",model="m",kind="mean",cause="bias"}', values: 0x2 stale}
    promql_expr_test:
      - expr: max by (job, urgency) (last_over_time(ALERTS_FOR_STATE{alertname="CalibmonIncident"}[1h]))
        eval_time: 6m
        exp_samples:
          - {labels: '{job="single",urgency="none"}', value: 0}
          - {labels: '{job="group",urgency="page"}', value: 0}
