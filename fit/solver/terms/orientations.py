"""Monocular Total Capture's equation 5, with heavy tails."""

from collections.abc import Iterator
from dataclasses import dataclass

from jaxtyping import Float
from torch import Tensor

from fit.settings import SETTINGS
from fit.solver.evidence import view_weights
from fit.solver.residuals import Residuals, cauchy
from fit.solver.term import Candidate, Context, Term, keypoints_only
from soma.body.limbs import limb_directions
from soma.body.names import BODY_KEYPOINT_NAMES
from soma.landmarks.points import PointSet


@dataclass(frozen=True)
class LimbOrientations(Term):
    """Each limb's direction against the one that the network predicts."""

    directions_camera: Float[Tensor, "views frames limbs 3"]
    view_weights: Float[Tensor, "views frames"]

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        body = context.observations.main
        if context.adds("orientations") and body.limbs.numel():
            # A network gives them as if its camera looked straight at the person.
            yield cls(body.limbs @ context.rig.toward(body.points_px.mean(2)).mT, view_weights(body))

    @property
    def points(self) -> PointSet:
        return keypoints_only(BODY_KEYPOINT_NAMES)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings = SETTINGS.terms
        errors = limb_directions(now.points.mT) @ now.rig.R_camera_world.mT - self.directions_camera
        loss = cauchy(settings.outlier_sigmas)
        yield Residuals(errors, settings.orientation_sigma_radians**-2, self.view_weights[..., None], loss, axis=3)
