# calibmon's configuration, at its defaults. It runs as it is:
#
#   calibmon serve --config config.yaml
#
# Every key can also be set in the environment, such as CALIBMON_KAFKA__GROUP_ID, and
# `calibmon check-config config.yaml` prints what is in force. docs/configuration.md has all keys.

listen: 127.0.0.1:9730          # on any other address, posting needs http.write_token
state_dir: state                # the windows live here: keep it, and back it up
log_level: info                 # debug, info, warning or error

# Without a kafka section, messages are posted to /api/v1/forecasts and /api/v1/verifications.
# kafka:
#   bootstrap_servers: [localhost:9092]
#   forecast_topic: forecasts
#   verification_topic: verifications
#   group_id: calibmon
#   scale_out: false            # true: the replicas with this group_id share the series
#   tls: true
#   sasl: {mechanism: SCRAM-SHA-512, username: calibmon, password_file: /run/secrets/kafka}
#   forecast_fields:            # for a topic that has its own names, or lacks a field
#     rename: {series: station, value: temperature}
#     constants: {kind: mean, lead_time: 24h}

# http:
#   write_token_file: /run/secrets/calibmon-write
#   read_token_file: /run/secrets/calibmon-read

monitors:                       # the first whose pattern matches a series applies
  - series: "*"
    windows: [90, 730]          # in pairs: a short window sees a large fault sooner
    min_pairs: 50               # a window with fewer is not tested yet
    missing_values: []          # codes such as -999
    valid_range: null           # or [-90, 60]; values outside are rejected
    outliers: set_aside         # a few wild pairs are left out of a mean's test; or keep
    join: null                  # or {step: 1h, tolerance: 10m}, for verifications off the hour
                                # docs/verifications.md has sums, meters, shifts and local days
    period: null                # or 360, for directions
    clip: null                  # or [0, 10000], for a sensor that stops at a bound
    maturity: null              # or {after: 24h, default: 0}, for outcomes that may never come
    outcomes: {}                # or {won: 1, lost: 0}, for verifications that are words
    lead_step: null             # or 24h; a lead from issue_time goes to the nearest multiple
    allow_nowcasts: false       # true takes forecasts issued after their valid time
    expire_after: null          # or 90d; a stream with no record for this long is removed
    incidents:                  # or false
      false_alarm_rate: 0.05    # the chance of one in 730 pairs of an unchanged stream
    alerts:
      # The chance that a reliable stream alerts while its longest window turns over.
      # For a plain threshold on the p-value, write `p_value: 0.01` instead.
      warning:
        false_alarm_rate: 0.05
      critical:
        false_alarm_rate: 0.001
      min_deviation: 0          # stay quiet while max|U_n| is below this
    ensemble:                   # streams derived from an ensemble, besides its mean
      thresholds: []            # the probability of a value above each of these, or "<0"
      levels: [0.5]             # the quantile at each of these
      coverages: [0.8]          # the central interval of each of these
    climate: null               # or {c1: 13.0, c2: -10.2, c3: -2.7}, from `calibmon climate`
    overrides: []               # for some of these streams; the first that matches applies
    # overrides:
    #   - {model: "old-*", alerts: false, incidents: false}
    #   - {min_lead: 72h, windows: [2000, 8760]}

max_pending: 100000             # unmatched forecasts kept for a stream, verifications for a series
