"""The mesh that shows a fitted part: the whole body, the head, or one hand."""

import numpy as np
from jaxtyping import Float, UInt8

from soma.body.gaze import EYES
from soma.landmarks.topology import part_mesh
from soma.model import Region, Soma, model_arrays

LEFT_COLOUR, RIGHT_COLOUR = (255, 190, 110), (120, 200, 255)  # Two colours, so that a swapped side shows.
TINTS = np.array([[1, 1, 1], [0.55, 1, 0.55], [1, 0.55, 0.9], [1, 1, 0.4], [0.6, 0.6, 1]])  # by person
_INNER_COLOURS = {
    **dict.fromkeys((Region.EYE, Region.TEETH), (255, 255, 255)),
    **dict.fromkeys((Region.CAVITY, Region.GUMS), (110, 40, 50)),
    Region.TONGUE: (255, 90, 120),
}
_IRIS_TANGENT = 0.45  # Of its radius, as an angle at the centre of the eyeball.
Colour = tuple[int, int, int]


class Surface:
    """The mesh of one part, with its colours and its skinning."""

    def __init__(self, part: str) -> None:
        vertices, self.triangles, self.uvs = part_mesh(part)  # There are UVs for each corner of a triangle.
        self.soma = Soma.load(vertices)  # On just the vertices that the triangles number.
        self._regions = model_arrays()["regions"][vertices]

    def colours(self, left: Colour, right: Colour | None = None) -> UInt8[np.ndarray, "vertices 3"]:
        template = self.soma.template.numpy()
        colours = np.where(template[:, :1] >= 0, left, right or left).astype(np.uint8)
        for region, colour in _INNER_COLOURS.items():
            colours[self._regions == region] = colour
        on_the_left = np.column_stack([np.abs(template[:, 0]), template[:, 1:]])
        across, up, forward = (on_the_left - self.soma.joint_template[EYES.start].numpy()).T
        iris = (self._regions == Region.EYE) & (np.hypot(across, up) < _IRIS_TANGENT * forward)
        colours[iris] = 0
        return colours

    def skin(self) -> tuple[UInt8[np.ndarray, "vertices 4"], Float[np.ndarray, "vertices 4"]]:
        """The four strongest joints of each vertex, which is the most that many engines take, and their weights."""
        strongest = self.soma.skin_weights.topk(4)
        weights, joints = strongest.values.numpy(), strongest.indices.numpy()
        return np.where(weights > 0, joints, 0).astype(np.uint8), weights / weights.sum(1, keepdims=True)
