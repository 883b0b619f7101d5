# For calibmon and the feed. The image sets `listen` and `state_dir`.
http:
  allowed_hosts: [calibmon]
kafka:
  bootstrap_servers: [kafka:19092]
  forecast_topic: forecasts
  verification_topic: verifications
  group_id: calibmon
monitors:
  - series: "demo/*"
    tags: "demo/{team}/{station}/{variable}"
    # The demo turns its windows over every three minutes, where a daily stream takes two years.
    alerts:
      warning: {false_alarm_rate: 0.0001}
      critical: {false_alarm_rate: 0.00001}
    incidents: {false_alarm_rate: 0.0001}
  - series: "*"
