# @package _global_
# The shipped eye network's last stage, on a larger crop and earlier blocks. It continues from the eye's: start=FILE.
defaults: [eye]
data: {copies: 4}
network: {layers: [1, 3, 5], image_size: 126, kept_share: 0.6}
schedule: {rounds: 14, learning_rate: 0.002}
