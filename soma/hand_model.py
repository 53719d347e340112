"""A hand on its own, cut from SOMA, in the form of MANO."""

import numpy as np
import torch
from jaxtyping import Float, Int
from torch import Tensor, nn

from soma import model
from soma.body.parts import joints_of
from soma.body.skeleton import HAND_JOINTS, JOINT, JOINT_COUNT, SIDES
from soma.landmarks.topology import part_mesh
from soma.model import Parameters, Soma, model_arrays
from soma.priors.hand_space import HandSpace

SHAPE_SIZE = 10
MOST_COMPONENTS = 45


class HandModel(nn.Module):
    """One hand's mesh and joints, from codes for its shape and its pose.

    The wrist is at the origin, in the model's axes. The right hand is the left's mirror image, code for code.
    """

    identities: Tensor
    triangles: Int[np.ndarray, "faces 3"]

    def __init__(self, side: str = "left", components: int = 15) -> None:
        super().__init__()
        if side not in SIDES or not 0 <= components <= MOST_COMPONENTS:
            raise ValueError(f"a hand is left or right, with 0 to {MOST_COMPONENTS} components")
        vertices, triangles, _ = part_mesh("left_hand")
        self._soma = Soma(model_arrays(), vertices)
        self._space = HandSpace.load().first(components)
        self._joints = joints_of("left_hand")
        self._mirror = [1.0 if side == "left" else -1.0, 1.0, 1.0]
        self.triangles = triangles if side == "left" else triangles[:, ::-1].copy()
        # Identities have unit variance, so these directions among them are the principal components of the hand.
        from_wrist = self._soma.identity_basis - self._soma.joint_regressor[:, [JOINT["left_wrist"]]]
        directions = torch.linalg.svd(from_wrist[: model.SHAPE_SIZE].flatten(1), full_matrices=False).U.T[:SHAPE_SIZE]
        signs = directions.gather(1, directions.abs().argmax(1, keepdim=True)).sign()  # The same on every machine.
        self.register_buffer("identities", signs * directions, persistent=False)

    def forward(
        self, shape: Float[Tensor, "*#batch 10"], pose: Float[Tensor, "*batch components"]
    ) -> tuple[Float[Tensor, "*batch vertices 3"], Float[Tensor, "*batch 16 3"]]:
        """The vertices, and the wrist and the 15 finger joints. Both codes have unit variance."""
        rotations = torch.eye(3).repeat(*pose.shape[:-1], JOINT_COUNT, 1, 1)
        rotations[..., HAND_JOINTS["left"], :, :] = self._space.decode(pose)
        posed = self._soma(Parameters(shape @ self.identities, rotations, torch.zeros(*pose.shape[:-1], 3)))
        joints = posed.joints[..., self._joints, :]
        wrist = posed.joints[..., [JOINT["left_wrist"]], :]
        mirror = torch.tensor(self._mirror)
        return (posed.vertices - wrist) * mirror, (joints - wrist) * mirror
