# @package _global_
# The paper's hand backbone as a CPU can train it: from ImageNet's weights, on small crops, with the heatmap head.
task: landmarks
out: runs/hrnet
data: {workers: 0}
augment: {upright: 0.75, wide: 0.04, partial: 0.02, cut_off: 0.03, bystanders: 0.08, other_hand: 0.03, low_resolution: 0.15, lowest_resolution: 0.35}
network: {target: hand, backbone: hrnet_w18, layers: [1, 2, 3, 4], image_size: 96, grid: 12, frozen: false, head: heatmap, width: 128, depth: 2, kept_share: 0.7}
loss: {landmarks: 0.1, pose: 1.0, joint_positions: 10.0, joint_rotations: 1.0, points_per_step: 30}
schedule: {rounds: 8, steps_per_round: 125, batch_size: 16, learning_rate: 0.003, backbone_rate: 0.25, weight_decay: 0.05, warmup_steps: 50, muon: true}
