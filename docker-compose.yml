# Copy .env.example to .env and fill in the secrets, then:
#   docker compose up --build --scale worker=3

x-surehook: &surehook
  build: .
  init: true
  # Passes on the optional SUREHOOK_* settings.
  env_file: .env
  environment:
    DATABASE_URL: postgres://surehook:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/surehook
    REDIS_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379
    SUREHOOK_ROOT_KEY: ${SUREHOOK_ROOT_KEY:?set it in .env}
    SUREHOOK_ADMIN_TOKEN: ${SUREHOOK_ADMIN_TOKEN:?set it in .env}

x-server: &server
  <<: *surehook
  restart: unless-stopped
  # Longer than an attempt's 10 s budget, so a worker finishes and records what it started.
  stop_grace_period: 30s
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

x-health: &health
  interval: 5s
  timeout: 5s
  retries: 5
  start_period: 30s

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    stop_grace_period: 30s
    shm_size: 256mb
    environment:
      POSTGRES_USER: surehook
      POSTGRES_DB: surehook
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      <<: *health
      # Over TCP, because the image's first-run server listens only on a socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, surehook]

  redis:
    image: redis:8
    restart: unless-stopped
    # Nothing is saved: Redis only wakes the workers, and Postgres holds the deliveries.
    command:
      - redis-server
      - --maxmemory-policy
      - noeviction
      - --save
      - ""
      - --requirepass
      - ${REDIS_PASSWORD:?set it in .env}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      <<: *health
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]

  migrate:
    <<: *surehook
    command: [migrate]
    depends_on:
      postgres:
        condition: service_healthy
      redis:
        condition: service_healthy

  api:
    <<: *server
    command: [serve, --host, 0.0.0.0, --port, "8080"]
    ports:
      - 127.0.0.1:${API_PORT:-8080}:8080
    healthcheck:
      <<: *health
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8080/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]

  worker:
    <<: *server
    command: [worker, --host, 0.0.0.0, --port, "8081"]
    deploy:
      replicas: 2
    healthcheck:
      <<: *health
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8081/readyz').then((r) => process.exit(r.ok ? 0 : 1))"]

volumes:
  postgres:
