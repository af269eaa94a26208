# One service, with jobs in SQLite:   docker compose up
# With PostgreSQL and a Dask cluster: docker compose --env-file cluster.env up
# Only the API's port is published, and on loopback unless STATECAST_PUBLISH says otherwise.

x-statecast: &statecast
  build: .
  init: true
  restart: unless-stopped

x-dask: &dask
  <<: *statecast
  profiles: [cluster]
  networks: [private]
  healthcheck:
    disable: true

services:
  api:
    <<: *statecast
    ports:
      - "${STATECAST_PUBLISH:-127.0.0.1:8000}:8000"
    networks: [default, private]
    stop_grace_period: 70s
    environment:
      STATECAST_DATABASE_URL: ${STATECAST_DATABASE_URL:-sqlite:////data/jobs.db}
      PGPASSWORD: ${POSTGRES_PASSWORD:-statecast}
      STATECAST_API_KEYS: ${STATECAST_API_KEYS:-}
      STATECAST_DASK_SCHEDULER: ${STATECAST_DASK_SCHEDULER:-}
      STATECAST_WORKERS: ${STATECAST_WORKERS:-}
      STATECAST_CORS_ORIGINS: ${STATECAST_CORS_ORIGINS:-}
      STATECAST_ROOT_PATH: ${STATECAST_ROOT_PATH:-}
      STATECAST_TRUSTED_PROXIES: ${STATECAST_TRUSTED_PROXIES:-}
      STATECAST_LOG_LEVEL: ${STATECAST_LOG_LEVEL:-}
      STATECAST_LOG_FORMAT: ${STATECAST_LOG_FORMAT:-}
      STATECAST_MAX_BODY_BYTES: ${STATECAST_MAX_BODY_BYTES:-}
      STATECAST_MAX_ROWS: ${STATECAST_MAX_ROWS:-}
      STATECAST_MAX_SERIES: ${STATECAST_MAX_SERIES:-}
      STATECAST_MAX_STATES: ${STATECAST_MAX_STATES:-}
      STATECAST_MAX_FREE_PARAMETERS: ${STATECAST_MAX_FREE_PARAMETERS:-}
      STATECAST_MAX_HORIZON: ${STATECAST_MAX_HORIZON:-}
      STATECAST_MAX_RESPONSE_NUMBERS: ${STATECAST_MAX_RESPONSE_NUMBERS:-}
      STATECAST_MAX_EXPRESSION_LENGTH: ${STATECAST_MAX_EXPRESSION_LENGTH:-}
      STATECAST_MAX_JOB_ITEMS: ${STATECAST_MAX_JOB_ITEMS:-}
      STATECAST_MAX_NODES: ${STATECAST_MAX_NODES:-}
      STATECAST_TIMEOUT_SECONDS: ${STATECAST_TIMEOUT_SECONDS:-}
      STATECAST_MAX_QUEUE: ${STATECAST_MAX_QUEUE:-}
      STATECAST_MAX_BUFFERED_BYTES: ${STATECAST_MAX_BUFFERED_BYTES:-}
      STATECAST_DRAIN_SECONDS: ${STATECAST_DRAIN_SECONDS:-}
      STATECAST_MAX_ACTIVE_JOBS: ${STATECAST_MAX_ACTIVE_JOBS:-}
      STATECAST_JOB_RETENTION_DAYS: ${STATECAST_JOB_RETENTION_DAYS:-}
      STATECAST_JOB_LEASE_SECONDS: ${STATECAST_JOB_LEASE_SECONDS:-}
    volumes:
      - jobs:/data

  postgres:
    image: postgres:17
    profiles: [cluster]
    networks: [private]
    restart: unless-stopped
    environment:
      POSTGRES_USER: statecast
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-statecast}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=statecast]
      interval: 2s
      retries: 30

  scheduler:
    <<: *dask
    command: [dask, scheduler, --no-dashboard]

  worker:
    <<: *dask
    command: [dask, worker, "tcp://scheduler:8786", --nthreads=1, --no-nanny, --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2

networks:
  # Dask runs any code that it is sent, so nothing outside may reach it.
  private:
    internal: true

volumes:
  jobs:
  postgres:
