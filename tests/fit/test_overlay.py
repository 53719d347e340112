from dataclasses import replace

import numpy as np
import pytest
from moving import frames_of

from fit.data.progress import Progress, ProgressReporter
from fit.inputs.footage.views import View, open_views
from fit.output.overlay import write_overlay

GREY = 150


def grey_view(camera, folder, frames):
    picture = np.full((*camera.size[::-1], 3), GREY, np.uint8)
    return View(camera.name, folder, camera.size, frames, 24.0, (folder,) * frames, draw=lambda _: picture)


def overlay_of(result, cameras, folder, frames, progress=None):
    person = result.people[0]
    person = replace(person, motion=frames_of(person.motion, np.arange(frames)))
    views = [grey_view(camera, folder, frames) for camera in cameras]
    write_overlay(folder / "overlay.mp4", views, replace(result, cameras=cameras, people=[person]), progress=progress)
    return [frame.image for frame in open_views(folder / "overlay.mp4")[0].frames()]


@pytest.mark.parametrize("zooms", [(0.57, 0.57), (3.9, 1.01)], ids=["small and odd", "large beside small"])
def test_each_tile_has_the_body_where_its_camera_sees_it(result, tmp_path, zooms):
    cameras = [camera.resized(zoom) for camera, zoom in zip(result.cameras, zooms, strict=False)]
    motion = result.people[0].motion
    canvas = overlay_of(result, cameras, tmp_path, frames=2)[0]
    for tile, camera in zip(np.split(canvas, 2, 1), cameras, strict=True):
        painted = np.argwhere(np.ptp(tile, axis=2) > 25)[:, ::-1]
        points = camera.project(motion.keypoints[0]) * len(tile) / camera.size[1]
        assert np.abs(tile[:8, :8].astype(int) - GREY).max() < 6
        for bound in (np.min, np.max):
            assert bound(painted, 0) == pytest.approx(bound(points, 0), abs=0.08 * len(tile))


def test_a_camera_that_starts_late_shows_its_first_picture_paled_and_no_body(result, tmp_path):
    first, second = (camera.resized(0.5) for camera in result.cameras[:2])
    canvases = overlay_of(result, [first, replace(second, time_offset=3 / 24)], tmp_path, frames=4)
    waiting, filming = (np.split(canvas, 2, 1)[1] for canvas in (canvases[0], canvases[3]))
    assert 100 < np.median(waiting) < GREY - 10 and np.ptp(waiting, axis=2).max() < 25
    assert np.median(filming) == pytest.approx(GREY, abs=5) and np.ptp(filming, axis=2).max() > 25


def test_each_frame_is_reported(result, tmp_path):
    reports = []
    overlay_of(result, [result.cameras[0].resized(0.2)], tmp_path, 2, ProgressReporter(reports.append))
    assert reports == [Progress("Drawing the overlay", done, 2, "frame") for done in range(3)]
