# Needs AUTH_SECRET and POSTGRES_PASSWORD in .env; see docs/deployment.md.
x-latchkey: &latchkey
  build: .
  init: true
  restart: unless-stopped
  env_file: .env
  depends_on:
    postgres:
      condition: service_healthy

x-environment: &environment
  HOST: 0.0.0.0
  PORT: 3000
  AUTH_SECRET: ${AUTH_SECRET:?set it in .env}
  # Only this project's containers are on the database's network.
  DATABASE_URL: postgres://postgres:${POSTGRES_PASSWORD:?set it in .env}@postgres/latchkey?sslmode=disable

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_DB: latchkey
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, because the server that sets a new volume up answers on its socket alone.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 2s
      retries: 30

  app:
    <<: *latchkey
    environment:
      <<: *environment
      PUBLIC_URL: ${PUBLIC_URL:-http://localhost:3000}
      # Its port is on 127.0.0.1 alone, so only a proxy on this machine can bring strangers to it.
      TRUST_PROXY: ${TRUST_PROXY:-10.0.0.0/8,172.16.0.0/12,192.168.0.0/16}
    ports:
      - 127.0.0.1:3000:3000

  replica:
    <<: *latchkey
    profiles: [replicas]
    deploy:
      replicas: 3
    environment:
      <<: *environment
      PUBLIC_URL: ${PUBLIC_URL:-http://localhost:8080}
      # They publish no port, so only this project's containers reach them.
      TRUST_PROXY: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16

  proxy:
    image: nginx:stable
    profiles: [replicas]
    restart: unless-stopped
    volumes:
      - ./deploy/nginx.conf:/etc/nginx/conf.d/default.conf:ro
    ports:
      - 127.0.0.1:8080:8080
    depends_on:
      replica:
        condition: service_healthy
        restart: true

volumes:
  postgres:
