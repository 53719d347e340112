# @package _global_
# The paper's SynthBody.
count: 100000
dataset:
  part: body
  width: 512
  height: 512
  samples: 16
  bounces: 2
  texture_size: 1024
  skin_detail: true
  strands: 6000
  poses_per_person: 5
  room_share: 0.4
  floor_share: 0.35
  clutter_share: 0.3
  steps_share: 0.1
  bars_share: 0.08
  shadow_share: 0.8
  bystander_share: 0.15
  held_object_share: 0.15
  empty_share: 0.04
  everyday_share: 0.5
  feat_share: 0.22
  waist_up_share: 0.2
