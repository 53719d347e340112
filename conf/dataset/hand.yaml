# @package _global_
# The paper's SynthHand.
count: 100000
dataset:
  part: left_hand
  width: 256
  height: 256
  samples: 16
  bounces: 2
  texture_size: 1024
  skin_detail: true
  strands: 2000
  poses_per_person: 5
  room_share: 0.25
  floor_share: 0.2
  clutter_share: 0.2
  held_object_share: 0.2
  meeting_share: 0.25
  pointing_share: 0.2
  signing_share: 0.2
  fist_share: 0.22
  empty_share: 0.04
