"""The steps from one stretch of observations to a solution, in their order."""

from collections.abc import Sequence
from dataclasses import replace

from jaxtyping import Float
from torch import Tensor

from fit.options import Method
from fit.solver.ground import Ground, find_ground, planted_on, rough_vertical
from fit.solver.initialise import initialise, with_wrists_turned
from fit.solver.observations import Observations
from fit.solver.preconditioner import Free
from fit.solver.predicted import predicted_person
from fit.solver.problem import Beliefs
from fit.solver.recipes import DENSE, LONE_HAND, SPARSE, UNTANGLING, Recipe
from fit.solver.room import Room
from fit.solver.stages import Solution, solve
from fit.solver.stature import at_height
from fit.tracking.lines import Segments
from fit.weights import Weights
from soma.geometry.cameras import Camera
from soma.model import BODY_SHAPE_SIZE
from soma.network.targets import target_of
from soma.priors.hand_space import HandSpace
from soma.priors.pose import PosePrior
from soma.priors.shape import ShapePrior

_SURE_OF_SEX = 0.9


def _shape_prior(everyone: ShapePrior, gender: str, predicted: Float[Tensor, " shape"]) -> ShapePrior:
    """SMPLify-X infers the gender with a classifier of its own. Here the body network's shape is that classifier."""
    if gender == "auto":
        female = everyone.share_of("female", predicted) if predicted.any() else 0.5
        gender = "female" if female > _SURE_OF_SEX else "male" if 1 - female > _SURE_OF_SEX else "neutral"
    return everyone.of_sex(gender) if gender in everyone.sexes else everyone


def _pose_priors(weights: Weights, method: Method) -> dict[str, PosePrior | HandSpace]:
    hand = weights.hand_space().first(method.hand_components) if method.hand_components else weights.pose_prior("hand")
    return {"hand": hand} | (
        {} if method.pose_prior == "none" else {"body": weights.pose_prior("body", method.pose_prior)}
    )


def _recipe(solution: Solution) -> Recipe:
    if solution.observations.sparse:
        return SPARSE
    return LONE_HAND if target_of(solution.observations.subject) == "hand" else DENSE


def first_guess(
    observations: Observations,
    weights: Weights,
    method: Method,
    cameras: Sequence[Camera] | None = None,
    height: float | None = None,
    identity: Float[Tensor, " identity"] | None = None,
) -> Solution:
    """Whatever is given stays fixed."""
    fixed = Free.CAMERA_POSES | Free.LENSES if cameras else Free(0)
    person = predicted_person(observations)
    shapes = _shape_prior(weights.shape_prior(), method.gender, person.identity[:BODY_SHAPE_SIZE])
    if identity is not None:
        person, fixed = replace(person, identity=identity), fixed | Free.IDENTITY
    elif height is not None:
        person = replace(person, identity=at_height(person.identity, height, shapes))
    if cameras:
        observations = observations.through(cameras)
    state = initialise(observations, person, observations.rig(cameras) if cameras else None)
    beliefs = Beliefs(_pose_priors(weights, method), shapes, person, height, method.additions)
    return Solution(observations, state, beliefs, fixed)


def posed(solution: Solution) -> Solution:
    return solve(solution, *_recipe(solution).posing)


def with_room(solution: Solution, edges: Sequence[Segments]) -> Solution:
    room = Room.of(edges, solution.state.rig, rough_vertical(solution.observations, solution.state))
    return replace(solution, beliefs=replace(solution.beliefs, room=room))


def calibrated(solution: Solution) -> Solution:
    return solution if Free.LENSES in solution.fixed else solve(solution, _recipe(solution).calibrating)


def finished(
    solution: Solution, preview: bool, floor: Ground | None = None, up: Float[Tensor, " 3"] | None = None
) -> Solution:
    """With hands, face and footing. `floor` is from another stretch of the take, and `up` from a calibration."""
    observations = solution.observations
    if preview:
        solution = replace(solution, state=with_wrists_turned(observations, solution.state))
    else:
        solution = solve(solution, *_recipe(solution).detailing)
    if observations.subject == "body":
        ground = (
            planted_on(observations, solution.state, floor.up, floor.floor)
            if floor
            else find_ground(observations, solution.state, solution.beliefs.room, up)
        )
        solution = replace(solution, beliefs=replace(solution.beliefs, ground=ground))
    return solution if preview else solve(solution, _recipe(solution).finishing)


def untangled(solution: Solution) -> Solution:
    wanted = "collisions" in solution.beliefs.additions and solution.observations.subject == "body"
    return solve(solution, UNTANGLING) if wanted else solution
