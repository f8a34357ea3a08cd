# Three parties on one machine, for a trial. docs/operating.md shows how to fill ./trial.
# For CPUs only, build Dockerfile.cpu and delete `deploy`.
x-party: &party
  image: mostree:cuda
  build: {context: .., dockerfile: docker/Dockerfile.cuda}
  user: "${MOSTREE_USER:?set it to the keys' owner, as UID:GID}"
  read_only: true
  cap_drop: [ALL]
  restart: unless-stopped
  deploy:
    resources:
      reservations:
        devices: [{driver: nvidia, count: 1, capabilities: [gpu]}]

services:
  model-owner:
    <<: *party
    command: serve --cluster /run/secrets/cluster --key /run/secrets/model-owner --model /run/secrets/model
    secrets: [cluster, model-owner, model]
  helper:
    <<: *party
    command: serve --cluster /run/secrets/cluster --key /run/secrets/helper
    secrets: [cluster, helper]
  feature-owner:
    <<: *party
    command: >-
      gateway --cluster /run/secrets/cluster --key /run/secrets/feature-owner
      --listen 0.0.0.0:8000 --token-file /run/secrets/token
    secrets: [cluster, feature-owner, token]
    ports: ["127.0.0.1:8000:8000"]

secrets:
  cluster: {file: trial/cluster.ini}
  model-owner: {file: trial/model-owner.key}
  helper: {file: trial/helper.key}
  feature-owner: {file: trial/feature-owner.key}
  token: {file: trial/token}
  model: {file: ../examples/digits/model.json}
