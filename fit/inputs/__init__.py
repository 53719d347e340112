"""Stage 1: opens videos, frames, keypoint files, scans and calibrations as a `Take`."""
