# @package _global_
# The hand's network again, for a left hand that meets the right. It continues from that one: start=FILE.
defaults: [hand]
data: {copies: 3}
network: {target: hands}
schedule: {rounds: 10, learning_rate: 0.0015}
