# @package _global_
# The shipped pose prior.
task: prior
out: runs/weights
schedule: {rounds: 10, steps_per_round: 400, batch_size: 256, learning_rate: 0.002, warmup_steps: 50}
