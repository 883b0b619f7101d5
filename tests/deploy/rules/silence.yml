rule_files: [../../../deploy/prometheus/rules.yml]
evaluation_interval: 10m
tests:
  - name: a stream is stale by its own cadence, until it gets a pair
    interval: 10m
    input_series:
      - {series: 'calibmon_last_pair_timestamp_seconds{job="calibmon",instance="a:1",series="hourly",model="m",kind="mean",window="90"}', values: 0x179 108000+600x600}
      - {series: 'calibmon_pair_interval_seconds{job="calibmon",instance="a:1",series="hourly",model="m",kind="mean",window="90"}', values: 3600x780}
      - {series: 'calibmon_last_pair_timestamp_seconds{job="calibmon",instance="a:1",series="daily",model="m",kind="mean",window="90"}', values: 0x780}
      - {series: 'calibmon_pair_interval_seconds{job="calibmon",instance="a:1",series="daily",model="m",kind="mean",window="90"}', values: 86400x780}
    alert_rule_test:
      - {eval_time: 25h, alertname: CalibmonStreamStale}
      - eval_time: 27h
        alertname: CalibmonStreamStale
        exp_alerts:
          - exp_labels: {severity: warning, urgency: ticket, job: calibmon, series: hourly, model: m, kind: mean}
            exp_annotations:
              summary: hourly (m, mean) gets no new pairs.
              description: There has been no pair for over 26 hours and 5 of the stream's usual intervals, so its verdict is out of date. See http://a:1/stream?series=hourly&model=m&kind=mean&level=&threshold=&lead=
              runbook: docs/runbook.md#calibmonstreamstale
      - {eval_time: 31h, alertname: CalibmonStreamStale}
      - {eval_time: 119h, alertname: CalibmonStreamStale}
    promql_expr_test:
      - expr: count by (series) (ALERTS{alertname="CalibmonStreamStale"})
        eval_time: 121h
        exp_samples: [{labels: '{series="daily"}', value: 1}]

  - name: records arrive for over a day and never pair
    interval: 10m
    input_series:
      - {series: 'calibmon_records_total{job="calibmon",instance="a:1",side="forecast"}', values: 0+5x200}
      - {series: 'calibmon_ready{job="calibmon",instance="a:1"}', values: 1x200}
      - {series: 'calibmon_last_pair_timestamp_seconds{job="calibmon",instance="a:1",series="t",window="90"}', values: _x180 108000x20}
    alert_rule_test:
      - {eval_time: 25h, alertname: CalibmonNothingJoining}
      - eval_time: 27h
        alertname: CalibmonNothingJoining
        exp_alerts:
          - exp_labels: {severity: warning, job: calibmon}
            exp_annotations:
              summary: calibmon gets records but makes no pairs.
              description: Records have been arriving for over 26 hours, yet no stream has a recent pair. One side is missing, or the two disagree on series, valid_time or id.
              runbook: docs/runbook.md#calibmonnothingjoining
      - {eval_time: 31h, alertname: CalibmonNothingJoining}

  - name: weekly pairs, an idle service and a replica without a share are all in order
    interval: 10m
    input_series:
      - {series: 'calibmon_records_total{job="weekly",instance="a:1",side="forecast"}', values: 0+5x400}
      - {series: 'calibmon_ready{job="weekly",instance="a:1"}', values: 1x400}
      - {series: 'calibmon_last_pair_timestamp_seconds{job="weekly",instance="b:1",series="t",window="90"}', values: 0x400}
      - {series: 'calibmon_pair_interval_seconds{job="weekly",instance="b:1",series="t",window="90"}', values: 604800x400}
      - {series: 'calibmon_records_total{job="idle",instance="c:1",side="forecast"}', values: 0x400}
      - {series: 'calibmon_ready{job="idle",instance="c:1"}', values: 1x400}
    alert_rule_test:
      - {eval_time: 60h, alertname: CalibmonNothingJoining}

  - name: every message is skipped for over a day; heartbeats between daily records are in order
    interval: 10m
    input_series:
      - {series: 'calibmon_skipped_total{job="calibmon",instance="a:1"}', values: 1+5x200}
      - {series: 'calibmon_records_total{job="calibmon",instance="a:1",side="forecast"}', values: 0x179 4x20}
      - {series: 'calibmon_skipped_total{job="daily",instance="b:1"}', values: 1+5x200}
      - {series: 'calibmon_records_total{job="daily",instance="b:1",side="forecast"}', values: 0x9 1x143 2x50}
    alert_rule_test:
      - {eval_time: 25h, alertname: CalibmonEverythingSkipped}
      - eval_time: 27h
        alertname: CalibmonEverythingSkipped
        exp_alerts:
          - exp_labels: {severity: warning, job: calibmon}
            exp_annotations:
              summary: calibmon skips every message.
              description: For 26 hours messages have come, and none has met the `where` of an input.
              runbook: docs/runbook.md#calibmoneverythingskipped
      - {eval_time: 31h, alertname: CalibmonEverythingSkipped}

  - name: each wild value is news for a day, though it stays in its window
    interval: 10m
    input_series:
      - {series: 'calibmon_set_aside_pairs{job="calibmon",instance="a:1",series="t",model="m",kind="mean",window="730"}', values: _x6 1x173 2x20}
    alert_rule_test:
      - {eval_time: 50m, alertname: CalibmonPairsSetAside}
      - eval_time: 1h
        alertname: CalibmonPairsSetAside
        exp_alerts:
          - exp_labels: {severity: warning, urgency: ticket, job: calibmon, series: t, model: m, kind: mean}
            exp_annotations:
              summary: t (m, mean) got a wild value.
              description: "Pairs set aside from its test: 1. A code for a missing value may have come as a number. Send the right value, or null. See http://a:1/stream?series=t&model=m&kind=mean&level=&threshold=&lead="
              runbook: docs/runbook.md#calibmonpairssetaside
      - {eval_time: 26h, alertname: CalibmonPairsSetAside}
    promql_expr_test:
      - expr: count(ALERTS{alertname="CalibmonPairsSetAside"})
        eval_time: 31h
        exp_samples: [{labels: "{}", value: 1}]

  - name: a wild verification of a kind that sets nothing aside is news for a day
    interval: 10m
    input_series:
      - {series: 'calibmon_wild_verification{job="calibmon",instance="a:1",series="t",model="m",kind="quantile"}', values: _x6 -999x160}
    alert_rule_test:
      - eval_time: 1h
        alertname: CalibmonPairsSetAside
        exp_alerts:
          - exp_labels: {severity: warning, urgency: ticket, job: calibmon, series: t, model: m, kind: quantile}
            exp_annotations:
              summary: t (m, quantile) got a wild value.
              description: A verification lies far beyond any before. A code for a missing value may have come as a number. Send the right value, or null. See http://a:1/stream?series=t&model=m&kind=quantile&level=&threshold=&lead=
              runbook: docs/runbook.md#calibmonpairssetaside
      - {eval_time: 26h, alertname: CalibmonPairsSetAside}
