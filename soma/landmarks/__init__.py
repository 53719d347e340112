"""Points on the model's surface: landmarks, keypoints, meshes of its parts, and crops around them."""
