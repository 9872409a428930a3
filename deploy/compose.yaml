# NATS, InfluxDB and Grafana for a lab. "rtbed stack up" runs this file. For "docker compose", the command
# "rtbed stack up --no-start" writes the variables, and prints what to type. See docs/stack.md.

x-service: &service
  restart: unless-stopped
  logging:
    driver: json-file
    options: { max-size: 10m, max-file: "3" }

x-check: &check
  interval: ${RTBED_STACK_CHECK_INTERVAL:-5s}
  timeout: 10s
  retries: 3
  start_period: 3m

services:
  # The image runs as root, which lets it read the lab's keys, whoever owns them. rtbed writes stack.conf: TLS, a key
  # for each agent, JetStream in /data, and monitoring on the container's own loopback.
  nats:
    <<: *service
    image: ${RTBED_STACK_NATS_IMAGE:-nats:2.14.5-alpine}
    command: [nats-server, --config, /etc/rtbed/stack.conf]
    ports:
      - ${RTBED_STACK_NATS_ADDRESS:-127.0.0.1}:${RTBED_STACK_NATS_PORT:-4222}:4222
    volumes:
      - type: bind
        source: ${RTBED_STACK_KEYRING:?rtbed stack up --no-start writes the variables}
        target: /etc/rtbed
        read_only: true
      - nats:/data
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:8222/healthz"]

  # rtbed makes the users over HTTP, since the image's own set-up would put their passwords on command lines.
  influxdb:
    <<: *service
    image: ${RTBED_STACK_INFLUXDB_IMAGE:-influxdb:1.12.4}
    environment:
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_HTTP_PPROF_ENABLED: "false"
      INFLUXDB_DATA_QUERY_LOG_ENABLED: "false"
      INFLUXDB_MONITOR_STORE_ENABLED: "false"
      INFLUXDB_REPORTING_DISABLED: "true"
    ports:
      - 127.0.0.1:${RTBED_STACK_INFLUXDB_PORT:-8086}:8086
    volumes:
      - influxdb:/var/lib/influxdb
    stop_grace_period: 30s
    healthcheck:
      <<: *check
      test: [CMD, wget, -nv, -Y, "off", -O, /dev/null, "http://127.0.0.1:8086/ping"]

  # The image runs as user 472, who can read no private file of the host's, so its secrets come as variables.
  grafana:
    <<: *service
    image: ${RTBED_STACK_GRAFANA_IMAGE:-grafana/grafana:13.1.4}
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${RTBED_STACK_GRAFANA_PASSWORD:?rtbed stack up --no-start writes the variables}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      INFLUXDB_READER_PASSWORD: ${RTBED_STACK_READER_PASSWORD:?rtbed stack up --no-start writes the variables}
    ports:
      - 127.0.0.1:${RTBED_STACK_GRAFANA_PORT:-3000}:3000
    volumes:
      - type: bind
        source: ${RTBED_STACK_DATA_SOURCE:?rtbed stack up --no-start writes the variables}
        target: /etc/grafana/provisioning/datasources/rtbed.yaml
        read_only: true
      - type: bind
        source: ${RTBED_STACK_DASHBOARDS:?rtbed stack up --no-start writes the variables}
        target: /etc/grafana/provisioning/dashboards
        read_only: true
      - grafana:/var/lib/grafana
    depends_on:
      influxdb: { condition: service_healthy }
    healthcheck:
      <<: *check
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:3000/api/health"]

volumes:
  nats:
  influxdb:
  grafana:
