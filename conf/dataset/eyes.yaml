# @package _global_
# Only the eyes of close faces, which takes under half the time.
defaults: [face_close]
count: 8192
dataset:
  width: 160
  height: 88
  eyes_share: 1.0
  poses_per_person: 3
