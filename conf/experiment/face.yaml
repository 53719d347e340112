# @package _global_
# The shipped face network: a small head on frozen DINOv2-S, for a CPU.
task: landmarks
out: runs/weights
data: {copies: 2, int8: true}
augment: {upright: 0.8, any_way_up: 0.04, wide: 0.06, partial: 0.12, cut_off: 0.03, bystanders: 0.04, occluded: 0.12, faceless: 0.06, low_resolution: 0.4, lowest_resolution: 0.18}
network: {target: face, backbone: vit_small_patch14_dinov2, layers: [3, 6, 9], image_size: 196, frozen: true, head: heatmap, width: 192, depth: 3, kept_share: 0.8, face_hidden: true}
loss: {landmarks: 0.1, pose: 1.0, joint_positions: 0.0, joint_rotations: 3.0, expression: 0.3, votes: 2.0, points_per_step: 60}
schedule: {rounds: 12, steps_per_round: 250, batch_size: 32, learning_rate: 0.003, weight_decay: 0.1, warmup_steps: 50, muon: true}
