"""The steps from one stretch of observations to a solution, in their order."""

from collections.abc import Sequence
from dataclasses import replace

from jaxtyping import Float
from torch import Tensor

from fit.observe.lines import Segments
from fit.solver.ground import Ground, find_ground, planted_on, rough_vertical
from fit.solver.initialise import initialise, with_wrists_turned
from fit.solver.observations import Observations
from fit.solver.preconditioner import Free
from fit.solver.predicted import predicted_person
from fit.solver.problem import Beliefs
from fit.solver.room import Room
from fit.solver.stages import CALIBRATING, DETAILING, FINISHING, PLACING, POSING, Solution, solve
from fit.solver.stature import at_height
from fit.weights import Weights
from soma.cameras import Camera


def first_guess(
    observations: Observations,
    weights: Weights,
    cameras: Sequence[Camera] | None = None,
    height: float | None = None,
    identity: Float[Tensor, " identity"] | None = None,
) -> Solution:
    """Whatever is given stays fixed."""
    fixed = Free.CAMERA_POSES | Free.LENSES if cameras else Free(0)
    person, shapes = predicted_person(observations), weights.shape_prior()
    if identity is not None:
        person, fixed = replace(person, identity=identity), fixed | Free.IDENTITY
    elif height is not None:
        person = replace(person, identity=at_height(person.identity, height, shapes))
    if cameras:
        observations = observations.through(cameras)
    state = initialise(observations, person, observations.rig(cameras) if cameras else None)
    beliefs = Beliefs({name: weights.pose_prior(name) for name in ("body", "hand")}, shapes, person, height)
    return Solution(observations, state, beliefs, fixed)


def posed(solution: Solution) -> Solution:
    return solve(solution, PLACING, POSING)


def with_room(solution: Solution, edges: Sequence[Segments]) -> Solution:
    room = Room.of(edges, solution.state.rig, rough_vertical(solution.observations, solution.state))
    return replace(solution, beliefs=replace(solution.beliefs, room=room))


def calibrated(solution: Solution) -> Solution:
    return solution if Free.LENSES in solution.fixed else solve(solution, CALIBRATING)


def finished(solution: Solution, preview: bool, floor: Ground | None = None) -> Solution:
    """With hands, face and footing. `floor` is from another stretch of the take."""
    observations = solution.observations
    if preview:
        solution = replace(solution, state=with_wrists_turned(observations, solution.state))
    else:
        solution = solve(solution, DETAILING)
    if observations.subject == "body":
        ground = (
            planted_on(observations, solution.state, floor.up, floor.floor)
            if floor
            else find_ground(observations, solution.state, solution.beliefs.room)
        )
        solution = replace(solution, beliefs=replace(solution.beliefs, ground=ground))
    return solution if preview else solve(solution, FINISHING)
