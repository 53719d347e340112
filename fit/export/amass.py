"""The pose and the path, as AMASS stores them for SMPL-X. docs/research.md describes the file."""

from pathlib import Path

import numpy as np
import roma

from fit.export.animation import frame_rate, held_through_gaps, pelvis_height
from soma.body.gaze import EYES
from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import BODY_JOINT_COUNT, HAND_JOINTS
from soma.formats.motion import Motion
from soma.mocap.amass import on_skeleton
from soma.model import Soma

# The pelvis of SMPL-X's neutral mean body. The model rotates about it, and is then moved by `trans`.
_SMPLX_PELVIS = np.array([0.003, -0.351, 0.012])
_BETA_COUNT = 16
_OPEN_JAW = 0.415  # Radians by which our model's lower teeth rotate at a `jawOpen` of 1.


def write_amass(path: Path, motion: Motion, _: str) -> None:
    person = held_through_gaps(motion)
    assert person.expression is not None
    frames = len(motion.timestamps)
    vectors = roma.rotmat_to_rotvec(person.rotations).numpy()

    # Our limbs are straight in the zero pose, and those of the SMPL family, as of our template, are slightly bent.
    soma = Soma.load(np.arange(1))
    body = on_skeleton(vectors[:, :BODY_JOINT_COUNT], soma.rest_joints(person.identity), soma.joint_template)
    jaw = np.zeros((frames, 3))
    jaw[:, 0] = _OPEN_JAW * person.expression[:, EXPRESSION_NAMES.index("jawOpen")].numpy()
    hands = np.concatenate([vectors[:, HAND_JOINTS["left"]], vectors[:, HAND_JOINTS["right"]]], axis=1)
    in_smplx_order = {
        "root_orient": body[:, 0],
        "pose_body": body[:, 1:],
        "pose_jaw": jaw,
        "pose_eye": vectors[:, EYES],
        "pose_hand": hands,
    }
    pieces = {name: values.reshape(frames, -1).astype(np.float64) for name, values in in_smplx_order.items()}

    rate = frame_rate(motion)
    with path.open("wb") as file:
        np.savez(
            file,
            surface_model_type="smplx",
            gender="neutral",
            betas=np.zeros(_BETA_COUNT),
            num_betas=_BETA_COUNT,
            mocap_frame_rate=rate,
            mocap_time_length=frames / rate,
            trans=person.translation.numpy() - _SMPLX_PELVIS,
            poses=np.hstack(list(pieces.values())),
            present=motion.present,
            pelvis_height=pelvis_height(person.identity),
            **pieces,
        )
