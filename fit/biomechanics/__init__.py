"""What a biomechanist measures in a motion: joint angles, steps, and the coordinates of an OpenSim model."""
