"""From videos to a moving body: read, observe, calibrate, solve, export."""
