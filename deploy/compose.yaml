# HBF_PASSWORD=name:secret docker compose -f deploy/compose.yaml up --build
# The services meet on an internal network. Only Prefect's UI is published, on the host's loopback.
name: hbf-sweep

x-service: &service
  image: hbf-sweep
  pull_policy: never
  init: true
  restart: unless-stopped
  networks: [private]
  volumes: ["data:/data"]

services:
  prefect:
    <<: *service
    build: {context: .., dockerfile: deploy/Dockerfile}  # for all services
    # It listens on both of its container's networks, so that the published port reaches it.
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200", --analytics-off]
    environment:
      PREFECT_HOME: /data/prefect
      PREFECT_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_SERVER_API_AUTH_STRING: &password ${HBF_PASSWORD:?set it to name:secret}
      PREFECT_SERVER_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_SERVICES_DB_VACUUM_ENABLED: events,flow_runs
    networks: [private, ui]
    ports: ["127.0.0.1:4200:4200"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 24

  scheduler:
    <<: *service
    command: [dask, scheduler, --host, scheduler, --port, "8786", --dashboard-address, "127.0.0.1:0"]
    depends_on: [prefect]

  worker:
    <<: *service
    command:
      [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GiB,
       --dashboard-address, "127.0.0.1:0"]
    deploy: {replicas: 2}
    depends_on: [scheduler]

  runner:
    <<: *service
    command:
      - hbf
      - schedule
      - experiment=nightly_top_up
      - output=/data/nightly
      - cluster=remote
      - cluster.address=tcp://scheduler:8786
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: *password
    depends_on:
      prefect: {condition: service_healthy}
      worker: {condition: service_started}

networks:
  private: {internal: true}
  ui: {}

volumes:
  data: {}
