# Two replicas on one PostgreSQL. Set POSTGRES_PASSWORD and WHOSWHERE_ADMIN_TOKEN, then: docker compose up --build

x-replica: &replica
  build: .
  restart: unless-stopped
  stop_grace_period: 40s
  depends_on:
    postgres: { condition: service_healthy }
  environment:
    WHOSWHERE_DB: postgresql://whoswhere@postgres/whoswhere
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password}
    WHOSWHERE_ADMIN_TOKEN: ${WHOSWHERE_ADMIN_TOKEN:?choose a long random token}
    WHOSWHERE_LOG_FORMAT: json

services:
  one:
    <<: *replica
    ports: ["127.0.0.1:8000:8000"]
  two:
    <<: *replica
    ports: ["127.0.0.1:8001:8000"]
  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: whoswhere
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password}
    volumes: ["data:/var/lib/postgresql/data"]
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "whoswhere"]
      interval: 2s
      retries: 30

volumes:
  data:
