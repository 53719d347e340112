"""What the solver solves for, in blocks of variables: each person's identity and frames, each camera, the floor."""

from dataclasses import dataclass
from enum import Flag, auto

from jaxtyping import Float
from torch import Tensor

from fit.solver.floor import Floor
from fit.solver.rig import Rig
from soma.body.gaze import LOOK_SHAPES, with_lids_following
from soma.body.skeleton import JOINT_COUNT
from soma.geometry.rotations import from_vectors
from soma.model import EXPRESSION_SIZE, Parameters

# A person's variables in one frame: the translation, a rotation vector for each joint, and the expression.
FRAME_PARTS = [3, 3 * JOINT_COUNT, EXPRESSION_SIZE]
FRAME_SIZE = sum(FRAME_PARTS)
FREE_SHAPES = [shape for shape in range(EXPRESSION_SIZE) if shape not in LOOK_SHAPES]  # The others follow the gaze.


class Free(Flag):
    """The blocks that a stage may change."""

    ROOT = auto()
    POSE = auto()
    FACE = auto()
    IDENTITY = auto()
    CAMERA_POSES = auto()
    CAMERA_PATHS = auto()
    LENSES = auto()
    DELAYS = auto()
    FLOOR = auto()


@dataclass(frozen=True)
class PersonStep:
    """A change of one person's blocks."""

    frames: Float[Tensor, "frames 229"]
    identity: Float[Tensor, " identity"]


@dataclass(frozen=True)
class Step:
    """A change of every block. None leaves one as it is."""

    people: tuple[PersonStep, ...]
    cameras: Float[Tensor, "views 11"] | None = None
    paths: Float[Tensor, "moving frames 6"] | None = None
    floor: Float[Tensor, " 3"] | None = None


def expression_of(person: Parameters) -> Float[Tensor, "frames expressions"]:
    assert person.expression is not None
    return person.expression


def _stepped(person: Parameters, step: PersonStep) -> Parameters:
    """Rotations change by small ones in their own frames, which have no singularity."""
    translation, rotation_vectors, expression = step.frames.split(FRAME_PARTS, 1)
    rotations = person.rotations @ from_vectors(rotation_vectors.unflatten(1, (-1, 3)))
    expression = with_lids_following(expression_of(person) + expression, rotations)
    return Parameters(person.identity + step.identity, rotations, person.translation + translation, expression)


@dataclass(frozen=True)
class State:
    """The value of every variable."""

    people: tuple[Parameters, ...]
    rig: Rig
    floor: Floor | None = None

    def stepped(self, step: Step) -> "State":
        rig = self.rig
        if step.cameras is not None:
            rig = rig.stepped(step.cameras)
        if step.paths is not None:
            rig = rig.with_paths_stepped(step.paths)
        floor = self.floor
        if floor and step.floor is not None:
            floor = floor.stepped(step.floor)
        return State(tuple(_stepped(*pair) for pair in zip(self.people, step.people, strict=True)), rig, floor)
