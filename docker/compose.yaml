# A Ray cluster on one machine. No port is published, since whoever reaches Ray can run code on it.
x-node: &node
  image: soma-capture:lab
  build: {context: .., dockerfile: docker/Dockerfile, target: lab, args: {TORCH: "${TORCH:-cpu}"}}
  environment: {RAY_USAGE_STATS_ENABLED: "0"}
  shm_size: 2gb
  volumes:
    - ${DATA:?name the folder that the nodes share}:/data
    - cache:/cache

services:
  head:
    <<: *node
    command: ray start --block --head --port=6379 --num-cpus=0 --include-dashboard=false --disable-usage-stats
  worker:
    <<: *node
    command: ray start --block --address=head:6379 --num-cpus=${CORES:-2} --disable-usage-stats
    depends_on: [head]
    deploy: {replicas: "${WORKERS:-2}"}

volumes:
  cache:
