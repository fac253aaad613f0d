# Redis, MariaDB and any number of daemons. See docs/containers.md.
x-confined: &confined
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-build: &build
  context: ../..
  dockerfile: deploy/docker/Dockerfile
  args:
    BASE: ${BASE:-debian:bookworm-slim}

x-store: &store
  <<: *confined
  image: ${BATON_STORES_IMAGE:-baton-stores:local}

x-after-secrets: &after-secrets
  secrets:
    condition: service_completed_successfully

x-stores: &stores
  BATOND_REDIS_HOST: redis
  BATOND_REDIS_USER: baton
  BATOND_REDIS_PASSWORD_FILE: /secrets/redis
  BATOND_MYSQL_HOST: mysql
  BATOND_MYSQL_PASSWORD_FILE: /secrets/mysql

services:
  secrets:
    <<: *store
    build:
      <<: *build
      target: stores
    command: [baton-store, secrets]
    network_mode: none
    volumes: ["secrets:/secrets", "token:/token"]

  redis:
    <<: *store
    command: [baton-store, redis]
    depends_on: *after-secrets
    restart: unless-stopped
    volumes: ["secrets:/secrets:ro", "redis:/data"]

  mysql:
    <<: *store
    command: [baton-store, mysql]
    depends_on: *after-secrets
    restart: unless-stopped
    volumes: ["secrets:/secrets:ro", "mysql:/data"]

  # A daemon waits for its stores, so it needs no order of starting.
  batond:
    <<: *confined
    image: ${BATON_IMAGE:-baton:local}
    build: *build
    depends_on: *after-secrets
    environment: *stores
    restart: unless-stopped
    stop_grace_period: 30s
    volumes: ["secrets:/secrets:ro", "token:/token:ro"]

  # For `run --rm baton VERB`. It has the stores' passwords because `compare` audits MySQL itself.
  baton:
    <<: *confined
    image: ${BATON_IMAGE:-baton:local}
    profiles: [client]
    entrypoint: [baton]
    environment:
      <<: *stores
      BATON_SERVERS: batond:7420
      BATON_API: http://batond:7422
      BATON_TOKEN_FILE: /token/token
    healthcheck:
      disable: true
    volumes: ["secrets:/secrets:ro", "token:/token:ro"]

volumes:
  secrets:
  token:
  redis:
  mysql:
