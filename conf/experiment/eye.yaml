# @package _global_
# The first stage of the shipped network for a close look at the left eye: gaze and lids. The right eye is the mirrored left.
task: landmarks
out: runs/weights
data: {copies: 6, int8: true}
augment: {cut_off: 0.01, bystanders: 0.0, occluded: 0.04, low_resolution: 0.3, lowest_resolution: 0.25}
network: {target: eye, backbone: vit_small_patch14_dinov2, layers: [2, 5, 8], image_size: 98, frozen: true, head: heatmap, width: 128, depth: 3, kept_share: 1.0}
loss: {landmarks: 0.1, pose: 0.0, joint_positions: 0.0, joint_rotations: 10.0, expression: 3.0, votes: 2.0, points_per_step: 8}
schedule: {rounds: 12, steps_per_round: 400, batch_size: 32, learning_rate: 0.003, weight_decay: 0.1, warmup_steps: 50, muon: true}
