"""Stage 3: relates the views to each other: their clocks, and who is who."""
