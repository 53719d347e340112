"""The steps from one stretch of a person's observations to a solution, in their order."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from jaxtyping import Float
from torch import Tensor

from fit.data.observations import Observations
from fit.options import Method
from fit.settings import SETTINGS
from fit.solver.contacts import find_contacts
from fit.solver.floor import Floor
from fit.solver.ground import find_floor
from fit.solver.initialise import initialise, with_wrists_turned
from fit.solver.predicted import predicted_person
from fit.solver.recipes import BODY, DENSE, KEYPOINTS_ONLY, LONE_HAND, UNTANGLING, Recipe
from fit.solver.rig import Rig
from fit.solver.solution import Solution, Subject
from fit.solver.stages import solve
from fit.solver.state import Free
from fit.solver.stature import at_height, height_of
from fit.weights import Weights
from soma.geometry.cameras import Camera
from soma.model import BODY_SHAPE_SIZE
from soma.network.targets import target_of
from soma.priors.hand_space import HandSpace
from soma.priors.pose import PosePrior
from soma.priors.shape import ShapePrior

_CAMERAS = Free.CAMERA_POSES | Free.LENSES


def _shape_prior(everyone: ShapePrior, gender: str, predicted: Float[Tensor, " shape"]) -> ShapePrior:
    """SMPLify-X infers the gender with a classifier of its own. Here the body network's shape is that classifier."""
    if gender in ("auto", "neutral") and everyone.pairs_the_sexes:
        female = everyone.femaleness(predicted) if predicted.any() else 0.5
        if max(female, 1 - female) < SETTINGS.solver.sure_of_sex:
            return everyone.of_sex("ungendered")  # The mixture would make a man or a woman of it, by chance.
        if gender == "auto":
            gender = "female" if female > 0.5 else "male"
    return everyone.of_sex(gender) if gender in everyone.sexes else everyone


def _pose_priors(weights: Weights, method: Method) -> dict[str, PosePrior | HandSpace]:
    priors: dict[str, PosePrior | HandSpace] = {}
    if method.hand_components:
        priors["hand"] = weights.hand_space().first(method.hand_components)
    else:
        priors["hand"] = weights.pose_prior("hand")
    if method.pose_prior != "none":
        priors["body"] = weights.pose_prior("body", method.pose_prior)
    return priors


def _recipe(solution: Solution) -> Recipe:
    observations = solution.performer.observations
    if observations.keypoints_only:
        return KEYPOINTS_ONLY
    return {"body": BODY, "hand": LONE_HAND, "face": DENSE}[target_of(observations.followed)]


def first_guess(
    observations: Observations,
    weights: Weights,
    method: Method,
    cameras: Sequence[Camera] | None = None,
    height: float | None = None,
    identity: Float[Tensor, " identity"] | None = None,
    focals_px: Mapping[int, float] | None = None,
) -> Solution:
    """Whatever is given stays fixed, but for `focals_px`, from which those views start."""
    fixed = Free(0)
    predicted = predicted_person(observations)
    shape_prior = _shape_prior(weights.shape_prior(), method.gender, predicted.identity[:BODY_SHAPE_SIZE])
    if identity is not None:
        predicted = replace(predicted, identity=identity)
        fixed |= Free.IDENTITY
    elif height is not None:
        predicted = replace(predicted, identity=at_height(predicted.identity, height, shape_prior))
    elif not cameras and height_of(predicted.identity) > SETTINGS.solver.looks_adult_metres:
        shape_prior = shape_prior.of_adults()  # Or a large head in a wide lens makes a child, and shrinks the world.
    given_rig = None
    if cameras:
        observations = observations.undistorted(cameras)
        given_rig = Rig.ideal(cameras, observations.camera_moves)
        fixed |= _CAMERAS
    person, rig = initialise(observations, predicted, given_rig, focals_px or {})
    subject = Subject(observations, person, predicted, _pose_priors(weights, method), shape_prior, height)
    return Solution((subject,), rig, fixed, method.additions)


def first_guess_beside(solution: Solution, observations: Observations, weights: Weights, method: Method) -> Solution:
    """Of someone else, alone before the solution's cameras, which stay as they are."""
    predicted = predicted_person(observations)
    person, _ = initialise(observations, predicted, solution.rig, {})
    shape_prior = _shape_prior(weights.shape_prior(), "auto", predicted.identity[:BODY_SHAPE_SIZE])
    subject = Subject(observations, person, predicted, _pose_priors(weights, method), shape_prior)
    return Solution((subject,), solution.rig, _CAMERAS | Free.DELAYS, solution.additions)


def posed(solution: Solution) -> Solution:
    """With the body's pose and shape, and the cameras' poses."""
    recipe = _recipe(solution)
    return solve(solution, recipe.placing, *recipe.posing)


def with_lenses(solution: Solution) -> Solution:
    """The bundle adjustment."""
    return solution if Free.LENSES in solution.fixed else solve(solution, _recipe(solution).calibrating)


def with_everyones_cameras(solution: Solution) -> Solution:
    """The cameras then stay, or the stages that fit one person would take them back to where that one wants them."""
    adjusted = with_lenses(solution)
    return replace(adjusted, fixed=adjusted.fixed | _CAMERAS)


def grounded(
    solution: Solution,
    preview: bool,
    floor: Floor | None = None,
    up: Float[Tensor, " 3"] | None = None,
    earlier_feet: Float[Tensor, "frames 6 3"] | None = None,
) -> Solution:
    """With the floor and the feet's contacts.

    `floor` and the performer's `earlier_feet` are from other stretches of the take, and `up` is from a calibration.
    """
    performer = solution.performer
    if performer.observations.followed != "body":
        return solution
    fixed = solution.fixed if floor is None and up is None else solution.fixed | Free.FLOOR
    floor = floor or find_floor(performer.observations, performer.parameters, solution.rig, solution.room, up)
    subjects = []
    for subject in solution.subjects:
        contacts = find_contacts(subject.observations, subject.parameters, solution.rig, floor.up)
        if subject is performer and earlier_feet is not None:
            contacts = contacts.anchored(earlier_feet)
        subjects.append(replace(subject, contacts=contacts))
    solution = replace(solution, subjects=tuple(subjects), floor=floor, fixed=fixed)
    return solution if preview else solve(solution, _recipe(solution).grounding)


def finished(solution: Solution, preview: bool) -> Solution:
    """With hands and face."""
    if not preview:
        recipe = _recipe(solution)
        return solve(solution, *recipe.detailing, recipe.finishing)
    people = (with_wrists_turned(one.observations, one.parameters, solution.rig) for one in solution.subjects)
    return solution.with_state(replace(solution.state, people=tuple(people)))


def untangled(solution: Solution) -> Solution:
    wanted = "collisions" in solution.additions and solution.performer.observations.followed == "body"
    return solve(solution, UNTANGLING) if wanted else solution
