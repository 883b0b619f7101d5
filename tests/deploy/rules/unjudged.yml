rule_files: [../../../deploy/prometheus/rules.yml]
tests:
  - name: never paired, until it is mended
    interval: 1m
    input_series:
      - {series: 'calibmon_unjudged{job="calibmon",instance="a:1",series="t",model="m",kind="mean",cause="times_off"}', values: _x2 1x9 stale}
      - {series: 'calibmon_untestable{job="calibmon",instance="a:1",series="t",model="m",kind="mean",window="90",reason="too_few_pairs"}', values: 1x15}
    alert_rule_test:
      - {eval_time: 6m, alertname: CalibmonStreamNeverPairs}
      - eval_time: 7m
        alertname: CalibmonStreamNeverPairs
        exp_alerts:
          - exp_labels: {severity: warning, urgency: ticket, cause: times_off, job: calibmon, series: t, model: m, kind: mean}
            exp_annotations:
              summary: The forecasts of t (m, mean) never pair.
              description: "Verifications are a little off the forecasts' valid times; set join: {step, tolerance} in the monitor. See http://a:1/stream?series=t&model=m&kind=mean&level=&threshold=&lead="
              runbook: docs/runbook.md#calibmonstreamneverpairs
      - {eval_time: 12m, alertname: CalibmonStreamNeverPairs}

  - name: a lead in the wrong unit
    interval: 1m
    input_series:
      - {series: 'calibmon_unjudged{job="calibmon",instance="a:1",series="t",model="m",kind="mean",cause="lead_unit"}', values: _x2 1x9 stale}
      - {series: 'calibmon_untestable{job="calibmon",instance="a:1",series="t",model="m",kind="mean",window="90",reason="too_few_pairs"}', values: 1x15}
    alert_rule_test:
      - {eval_time: 6m, alertname: CalibmonStreamUntestable}
      - eval_time: 7m
        alertname: CalibmonStreamUntestable
        exp_alerts:
          - exp_labels: {severity: warning, urgency: ticket, cause: lead_unit, job: calibmon, series: t, model: m, kind: mean}
            exp_annotations:
              summary: No window of t (m, mean) can be tested.
              description: "The lead is so long that it is probably in milliseconds or a smaller unit; give lead_time its unit. See http://a:1/stream?series=t&model=m&kind=mean&level=&threshold=&lead="
              runbook: docs/runbook.md#calibmonstreamuntestable
      - {eval_time: 12m, alertname: CalibmonStreamUntestable}

  - name: per cent
    interval: 1m
    input_series:
      - {series: 'calibmon_unjudged{job="calibmon",instance="a:1",series="t",model="m",kind="mean",cause="per_cent"}', values: _x2 1x9 stale}
      - {series: 'calibmon_untestable{job="calibmon",instance="a:1",series="t",model="m",kind="mean",window="90",reason="too_few_pairs"}', values: 1x15}
    alert_rule_test:
      - {eval_time: 6m, alertname: CalibmonProbabilitiesInPerCent}
      - eval_time: 7m
        alertname: CalibmonProbabilitiesInPerCent
        exp_alerts:
          - exp_labels: {severity: warning, urgency: ticket, cause: per_cent, job: calibmon, series: t, model: m, kind: mean}
            exp_annotations:
              summary: The probabilities of t (m, mean) seem to be in per cent.
              description: "The only forecasts taken are 0 and 1, so the rest are probably in per cent; give the value a scale of 0.01. See http://a:1/stream?series=t&model=m&kind=mean&level=&threshold=&lead="
              runbook: docs/runbook.md#calibmonprobabilitiesinpercent
      - {eval_time: 12m, alertname: CalibmonProbabilitiesInPerCent}

  - name: overwriting
    interval: 1m
    input_series:
      - {series: 'calibmon_overwriting_share{job="calibmon",instance="a:1",series="t",model="m",kind="mean",side="forecast"}', values: _x2 0.95x9 stale}
      - {series: 'calibmon_untestable{job="calibmon",instance="a:1",series="t",model="m",kind="mean",window="90",reason="too_few_pairs"}', values: 1x15}
    alert_rule_test:
      - {eval_time: 1m, alertname: CalibmonRecordsOverwritten}
      - eval_time: 2m
        alertname: CalibmonRecordsOverwritten
        exp_alerts:
          - exp_labels: {severity: warning, urgency: ticket, side: forecast, job: calibmon, series: t, model: m, kind: mean}
            exp_annotations:
              summary: The forecasts of t (m, mean) overwrite each other.
              description: "As a rule they replace a different value for the same time, and only the last is tested. The series may lack a field such as the variable, or each member come on its own. See http://a:1/stream?series=t&model=m&kind=mean&level=&threshold=&lead="
              runbook: docs/runbook.md#calibmonrecordsoverwritten
      - {eval_time: 12m, alertname: CalibmonRecordsOverwritten}

  - name: ids whose times disagree
    interval: 1m
    input_series:
      - {series: 'calibmon_mistimed_share{job="calibmon",instance="a:1",series="t",model="m",kind="mean"}', values: _x2 1x9 stale}
      - {series: 'calibmon_untestable{job="calibmon",instance="a:1",series="t",model="m",kind="mean",window="90",reason="too_few_pairs"}', values: 1x15}
    alert_rule_test:
      - {eval_time: 1m, alertname: CalibmonPairTimesDisagree}
      - eval_time: 2m
        alertname: CalibmonPairTimesDisagree
        exp_alerts:
          - exp_labels: {severity: warning, urgency: ticket, job: calibmon, series: t, model: m, kind: mean}
            exp_annotations:
              summary: t (m, mean) pairs records whose valid times disagree.
              description: "They were joined by id. If each side numbers its own rows there, the pairs are wrong. See http://a:1/stream?series=t&model=m&kind=mean&level=&threshold=&lead="
              runbook: docs/runbook.md#calibmonpairtimesdisagree
      - {eval_time: 12m, alertname: CalibmonPairTimesDisagree}

  - name: a restart holds a trouble that goes on, and revives none that was mended
    interval: 1m
    input_series:
      - {series: 'calibmon_mistimed_share{job="calibmon",instance="a:1",series="mended",model="m",kind="mean"}', values: 1x2 stale}
      - {series: 'calibmon_alert_state{job="calibmon",instance="a:1",series="mended",model="m",kind="mean",window="90"}', values: 0x3 stale}
      - {series: 'calibmon_mistimed_share{job="calibmon",instance="a:1",series="going",model="m",kind="mean"}', values: 1x3 stale}
      - {series: 'calibmon_alert_state{job="calibmon",instance="a:1",series="going",model="m",kind="mean",window="90"}', values: 0x3 stale}
    promql_expr_test:
      - expr: sum by (series) (count_over_time(ALERTS{alertname="CalibmonPairTimesDisagree"}[1h]))
        eval_time: 9m
        exp_samples: [{labels: '{series="mended"}', value: 3}, {labels: '{series="going"}', value: 10}]

  - name: a setting is missing
    interval: 1m
    input_series:
      - {series: 'calibmon_unjudged{job="calibmon",instance="a:1",series="t",model="m",kind="mean",cause="setting_missing"}', values: _x2 1x9 stale}
      - {series: 'calibmon_alert_state{job="calibmon",instance="a:1",series="t",model="m",kind="mean",window="90"}', values: 0x15}
    alert_rule_test:
      - {eval_time: 6m, alertname: CalibmonSettingMissing}
      - {eval_time: 7m, alertname: CalibmonStreamUntestable}
      - eval_time: 7m
        alertname: CalibmonSettingMissing
        exp_alerts:
          - exp_labels: {severity: warning, urgency: ticket, cause: setting_missing, job: calibmon, series: t, model: m, kind: mean}
            exp_annotations:
              summary: The monitor of t (m, mean) may lack a setting.
              description: "Its records look as if its monitor lacks a setting, such as aggregate, shift or maturity; the stream's page names it. See http://a:1/stream?series=t&model=m&kind=mean&level=&threshold=&lead="
              runbook: docs/runbook.md#calibmonsettingmissing
      - {eval_time: 12m, alertname: CalibmonSettingMissing}
