# Three parties on one machine, for a trial. docs/containers.md shows how to fill ./trial.
# Only the model owner has `build`, so that the image is built once.
x-party: &party
  image: mostree:cpu
  pull_policy: never
  user: "${MOSTREE_USER:?set it to the keys' owner, as UID:GID}"
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped

services:
  model-owner:
    <<: *party
    build: {context: .., dockerfile: docker/Dockerfile.cpu}
    command: >-
      serve --cluster /run/secrets/cluster --key /run/secrets/model-owner --model /run/secrets/model
      --bind 0.0.0.0:7400 --state /state
    secrets: [cluster, model-owner, model]
    volumes: ["./trial/state:/state"]
    ports: ["7401:7400"]
  helper:
    <<: *party
    depends_on: [model-owner]
    command: serve --cluster /run/secrets/cluster --key /run/secrets/helper --bind 0.0.0.0:7400 --state /state
    secrets: [cluster, helper]
    volumes: ["./trial/state:/state"]
    ports: ["7402:7400"]
  feature-owner:
    <<: *party
    depends_on: [model-owner]
    command: >-
      gateway --cluster /run/secrets/cluster --key /run/secrets/feature-owner --listen 0.0.0.0:8000
      --token-file /run/secrets/token --tls-cert /run/secrets/tls-cert --tls-key /run/secrets/tls-key
      --state /state
    secrets: [cluster, feature-owner, token, tls-cert, tls-key]
    volumes: ["./trial/state:/state"]
    ports: ["127.0.0.1:8000:8000"]

secrets:
  cluster: {file: trial/cluster.ini}
  model-owner: {file: trial/model-owner.key}
  helper: {file: trial/helper.key}
  feature-owner: {file: trial/feature-owner.key}
  token: {file: trial/token}
  tls-cert: {file: trial/tls.crt}
  tls-key: {file: trial/tls.key}
  model: {file: ../examples/digits/model.json}
