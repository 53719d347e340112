# @package _global_
# Quick left hands, of which most meet the right one.
defaults: [hand_quick]
dataset:
  meeting_share: 0.75
  signing_share: 0.35
