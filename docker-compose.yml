# Set POSTGRES_PASSWORD and BEAMSMITH_API_KEYS in the environment or in .env, then:
#   docker compose up --detach --scale worker=3

x-node: &node
  image: ${BEAMSMITH_IMAGE:-beamsmith:local}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  depends_on:
    db:
      condition: service_healthy

x-database: &database
  BEAMSMITH_DATABASE: postgres://beamsmith@db/beamsmith
  PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}

services:
  db:
    image: ${POSTGRES_IMAGE:-postgres:15-bookworm}
    restart: unless-stopped
    environment:
      POSTGRES_USER: beamsmith
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    volumes:
      - jobs:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, beamsmith]
      interval: 3s
      retries: 20

  api:
    <<: *node
    build:
      context: .
      args:
        RUST_IMAGE: ${RUST_IMAGE:-rust:1.100-slim-bookworm}
        RUNTIME_IMAGE: ${RUNTIME_IMAGE:-debian:bookworm-slim}
    command: [serve, --workers, "0"]
    environment:
      <<: *database
      BEAMSMITH_API_KEYS: ${BEAMSMITH_API_KEYS:?set BEAMSMITH_API_KEYS}
      BEAMSMITH_KEEP_DAYS: ${BEAMSMITH_KEEP_DAYS:-30}
    ports:
      - ${BEAMSMITH_PUBLISH:-127.0.0.1:8080}:8080

  worker:
    <<: *node
    command: [worker, --workers, "1"]
    environment:
      <<: *database
      # Only the container's own health check needs it.
      BEAMSMITH_LISTEN: 127.0.0.1:8080
    depends_on:
      # The API's service builds the image that both run.
      api:
        condition: service_healthy

volumes:
  jobs:
