"""How much of the disk a take needs. Each figure is a measured one, rounded up."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from fit.formats import FORMATS
from fit.inputs.footage.views import View
from fit.output.overlay import canvas_size
from fit.output.surface import Surface
from fit.result import Result

_BLOCK_BYTES = 4096  # A file takes up whole blocks.
_LANDMARK_BYTES = 20_000  # of one person in one image, with their face and hands
_OVERLAY_BYTES_A_PIXEL = 0.03  # A tripod's footage takes under 0.01, and a moving or grainy picture more.
_OVERLAY_FIRST_FRAMES = 10  # The first frame costs as much as this many later ones.
_SUMMARY_BYTES_AN_IMAGE = 30
_OPENPOSE_BYTES = 4500  # of one person in one image, with the file's line in the list

# For each person: the bytes that any take needs, and those of each frame.
_MOTION_BYTES = (30_000, 3200)


@dataclass(frozen=True)
class Extent:
    """How large a take is."""

    people: int
    frames: int  # The result's.
    images: int  # Of all cameras together.
    part: str

    @classmethod
    def of_result(cls, result: Result) -> "Extent":
        frames = len(result.people[0].motion.timestamps)
        return cls(len(result.people), frames, sum(map(len, result.frame_times)), result.part)

    @classmethod
    def of_views(cls, views: Sequence[View], people: int, part: str) -> "Extent":
        """The result runs at the highest rate, for at least as long as the longest view."""
        seconds = max(max(view.slots, default=view.frame_count) / view.frame_rate for view in views)
        frames = round(seconds * max(view.frame_rate for view in views))
        return cls(people, frames, sum(view.frame_count for view in views), part)


def _mesh_bytes(part: str) -> int:
    """Of a binary PLY: three floats a vertex, and a count and three integers a triangle."""
    surface = Surface(part)
    return 12 * len(surface.soma.template) + 13 * len(surface.triangles) + 2 * _BLOCK_BYTES


def export_bytes(extent: Extent, formats: Collection[str]) -> int:
    a_person = 0
    for name in formats:
        if name == "meshes":
            a_person += extent.frames * _mesh_bytes(extent.part)
        elif name == "openpose":
            a_person += extent.images * _OPENPOSE_BYTES
        else:
            a_person += FORMATS[name].fixed_bytes + extent.frames * FORMATS[name].frame_bytes
    return extent.people * a_person


def result_bytes(extent: Extent) -> int:
    """Of what `save_result` writes."""
    fixed, a_frame = _MOTION_BYTES
    return extent.people * (fixed + extent.frames * a_frame + extent.images * _SUMMARY_BYTES_AN_IMAGE)


def overlay_bytes(extent: Extent, sizes: Sequence[tuple[int, int]], preview: bool) -> int:
    width, height = canvas_size(sizes, preview)
    return round((extent.frames + _OVERLAY_FIRST_FRAMES) * width * height * _OVERLAY_BYTES_A_PIXEL)


def landmark_bytes(extent: Extent) -> int:
    return extent.people * extent.images * _LANDMARK_BYTES
