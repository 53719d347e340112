# Videos of one moving person. `count` is the number of frames.
kind: take
width: 336
height: 448
samples: 5
texture_size: 512
cameras: 4
frame_rate: 24
