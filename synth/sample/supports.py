"""What carries the person of a take where the floor does not: steps and a seat."""

import numpy as np
import torch
from jaxtyping import Float
from scipy import ndimage
from scipy.spatial.transform import Rotation

from soma.body.names import KEYPOINT_NAMES
from soma.body.skeleton import BODY_JOINT_COUNT, SIDES
from soma.formats.dataset import Segment
from soma.model import Parameters
from synth.body import body
from synth.sample.activities import recorded_activities
from synth.sample.draws import pick
from synth.sample.fabrics import plain
from synth.sample.fixtures import sample_seat
from synth.sample.places import WOODS
from synth.sample.solids import Solid, box, joined
from synth.scene import Mesh

_LOWEST_STEP_METRES = 0.1
_STILL_METRES_A_SECOND = 0.2
_SHORTEST_STANCE_SECONDS = 0.2


def _steps(heel: Float[np.ndarray, "frames 3"], toe: Float[np.ndarray, "frames 3"], period: float) -> list[Solid]:
    """One under each place at which a foot rests above the floor."""
    still = np.linalg.norm(np.gradient(toe, period, axis=0), axis=1) < _STILL_METRES_A_SECOND
    steps = []
    for (stance,) in ndimage.find_objects(ndimage.label(still)[0]):
        back, front = np.median(heel[stance], 0), np.median(toe[stance], 0)
        top = min(back[2], front[2]) - 0.02
        if top > _LOWEST_STEP_METRES and (stance.stop - stance.start) * period >= _SHORTEST_STANCE_SECONDS:
            yaw = Rotation.from_rotvec([0, 0, np.arctan2(*(front - back)[1::-1])]).as_matrix()
            steps.append(box([0, 0, top / 2], [0.28, 0.6, top]).moved(yaw, (back + front) / 2 * [1, 1, 0]))
    return steps


def sample_supports(rng: np.random.Generator, parameters: Parameters, period: float) -> list[Mesh]:
    if len(parameters.translation) < 2:
        return []
    posed = body().points(parameters)
    keypoints = dict(zip(KEYPOINT_NAMES, posed.vertices[:, -len(KEYPOINT_NAMES) :].numpy().swapaxes(0, 1), strict=True))
    steps = [one for side in SIDES for one in _steps(keypoints[f"{side}_heel"], keypoints[f"{side}_big_toe"], period)]
    supports = []
    if steps:
        stairs = joined(steps).painted(np.array(pick(rng, WOODS)))
        supports.append(stairs.mesh(plain(np.ones(3)), Segment.SURROUNDINGS, smooth=False))
    speeds = np.linalg.norm(np.gradient(parameters.translation[:, :2].numpy(), period, axis=0), axis=1)
    sitting = torch.tensor(recorded_activities(posed.joints[:, :BODY_JOINT_COUNT], speeds)["sitting"])
    lowest = int(parameters.translation[:, 2].where(sitting, torch.inf).argmin())
    if sitting.any() and (seat := sample_seat(rng, body().pose(parameters.frame(lowest)))):
        supports.append(seat)
    return supports
