# @package _global_
# Quick left hands, of which a third meet the right one, and more make signs.
defaults: [hand_quick]
dataset:
  meeting_share: 0.33
  signing_share: 0.3
