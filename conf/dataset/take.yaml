# @package _global_
# Videos of one moving person. `count` is the number of frames, and `dataset.part` what the cameras frame.
count: 48
dataset:
  kind: take
  width: 336
  height: 448
  samples: 5
  texture_size: 512
  strands: 1500
  cameras: 4
  frame_rate: 24
  floor_share: 1.0
