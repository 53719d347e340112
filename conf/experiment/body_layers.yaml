# @package _global_
# The shipped body network's last stages, which read two more of the backbone's blocks. It continues from
# body_large's: start=FILE.
defaults: [body_large]
data: {copies: 1, validation: 512}
network: {layers: [3, 7, 9, 11]}
loss: {pose: 1.0, joint_positions: 2.0, joint_rotations: 1.0}
schedule: {rounds: 6, learning_rate: 0.0008}
