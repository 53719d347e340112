# @package _global_
# The shipped VAE of body poses, which starts a fit from keypoints.
task: prior
out: runs/weights
prior: {kind: vae, width: 256}
schedule: {rounds: 10, steps_per_round: 1000, batch_size: 256, learning_rate: 0.002, warmup_steps: 50}
