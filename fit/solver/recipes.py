"""The solver's stages, as data: the main paper's (section 4.2), SMPLify-X's for keypoints alone, and further ones."""

from dataclasses import dataclass, replace

from fit.solver import further_terms as further
from fit.solver import terms
from fit.solver.preconditioner import Free
from fit.solver.stages import Stage
from fit.solver.terms import Term


def _each(*some: Term) -> dict[Term, float]:
    return dict.fromkeys(some, 1.0)


_PLACING = _each(terms.reprojection, further.body_keypoints, terms.temporal)
_POSING = _PLACING | _each(
    terms.body_pose, terms.predictions, terms.shape, terms.height, terms.clocks, further.bends, further.orientations
)
_CALIBRATING = _POSING | _each(terms.usual_lens, terms.straight_lines)
_DETAILING = _CALIBRATING | _each(
    *(further.hand_keypoints, further.face_keypoints),
    *(terms.hand_pose, terms.expression, terms.intersection, terms.steadiness),
)
_FINISHING = _DETAILING | _each(terms.footing)
_BODY = Free.ROOT | Free.POSE | Free.IDENTITY
_ALL_BUT_LENSES = _BODY | Free.CAMERA_POSES | Free.DELAYS
_EVERYTHING = _ALL_BUT_LENSES | Free.LENSES | Free.FACE


@dataclass(frozen=True)
class Recipe:
    posing: tuple[Stage, ...]
    calibrating: Stage
    detailing: tuple[Stage, ...]
    finishing: Stage


DENSE = Recipe(
    (
        Stage(Free.ROOT | Free.CAMERA_POSES, _PLACING, ((100, 20), (100, 20)), vetted=False, leniency=4),
        Stage(_ALL_BUT_LENSES, _POSING, ((300, 25), (300, 35)), vetted=False, leniency=2),
    ),
    Stage(_ALL_BUT_LENSES | Free.LENSES, _CALIBRATING, ((300, 120),)),
    (Stage(_EVERYTHING, _DETAILING, ((300, 20), (300, 20)), details=True, turns_wrists=True),),
    Stage(_EVERYTHING, _FINISHING, ((300, 20), (1428, 25)), details=True),
)
# A hand alone is cheap to solve. Its prior is stiff, so a small gain does not show that its fingers have settled.
LONE_HAND = replace(DENSE, finishing=replace(DENSE.finishing, rounds=((300, 40),) * 2, settled=1e-6))


def _annealed(stage: Stage, priors: float = 1, hands: float = 1, face: float = 1, leniency: float = 1) -> Stage:
    """Without dense landmarks, and without springs to a pose that no network predicted."""
    weights: dict[Term, float] = dict.fromkeys((terms.body_pose, terms.hand_pose, terms.shape, further.bends), priors)
    weights |= {further.hand_keypoints: hands, further.face_keypoints: face}
    own = {term: weights.get(term, 1.0) for term in stage.terms if term not in (terms.reprojection, terms.predictions)}
    # With no predicted pose to start from, hands and faces take longer to settle.
    rounds = tuple((0, steps + 8 * stage.details) for _, steps in stage.rounds)
    return replace(stage, terms=own, rounds=rounds, leniency=leniency)


SPARSE = Recipe(
    (
        _annealed(DENSE.posing[0], leniency=5),
        _annealed(replace(DENSE.posing[1], rounds=((0, 25),)), priors=5, leniency=4),
        _annealed(DENSE.posing[1], priors=2, leniency=2),
    ),
    _annealed(DENSE.calibrating),
    (
        _annealed(DENSE.detailing[0], priors=2, hands=0.1, face=0.05, leniency=6),
        _annealed(DENSE.detailing[0], hands=0.5, face=0.3, leniency=2),
    ),
    _annealed(DENSE.finishing),
)

_PERSON = _BODY | Free.FACE
_LAST = _FINISHING | _each(further.collision, further.texture)
UNTANGLING = Stage(_PERSON & ~Free.IDENTITY, _LAST, ((1428, 15),) * 5, details=True, pairing=further.with_contacts)
TEXTURING = Stage(_PERSON, _LAST, ((300, 25),), details=True)
# The networks saw only pictures of the scan, so their word fades as the surface takes hold.
REGISTERING = tuple(
    Stage(
        _BODY,
        _each(further.surface, terms.body_pose, terms.hand_pose, terms.shape, terms.temporal, terms.steadiness)
        | {terms.reprojection: landmarks},
        ((100, 15),) * rounds,
        details=True,
        leniency=leniency,
        pairing=further.with_matches,
    )
    for leniency, landmarks, rounds in ((15, 0.1, 3), (6, 0.5, 3), (3, 0.2, 3), (1.5, 0.05, 3), (1, 0.02, 4))
)
