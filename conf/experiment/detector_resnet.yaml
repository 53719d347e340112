# @package _global_
# The paper's detector (appendix D) on the body's schedule, for GPUs: 600 passes over 100,000 images, 64 at a time on each of four.
task: landmarks
out: runs/paper
precision: bf16-mixed
data: {workers: 8}
augment: {upright: 0.0, wide: 0.5, partial: 0.1}
network: {target: detector, backbone: resnet18, layers: [4], image_size: 256, frozen: false, head: pooled, width: 512}
schedule: {rounds: 600, steps_per_round: 390, batch_size: 64, learning_rate: 0.0001}
