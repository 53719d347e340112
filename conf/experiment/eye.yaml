# @package _global_
# The shipped network for a close look at the left eye: gaze and lids. The right eye is the mirrored left.
# Frozen DINOv2 places an iris too coarsely, so this one is the first half of a ResNet-18, and all of it learns.
task: landmarks
out: runs/weights
data: {workers: 0}
augment: {cut_off: 0.01, bystanders: 0.0, occluded: 0.04, blurred: 0.15, low_resolution: 0.25, lowest_resolution: 0.35}
network: {target: eye, backbone: resnet18, layers: [2], image_size: 64, frozen: false, head: heatmap, width: 96, depth: 2, kept_share: 1.0}
loss: {landmarks: 0.1, pose: 0.3, joint_positions: 0.0, joint_rotations: 6.0, expression: 3.0, votes: 2.0, points_per_step: 8}
schedule: {rounds: 9, steps_per_round: 400, batch_size: 32, learning_rate: 0.003, weight_decay: 0.1, warmup_steps: 50, muon: true}
