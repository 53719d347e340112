# @package _global_
# The paper's schedule for the hand prior (appendix E): 600 passes over 100,000 poses.
task: prior
out: runs/paper
prior: {target: hand}
schedule: {rounds: 600, steps_per_round: 98, batch_size: 1024, learning_rate: 0.00001}
