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
Colour = tuple[int, int, int]


class Surface:
    """`soma` is the model on the vertices that `triangles` number. `uvs` are those of each triangle's corners."""

    def __init__(self, part: str) -> None:
        vertices, self.triangles, self.uvs = part_mesh(part)
        self.soma, self._regions = Soma.load(vertices), model_arrays()["regions"][vertices]

    def colours(self, left: Colour, right: Colour | None = None) -> UInt8[np.ndarray, "vertices 3"]:
        at = self.soma.template.numpy()
        colours = np.where(at[:, :1] >= 0, left, right or left).astype(np.uint8)
        for region, colour in _INNER_COLOURS.items():
            colours[self._regions == region] = colour
        from_eye = np.column_stack([np.abs(at[:, 0]), at[:, 1:]]) - self.soma.joint_template[EYES.start].numpy()
        colours[(self._regions == Region.EYE) & (np.hypot(*from_eye.T[:2]) < 0.45 * from_eye[:, 2])] = 0
        return colours

    def skin(self) -> tuple[UInt8[np.ndarray, "vertices 4"], Float[np.ndarray, "vertices 4"]]:
        """The four strongest joints of each vertex, which is the most that many engines take, and their weights."""
        weights, joints = (values.numpy() for values in self.soma.skin_weights.topk(4))
        return np.where(weights > 0, joints, 0).astype(np.uint8), weights / weights.sum(1, keepdims=True)
