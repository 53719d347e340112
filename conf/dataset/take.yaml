# Videos of one moving person. `count` is the number of frames.
kind: take
width: 384
height: 512
samples: 6
texture_size: 512
cameras: 4
frame_rate: 24
