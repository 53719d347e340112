"""The solver's stages, as data: the main paper's (section 4.2), SMPLify-X's for keypoints alone, and further ones."""

from dataclasses import dataclass, replace

from fit.solver.stages import Round, Stage
from fit.solver.state import Free
from fit.solver.term import Term
from fit.solver.terms.camera_path import MeasuredPaths
from fit.solver.terms.clocks import Clocks
from fit.solver.terms.collision import Collision
from fit.solver.terms.depth_drift import DepthDrift, DepthInertia
from fit.solver.terms.expression import FaceIntersection, SparseExpression
from fit.solver.terms.flexion import Flexion
from fit.solver.terms.ground_contact import OnTheFloor, PlantedFeet
from fit.solver.terms.held_hands import HeldHands
from fit.solver.terms.joint_limits import JointRanges, JointSpeeds
from fit.solver.terms.lens import UsualLens
from fit.solver.terms.orientations import LimbOrientations
from fit.solver.terms.pose_priors import BodyPosePrior, HandPosePrior
from fit.solver.terms.predictions import Predictions
from fit.solver.terms.reprojection import BodyKeypoints, FaceKeypoints, HandKeypoints, Landmarks
from fit.solver.terms.resting_face import RestingFace
from fit.solver.terms.resting_legs import RestingLegs
from fit.solver.terms.room_lines import RoomLines
from fit.solver.terms.shape import GivenHeight, UsualShape
from fit.solver.terms.shared_features import SharedFeatures
from fit.solver.terms.smoothness import SmoothJoints, SmoothPoints
from fit.solver.terms.surface import ScanSurface
from fit.solver.terms.texture import Texture
from fit.solver.terms.vertical import Vertical


def _each(*terms: type[Term]) -> dict[type[Term], float]:
    return dict.fromkeys(terms, 1.0)


# Each stage has the terms of the one before. A new term joins the first in which it should count.
_PLACING = _each(Landmarks, BodyKeypoints, SmoothPoints)
_POSING = _PLACING | _each(
    BodyPosePrior,
    Predictions,
    UsualShape,
    GivenHeight,
    Clocks,
    Flexion,
    JointRanges,
    RestingLegs,
    LimbOrientations,
    MeasuredPaths,
    DepthDrift,
    DepthInertia,
)
_CALIBRATING = _POSING | _each(UsualLens, RoomLines, SharedFeatures)
_GROUNDING = _CALIBRATING | _each(PlantedFeet, OnTheFloor, HeldHands, Vertical)
_DETAILING = _GROUNDING | _each(
    HandKeypoints,
    FaceKeypoints,
    HandPosePrior,
    SparseExpression,
    RestingFace,
    FaceIntersection,
    SmoothJoints,
    JointSpeeds,
)
_TEXTURING = _DETAILING | _each(Texture)

_BODY = Free.ROOT | Free.POSE | Free.IDENTITY
_ALL_BUT_LENSES = _BODY | Free.CAMERA_POSES | Free.CAMERA_PATHS | Free.DELAYS
_EVERYTHING = _ALL_BUT_LENSES | Free.LENSES | Free.FLOOR | Free.FACE


@dataclass(frozen=True)
class Recipe:
    """The stages from a first guess to a result, in their order."""

    placing: Stage
    posing: tuple[Stage, ...]
    calibrating: Stage
    grounding: Stage
    detailing: tuple[Stage, ...]
    finishing: Stage


_DENSE_POSING = Stage(
    _ALL_BUT_LENSES,
    _POSING,
    (Round(landmarks=150, iterations=40),),
    rejects_outliers=False,
    robust_scale=2,
)
_DENSE_DETAILING = Stage(
    _EVERYTHING, _DETAILING, (Round(landmarks=300, iterations=20),) * 2, details=True, turns_wrists=True
)
DENSE = Recipe(
    placing=Stage(
        Free.ROOT | Free.CAMERA_POSES,
        _PLACING,
        (Round(landmarks=100, iterations=20),),
        rejects_outliers=False,
        robust_scale=4,
    ),
    posing=(_DENSE_POSING,),
    calibrating=Stage(_ALL_BUT_LENSES | Free.LENSES, _CALIBRATING, (Round(landmarks=300, iterations=120),)),
    grounding=Stage(
        _EVERYTHING,
        _GROUNDING,
        (Round(landmarks=300, iterations=15), Round(landmarks=300, iterations=25)),
        robust_scale=2,
    ),
    detailing=(_DENSE_DETAILING,),
    finishing=Stage(
        _EVERYTHING,
        _DETAILING,
        (Round(landmarks=300, iterations=20), Round(landmarks=1428, iterations=25)),
        details=True,
    ),
)
# A body's stages each go on where the last stopped, and so can stop early. Its hands and face make them costly.
BODY = replace(
    DENSE,
    calibrating=replace(DENSE.calibrating, rounds=(Round(landmarks=150, iterations=120),)),
    grounding=replace(DENSE.grounding, rounds=(Round(landmarks=150, iterations=25),)),
    detailing=(replace(_DENSE_DETAILING, rounds=(Round(landmarks=150, iterations=18),)),),
    finishing=replace(DENSE.finishing, rounds=(Round(landmarks=500, iterations=22),) * 3, enough_gain=40),
)
# A hand alone is cheap to solve. Its prior is stiff, so a small gain does not show that its fingers have settled.
LONE_HAND = replace(
    DENSE, finishing=replace(DENSE.finishing, rounds=(Round(landmarks=300, iterations=40),) * 2, tolerance=1e-6)
)


def _annealed(stage: Stage, priors: float = 1, hands: float = 1, face: float = 1, robust_scale: float = 1) -> Stage:
    """Without dense landmarks, and without springs to a pose that no network predicted."""
    weights: dict[type[Term], float] = dict.fromkeys((BodyPosePrior, HandPosePrior, UsualShape, Flexion), priors)
    weights |= {HandKeypoints: hands, FaceKeypoints: face}
    terms = {term: weights.get(term, 1.0) for term in stage.terms if term not in (Landmarks, Predictions)}
    more_iterations = 8 if stage.details else 0  # With no predicted pose to start from, hands and faces take longer.
    rounds = tuple(Round(landmarks=0, iterations=one.iterations + more_iterations) for one in stage.rounds)
    return replace(stage, terms=terms, rounds=rounds, robust_scale=robust_scale)


KEYPOINTS_ONLY = Recipe(
    placing=_annealed(DENSE.placing, robust_scale=5),
    posing=(
        _annealed(replace(_DENSE_POSING, rounds=(Round(landmarks=0, iterations=20),)), priors=5, robust_scale=4),
        _annealed(_DENSE_POSING, priors=2, robust_scale=2),
    ),
    calibrating=_annealed(DENSE.calibrating),
    grounding=_annealed(DENSE.grounding),
    detailing=(
        _annealed(_DENSE_DETAILING, priors=2, hands=0.1, face=0.05, robust_scale=6),
        _annealed(_DENSE_DETAILING, hands=0.5, face=0.3, robust_scale=2),
    ),
    finishing=_annealed(DENSE.finishing),
)

TEXTURING = Stage(_BODY | Free.FACE, _TEXTURING, (Round(landmarks=300, iterations=25),), details=True)
UNTANGLING = Stage(
    Free.ROOT | Free.POSE | Free.FACE,
    _TEXTURING | _each(Collision),
    (Round(landmarks=1428, iterations=15),) * 5,
    details=True,
    keeps_best=True,
)


def _registering(robust_scale: float, landmark_weight: float, rounds: int) -> Stage:
    terms = _each(ScanSurface, BodyPosePrior, HandPosePrior, UsualShape, SmoothPoints, SmoothJoints)
    terms |= _each(JointRanges, JointSpeeds)  # Or a foot that the networks saw turned about stays so.
    terms[Landmarks] = landmark_weight
    return Stage(_BODY, terms, (Round(landmarks=100, iterations=15),) * rounds, details=True, robust_scale=robust_scale)


# The networks saw only pictures of the scan, so their weight fades as the surface takes hold.
REGISTERING = (
    _registering(robust_scale=15, landmark_weight=0.1, rounds=3),
    _registering(robust_scale=6, landmark_weight=0.5, rounds=3),
    _registering(robust_scale=3, landmark_weight=0.2, rounds=3),
    _registering(robust_scale=1.5, landmark_weight=0.05, rounds=3),
    _registering(robust_scale=1, landmark_weight=0.02, rounds=4),
)
