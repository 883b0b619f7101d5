# The whole chain on one machine, fed with simulated forecasts. `make up` starts it.
name: calibmon

x-hardened: &hardened
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-calibmon: &calibmon
  <<: *hardened
  build: {context: .., dockerfile: deploy/Dockerfile}
  read_only: true

services:
  kafka:
    <<: *hardened
    image: docker.io/apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      # INTERNAL is for the other containers, HOST for producers on this machine.
      KAFKA_LISTENERS: INTERNAL://:19092,HOST://:9092,CONTROLLER://:19093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:19093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_LOG_RETENTION_HOURS: 24
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ["kafka:/var/lib/kafka/data"]

  topics:
    <<: *hardened
    image: docker.io/apache/kafka:4.1.1
    restart: on-failure
    depends_on: [kafka]
    entrypoint: [sh, -ec]
    command:
      - |
        for topic in forecasts verifications; do
          /opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 \
            --create --if-not-exists --topic $$topic
        done

  calibmon:
    <<: *calibmon
    command: [serve, --config, /etc/calibmon/config.yaml]
    depends_on: [topics]
    stop_grace_period: 60s
    # Taken from your shell, if set there. `calibmon backup` and `remove` need it.
    environment: [CALIBMON_HTTP__WRITE_TOKEN]
    ports: ["127.0.0.1:9730:9730"]
    volumes:
      - ./compose/calibmon.yaml:/etc/calibmon/config.yaml:ro
      - calibmon:/var/lib/calibmon

  feed:
    <<: *calibmon
    command: [demo, --feed, --config, /etc/calibmon/config.yaml]
    depends_on: {topics: {condition: service_completed_successfully}}
    healthcheck: {disable: true}
    volumes: ["./compose/calibmon.yaml:/etc/calibmon/config.yaml:ro"]
    tmpfs: ["/var/lib/calibmon:uid=10001"]

  prometheus:
    <<: *hardened
    image: docker.io/prom/prometheus:v3.5.0
    read_only: true
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --web.external-url=http://localhost:9090
      # Room for a ticket from every stream. By default the oldest of 10,000 alerts is dropped.
      - --alertmanager.notification-queue-capacity=500000
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./compose/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./prometheus/rules.yml:/etc/prometheus/rules.yml:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *hardened
    image: docker.io/prom/alertmanager:v0.28.1
    read_only: true
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.external-url=http://localhost:9093
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./compose/alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager

  # Stands in for your pager, and prints each notification.
  webhook:
    <<: *calibmon
    init: true
    entrypoint: [python3, /etc/calibmon/webhook.py, "0.0.0.0:8080"]
    healthcheck: {disable: true}
    volumes: ["./compose/webhook.py:/etc/calibmon/webhook.py:ro"]
    tmpfs: ["/var/lib/calibmon:uid=10001"]

  grafana:
    <<: *hardened
    image: docker.io/grafana/grafana:12.1.1
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/calibmon.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      PROMETHEUS_URL: http://prometheus:9090
    volumes:
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - ./grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./grafana/provisioning/alerting/calibmon.yml:/etc/grafana/provisioning/alerting/calibmon.yml:ro
      - ./compose/grafana-notifications.yml:/etc/grafana/provisioning/alerting/notifications.yml:ro
      - grafana:/var/lib/grafana

volumes:
  kafka:
  calibmon:
  prometheus:
  alertmanager:
  grafana:
