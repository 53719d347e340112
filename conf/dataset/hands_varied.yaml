# @package _global_
# Quick left hands, of which most meet the right one, also across its wrist or with the tips on its palm.
defaults: [hands_quick]
count: 8192
dataset:
  crossing_share: 0.3
  tapping_share: 0.35
