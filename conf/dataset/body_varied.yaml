# @package _global_
# Quick bodies with twice as many looks, and with handstands, vaults and pull-ups beside the everyday poses.
defaults: [body_quick]
dataset:
  poses_per_person: 2
  feat_share: 0.13
  stunt_share: 0.17
