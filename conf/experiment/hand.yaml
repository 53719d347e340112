# @package _global_
# The shipped hand network: a small head on frozen DINOv2-S, for a CPU.
task: landmarks
out: runs/weights
data: {copies: 2, int8: true, merged: 0.5}
augment: {upright: 0.75, wide: 0.06, partial: 0.02, cut_off: 0.04, bystanders: 0.12, other_hand: 0.05, low_resolution: 0.35, lowest_resolution: 0.18}
network: {target: hand, backbone: vit_small_patch14_dinov2, layers: [5, 9], image_size: 168, frozen: true, head: heatmap, width: 192, depth: 4, kept_share: 0.6}
loss: {landmarks: 0.1, pose: 1.0, joint_positions: 10.0, joint_rotations: 1.0, points_per_step: 30}
schedule: {rounds: 16, steps_per_round: 250, batch_size: 32, learning_rate: 0.003, weight_decay: 0.1, warmup_steps: 50, muon: true}
