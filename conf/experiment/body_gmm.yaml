# @package _global_
# The shipped Gaussian mixture of body poses.
task: prior
out: runs/weights
prior: {kind: gmm}
schedule: {rounds: 5, steps_per_round: 400, batch_size: 512, learning_rate: 0.002, weight_decay: 0.0, warmup_steps: 50}
