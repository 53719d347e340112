# @package _global_
# The poses of body_quick without pictures, for the body's pose priors.
defaults:
  - body_quick
count: 30000
dataset: {kind: poses}
