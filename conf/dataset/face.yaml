# @package _global_
# The paper's SynthFace.
count: 100000
dataset:
  part: face
  width: 512
  height: 512
  samples: 16
  bounces: 2
  texture_size: 1024
  skin_detail: true
  strands: 20000
  poses_per_person: 5
  room_share: 0.2
  clutter_share: 0.1
  bystander_share: 0.05
  held_object_share: 0.03
  grin_share: 0.22
  empty_share: 0.04
