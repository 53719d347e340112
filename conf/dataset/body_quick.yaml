# @package _global_
# Bodies, small and fast, for training on a CPU.
count: 20000
dataset:
  part: body
  width: 240
  height: 240
  samples: 3
  texture_size: 256
  strands: 300
  poses_per_person: 4
  room_share: 0.07
  floor_share: 0.18
  clutter_share: 0.15
  steps_share: 0.07
  bars_share: 0.08
  shadow_share: 0.8
  bystander_share: 0.04
  held_object_share: 0.12
  empty_share: 0.04
  everyday_share: 0.5
  feat_share: 0.22
  waist_up_share: 0.2
labels: {parts: false}
