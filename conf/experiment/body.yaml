# @package _global_
# The shipped body network: a small head on frozen DINOv2-S, for a CPU.
task: landmarks
out: runs/weights
data: {copies: 2, int8: true, merged: 0.85}
augment: {faceless: 0.3, backlit: 0.07, dark_clothes: 0.15}
network: {target: body, backbone: vit_small_patch14_dinov2, layers: [7, 11], image_size: 224, frozen: true, head: heatmap, width: 192, depth: 4, orientations: true}
loss: {landmarks: 0.1, pose: 0.5, joint_positions: 1.0, joint_rotations: 0.5, shape: 0.5, points_per_step: 72}
schedule: {rounds: 14, steps_per_round: 250, batch_size: 32, learning_rate: 0.003, weight_decay: 0.1, warmup_steps: 50, muon: true}
