# Run ./make_env.sh, and then: docker compose up --build --detach
x-lasting: &lasting
  restart: unless-stopped
  logging:
    driver: local  # it rotates its files

x-polro: &polro
  <<: *lasting
  init: true
  build: {context: .., dockerfile: infra/Dockerfile, target: polro}

x-probe: &probe
  interval: 10s
  timeout: 5s
  retries: 5
  start_period: 180s

services:
  postgres:
    <<: *lasting
    image: postgres:15-bookworm
    environment:
      POSTGRES_DB: prefect
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make_env.sh first}
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      <<: *probe
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]

  s3:
    <<: *lasting
    init: true
    build: {context: .., dockerfile: infra/Dockerfile, target: s3}
    command: >-
      weed mini -dir=/data -bucket=polro -ip=127.0.0.1 -ip.bind=0.0.0.0 -s3.port=8333
      -master.telemetry=false -admin.ui=false -webdav=false
      -s3.port.iceberg=0 -s3.port.lance=0 -s3.autoCreateBucket=false
    environment:
      AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY_ID:?run make_env.sh first}
      AWS_SECRET_ACCESS_KEY: ${S3_SECRET_ACCESS_KEY:?run make_env.sh first}
    volumes: ["objects:/data"]
    networks: [storage]
    ports: ["127.0.0.1:8333:8333"]
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8333/healthz')"]

  server:
    <<: *polro
    command: prefect server start --host 0.0.0.0 --port 4200
    environment:
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_AUTH:?run make_env.sh first}
      PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS: http://127.0.0.1:4200
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?run make_env.sh first}
      PREFECT_SERVER_UI_API_URL: /api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /data/ui
      PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT: "false"
    networks: [database, api]
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:4200/api/health')"]

  worker:
    <<: *polro
    command: polro serve
    stop_grace_period: 60s  # it cancels its runs first
    env_file: worker.env  # further POLRO_* settings, the source's keys, an Earthdata login
    environment:
      PREFECT_API_URL: http://server:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_AUTH:?run make_env.sh first}
      POLRO_SOURCE: ${SOURCE_URL:-/source}
      POLRO_STORE: s3://polro/store
      POLRO_STORE_ENDPOINT: http://s3:8333
      POLRO_STORE_ACCESS_KEY_ID: ${S3_ACCESS_KEY_ID:?run make_env.sh first}
      POLRO_STORE_SECRET_ACCESS_KEY: ${S3_SECRET_ACCESS_KEY:?run make_env.sh first}
    volumes: ["${SOURCE_FOLDER:-./source}:/source:ro"]
    networks: [api, storage]
    depends_on:
      server: {condition: service_healthy}
      s3: {condition: service_healthy}

volumes:
  database:
  objects:

networks:
  api:
  storage:
  database: {internal: true}
