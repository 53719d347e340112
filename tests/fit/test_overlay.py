from dataclasses import replace

import numpy as np
import pytest

from fit.inputs.footage.views import View, open_views
from fit.output.overlay import write_overlay

GREY = 90


@pytest.mark.parametrize("zooms", [(0.57, 0.57), (3.9, 1.01)], ids=["small and odd", "large beside small"])
def test_each_tile_has_the_body_where_its_camera_sees_it(result, tmp_path, zooms):
    cameras = [camera.resized(zoom) for camera, zoom in zip(result.cameras, zooms, strict=False)]
    motion = result.people[0].motion
    short = replace(motion, timestamps=motion.timestamps[:2], parameters=motion.parameters.frame(slice(2)))
    short = replace(short, keypoints=motion.keypoints[:2], confidence=motion.confidence[:2])
    pictures = [np.full((*camera.size[::-1], 3), GREY, np.uint8) for camera in cameras]
    views = [
        View(camera.name, tmp_path, camera.size, 2, 24.0, (tmp_path,) * 2, draw=lambda _, picture=picture: picture)
        for camera, picture in zip(cameras, pictures, strict=True)
    ]
    shown = replace(result, cameras=cameras, people=[replace(result.people[0], motion=short)])
    write_overlay(tmp_path / "overlay.mp4", views, shown)

    canvas = next(open_views(tmp_path / "overlay.mp4")[0].frames()).image
    for tile, camera in zip(np.split(canvas, 2, 1), cameras, strict=True):
        painted = np.argwhere(np.ptp(tile, axis=2) > 25)[:, ::-1]
        points = camera.project(motion.keypoints[0]) * len(tile) / camera.size[1]
        assert np.abs(tile[:8, :8].astype(int) - GREY).max() < 6
        for bound in (np.min, np.max):
            assert bound(painted, 0) == pytest.approx(bound(points, 0), abs=0.08 * len(tile))
