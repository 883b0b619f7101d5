# The image sets `listen` and `state_dir`. The keys of the Secret `calibmon` are the files in
# /run/secrets/calibmon.
kafka:
  bootstrap_servers: [kafka:9092]
  forecast_topic: forecasts
  verification_topic: verifications
  group_id: calibmon
  # tls: {ca_file: /run/secrets/calibmon/kafka-ca.pem}
  # sasl:
  #   mechanism: SCRAM-SHA-512
  #   username: calibmon
  #   password_file: /run/secrets/calibmon/kafka-password
