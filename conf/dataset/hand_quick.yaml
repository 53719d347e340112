# @package _global_
# Left hands, small and fast, for training on a CPU.
count: 10000
dataset:
  part: left_hand
  width: 176
  height: 176
  samples: 3
  texture_size: 512
  strands: 250
  poses_per_person: 8
  room_share: 0.04
  floor_share: 0.08
  clutter_share: 0.15
  held_object_share: 0.12
  meeting_share: 0.15
  pointing_share: 0.2
  signing_share: 0.25
  fist_share: 0.22
  empty_share: 0.04
labels: {parts: false}
