# @package _global_
# Faces, small and fast, for training on a CPU.
count: 6000
dataset:
  part: face
  width: 208
  height: 208
  samples: 3
  texture_size: 512
  strands: 1500
  poses_per_person: 2
  room_share: 0.03
  clutter_share: 0.1
  held_object_share: 0.03
  grin_share: 0.22
  empty_share: 0.04
labels: {parts: false}
