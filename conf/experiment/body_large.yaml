# @package _global_
# The body's network again, on larger crops. It continues from the body's: start=FILE.
defaults: [body]
network: {image_size: 280, quick_size: 224, kept_share: 0.35}
schedule: {rounds: 8, learning_rate: 0.001}
