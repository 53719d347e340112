"""Videos with unusual tags."""

import numpy as np

from fit.inputs.footage.views import open_views
from soma.formats.video_writer import write_video


def test_a_tag_that_is_not_utf_8_does_no_harm(tmp_path):
    write_video(
        path := tmp_path / "cam.mp4", [(number / 25, np.zeros((32, 32, 3), np.uint8)) for number in range(3)], 25
    )
    content = path.read_bytes()
    assert b"VideoHandler" in content
    path.write_bytes(content.replace(b"VideoHandler", "Vidéo caméra".encode("latin-1")))
    assert len(list(open_views(path)[0].frames())) == 3
