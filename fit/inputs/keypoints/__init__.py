"""Reads another detector's 2D keypoints, and pairs them with a take's views."""
