"""Live capture: a pose for each new picture of one camera, with no look ahead."""
