# @package _global_
# The shipped hand network's last stage, on four of the backbone's blocks. It continues from the hand's: start=FILE.
defaults: [hand]
network: {layers: [2, 5, 7, 9]}
schedule: {learning_rate: 0.0015}
