rule_files: [../../../deploy/prometheus/rules.yml]
evaluation_interval: 1m
tests:
  - name: pages at once with its tags, keeps its labels while it grows, and resolves
    interval: 1m
    input_series:
      - {series: 'calibmon_problem{job="calibmon",instance="a:1",problem="7",cause="gross_error",side="verification",urgency="page",team="energy",variable="load"}', values: _x2 1 50 200x3 0x10}
      - {series: 'calibmon_problem_onset_timestamp_seconds{job="calibmon",instance="a:1",problem="7",cause="gross_error",side="verification",urgency="page",team="energy",variable="load"}', values: _x2 1772150400x16}
    alert_rule_test:
      - {eval_time: 1m, alertname: CalibmonProblem}
      - eval_time: 5m
        alertname: CalibmonProblem
        exp_alerts:
          - exp_labels: {severity: critical, urgency: page, job: calibmon, problem: "7", cause: gross_error, side: verification, team: energy, variable: load}
            exp_annotations:
              summary: "Problem 7: gross_error, team energy, variable load."
              description: Since about 2026-02-27 00:00:00 +0000 UTC, in 200 streams, errors are far larger than any before, as after a change of unit. Look at the verifications. See http://a:1/problem?id=7
              runbook: docs/runbook.md#calibmonproblem
      - {eval_time: 8m, alertname: CalibmonProblem}
    promql_expr_test:
      - expr: ALERTS_FOR_STATE{alertname="CalibmonProblem"} == bool 120
        eval_time: 7m
        exp_samples: [{labels: '{alertname="CalibmonProblem",severity="critical",urgency="page",job="calibmon",problem="7",cause="gross_error",side="verification",team="energy",variable="load"}', value: 1}]

  - name: a ticket gives way to its page, and a restart does not bring it back
    interval: 1m
    input_series:
      - {series: 'calibmon_problem{job="calibmon",instance="a:1",problem="8",cause="bias",urgency="ticket",model="m"}', values: 1x2 stale}
      - {series: 'calibmon_problem_onset_timestamp_seconds{job="calibmon",instance="a:1",problem="8",cause="bias",urgency="ticket",model="m"}', values: 0x2 stale}
      - {series: 'calibmon_problem{job="calibmon",instance="a:1",problem="8",cause="bias",urgency="page",model="m"}', values: _x3 9x2 stale}
    alert_rule_test:
      - eval_time: 1m
        alertname: CalibmonProblem
        exp_alerts:
          - exp_labels: {severity: warning, urgency: ticket, job: calibmon, problem: "8", cause: bias, model: m}
            exp_annotations:
              summary: "Problem 8: bias, model m."
              description: Since about 1970-01-01 00:00:00 +0000 UTC, in 1 stream, the forecasts are off to one side, beyond what is usual for them. See http://a:1/problem?id=8
              runbook: docs/runbook.md#calibmonproblem
    promql_expr_test:
      - expr: sum by (urgency) (count_over_time(ALERTS{alertname="CalibmonProblem"}[1h]))
        eval_time: 10m
        exp_samples: [{labels: '{urgency="ticket"}', value: 3}, {labels: '{urgency="page"}', value: 8}]

  - name: one alert over a failed scrape and a new pod, and none when that restarts after the end
    interval: 1m
    input_series:
      - {series: 'calibmon_problem{job="calibmon",instance="a:1",pod="a",status_url="http://a",problem="9",cause="missing",urgency="page"}', values: 5 5 stale 5 5 stale}
      - {series: 'calibmon_problem{job="calibmon",instance="b:1",pod="b",status_url="http://b",problem="9",cause="missing",urgency="page"}', values: _x9 6 6 0 stale}
    promql_expr_test:
      - expr: count_over_time(ALERTS{alertname="CalibmonProblem"}[1h])
        eval_time: 30m
        exp_samples: [{labels: '{alertname="CalibmonProblem",alertstate="firing",severity="critical",urgency="page",job="calibmon",problem="9",cause="missing"}', value: 11}]

  - name: history pages only for what it ends in, also over a restart, and a later batch is no break
    interval: 1m
    input_series:
      - {series: 'calibmon_problem_history{job="calibmon",instance="a:1"}', values: 1 1 1 stale 0 1 1 0 0 1 1 1 0x9}
      - {series: 'calibmon_problem{job="calibmon",instance="a:1",problem="old",cause="bias",urgency="page"}', values: 3 3 3 stale _ 3 0x15}
      - {series: 'calibmon_problem{job="calibmon",instance="a:1",problem="now",cause="bias",urgency="page"}', values: _x6 3x15}
    promql_expr_test:
      - expr: sum by (problem) (count_over_time(ALERTS{alertname="CalibmonProblem"}[1h]))
        eval_time: 20m
        exp_samples: [{labels: '{problem="now"}', value: 14}]

  - name: a model's streams are counted in one ticket, which lasts while they come and go
    interval: 1m
    input_series:
      - {series: 'calibmon_alert_state{job="calibmon",instance="a:1",series="a",model="m&n",kind="mean",window="90"}', values: 0 1x3 0x9}
      - {series: 'calibmon_alert_state{job="calibmon",instance="a:1",series="a",model="m&n",kind="mean",window="730"}', values: 0 2x3 0x9}
      - {series: 'calibmon_alert_state{job="calibmon",instance="a:1",series="b",model="m&n",kind="mean",window="90"}', values: 0x2 1x3 stale}
      - {series: 'calibmon_alert_state{job="calibmon",instance="b:1",series="b",model="m&n",kind="mean",window="90"}', values: _x9 1 0x3}
      - {series: 'calibmon_alert_state{job="calibmon",instance="a:1",series="a",model="sound",kind="mean",window="90"}', values: 0x14}
    alert_rule_test:
      - {eval_time: 0m, alertname: CalibmonModelUnreliable}
      - eval_time: 3m
        alertname: CalibmonModelUnreliable
        exp_alerts:
          - exp_labels: {severity: warning, urgency: ticket, job: calibmon, model: m&n, kind: mean}
            exp_annotations:
              summary: The mean forecasts of the model m&n are not reliable.
              description: In 2 streams they differ from their verifications by more than chance allows. See http://a:1/unreliable?model=m%26n&kind=mean
              runbook: docs/runbook.md#calibmonmodelunreliable
      - {eval_time: 10m, alertname: CalibmonModelUnreliable}
    promql_expr_test:
      - expr: max(ALERTS_FOR_STATE{alertname="CalibmonModelUnreliable"})
        eval_time: 9m
        exp_samples: [{labels: "{}", value: 60}]
