# @package _global_
# The paper's hand network (appendix E), for GPUs: 600 passes over 100,000 images, 64 at a time on each of four.
task: landmarks
out: runs/paper
precision: bf16-mixed
data: {workers: 8}
augment: {any_way_up: 0.5, wide: 0.03, bystanders: 0.1, occluded: 0.3}
network: {target: hand, backbone: hrnet_w18, layers: [1, 2, 3, 4], image_size: 128, frozen: false, head: pooled, width: 512}
schedule: {rounds: 600, steps_per_round: 390, batch_size: 64, learning_rate: 0.0001}
