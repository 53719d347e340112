# @package _global_
# The paper's face network (appendix E), for GPUs: 300 passes over 100,000 images, 64 at a time on each of four.
task: landmarks
out: runs/paper
precision: bf16-mixed
data: {workers: 8}
augment: {wide: 0.03, bystanders: 0.0, lowest_resolution: 0.12}
network: {target: face, backbone: hrnet_w48, layers: [1, 2, 3, 4], image_size: 256, frozen: false, head: pooled, width: 512}
schedule: {rounds: 300, steps_per_round: 390, batch_size: 64, learning_rate: 0.0001}
