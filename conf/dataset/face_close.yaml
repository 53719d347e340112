# @package _global_
# Faces with enough pixels, and enough tongues, for the networks that look at an eye or the mouth.
count: 4096
dataset:
  part: face
  width: 272
  height: 272
  samples: 3
  texture_size: 512
  strands: 600
  poses_per_person: 4
  room_share: 0.02
  grin_share: 0.15
  tongue_share: 0.33
labels: {parts: false}
