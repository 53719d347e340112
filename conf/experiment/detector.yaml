# @package _global_
# The shipped detector: a glance costs a fifth of the body network's look.
task: landmarks
out: runs/weights
data: {copies: 2, int8: true}
augment: {upright: 0.1, wide: 0.55, partial: 0.1, cut_off: 0.15, bystanders: 0.25}
network: {target: detector, backbone: vit_small_patch14_dinov2, layers: [4, 7], image_size: 126, frozen: true, head: heatmap, width: 128, depth: 2, kept_share: 0.6}
loss: {landmarks: 0.1, presence: 0.5}
schedule: {rounds: 8, steps_per_round: 250, batch_size: 32, learning_rate: 0.003, weight_decay: 0.1, warmup_steps: 50, muon: true}
