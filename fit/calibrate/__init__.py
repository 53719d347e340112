"""Stage 4: finds the cameras, by a first guess and bundle adjustment, and leaves out faulty views."""
