# Small and fast, for training on a CPU.
kind: body
width: 240
height: 240
samples: 4
texture_size: 256
floor_share: 0.25
clutter_share: 0.3
empty_share: 0.04
