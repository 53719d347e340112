# @package _global_
# A prior for the left hand's pose, from both hands of everyone in any dataset.
task: prior
out: runs/weights
prior: {target: hand}
schedule: {rounds: 5, steps_per_round: 400, batch_size: 256, learning_rate: 0.002, warmup_steps: 50}
