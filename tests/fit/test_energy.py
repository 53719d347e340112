"""Every term of the energy, against finite differences."""

import importlib
import pkgutil
from dataclasses import replace

import pytest
import roma
import torch
from exact import CAMERAS, WEIGHTS, observe

from fit.options import ADDITIONS, Method
from fit.solver import terms
from fit.solver.closest import Scans
from fit.solver.contacts import FootContacts, feet_of
from fit.solver.floor import FLOOR_SIZE, Floor
from fit.solver.flows import Flows
from fit.solver.intersections import face_solids
from fit.solver.matches import Matches
from fit.solver.problem import Problem
from fit.solver.recipes import REGISTERING, UNTANGLING
from fit.solver.residuals import Residuals
from fit.solver.rig import CAMERA_DELAY, CAMERA_LENS, CAMERA_POSE, CAMERA_SIZE, PATH_SIZE, Rig
from fit.solver.room import Room
from fit.solver.state import FRAME_SIZE, PersonStep, State, Step
from fit.solver.steps import first_guess
from fit.solver.term import Context, Term
from fit.solver.terms.depth_drift import DepthDrift, DepthInertia
from fit.solver.terms.held_hands import HeldHands
from fit.solver.terms.reprojection import Landmarks
from fit.solver.terms.resting_legs import RestingLegs
from soma.body.limbs import LIMB_COUNT
from soma.body.names import EXPRESSION_NAMES
from soma.body.skeleton import JOINT
from soma.landmarks.points import PARTS
from soma.landmarks.topology import part_mesh
from soma.model import EXPRESSION_SIZE, IDENTITY_SIZE, Soma

VIEWS, FRAMES = 3, 4
CENTRE = slice(CAMERA_LENS.stop - 2, CAMERA_LENS.stop)
SHAPES = {
    "frames": (FRAMES, FRAME_SIZE),
    "identity": (IDENTITY_SIZE,),
    "cameras": (VIEWS, CAMERA_SIZE),
    "paths": (1, FRAMES, PATH_SIZE),
    "floor": (FLOOR_SIZE,),
}
# Each kind of variable: its block, its columns, and a step that is small for it but well above the rounding.
VARIABLES = {
    "translation": ("frames", slice(3), 2e-4),
    "rotations": ("frames", slice(3, -EXPRESSION_SIZE), 3e-4),
    "expression": ("frames", slice(-EXPRESSION_SIZE, None), 3e-3),
    "identity": ("identity", slice(None), 3e-3),
    "camera poses": ("cameras", CAMERA_POSE, 1e-3),
    "lenses": ("cameras", slice(CAMERA_LENS.start, CENTRE.start), 3e-3),
    "principal points": ("cameras", CENTRE, 5e-4),
    "delays": ("cameras", CAMERA_DELAY, 3e-3),
    "camera paths": ("paths", slice(None), 3e-4),
    "floor": ("floor", slice(None), 3e-4),
}
DIRECTIONS = 2  # For each kind.


def every_term():
    """By their files, so that a new one is checked with no change here."""
    for file in pkgutil.iter_modules(terms.__path__):
        module = importlib.import_module(f"{terms.__name__}.{file.name}")
        for name, value in vars(module).items():
            own = isinstance(value, type) and value.__module__ == module.__name__
            if own and issubclass(value, Term) and not name.startswith("_"):
                yield value


def stepped(state, blocks):
    person = PersonStep(blocks["frames"], blocks["identity"])
    return state.stepped(Step((person,), blocks["cameras"], blocks["paths"], blocks["floor"]))


def state_of(context):
    return State((context.subject.parameters,), context.rig, context.floor)


@pytest.fixture(scope="module")
def context():
    """It has something for every term to do. A term that needs other data gets it here."""
    observations, _ = observe(slice(FRAMES), sigma_px=10.0, parts=PARTS, cameras=CAMERAS[:VIEWS])
    for part in observations.parts.values():
        part.velocities_px.fill_(50.0)
    body = replace(observations.main, limbs=torch.full((VIEWS, FRAMES, LIMB_COUNT, 3), 0.58))
    observations = replace(
        observations, parts={**observations.parts, "body": body}, keypoints=body.only(range(-133, 0))
    )
    moves = torch.eye(4)[:3].repeat(VIEWS, FRAMES, 1, 1)
    moves[1, :, 0, 3] = 0.01 * torch.arange(FRAMES)
    observations = replace(observations, camera_moves=moves)
    guess = first_guess(observations, WEIGHTS, Method(), height=1.7)

    rig = replace(guess.rig, moving=(1,), decentring=torch.zeros(VIEWS, 2))
    generator = torch.Generator().manual_seed(1)
    offsets = {name: 0.05 * torch.randn(shape, generator=generator) for name, shape in SHAPES.items()}
    offsets["frames"][:, -EXPRESSION_SIZE:] *= 12  # Far enough for the lips to meet the teeth.
    offsets["cameras"][:, CENTRE] /= 5
    state = stepped(State(guess.state.people, rig), offsets)
    [person] = state.people
    person.rotations[:, JOINT["left_shoulder"]] = roma.rotvec_to_rotmat(torch.tensor([0, 0, -1.7]))  # In the trunk.

    person.rotations[1, JOINT["left_knee"]] = roma.rotvec_to_rotmat(torch.tensor([-0.9, 0, 0]))  # Back, and fast.

    vertices, triangles, _ = part_mesh("left_hand", skin_only=True)
    hand = Soma.load(vertices)(person).vertices[:, ::10].numpy() + 0.01
    stances = torch.tensor([[0, 1, -1, -1, -1, 2]] * FRAMES)
    subject = replace(
        guess.performer,
        parameters=person,
        contacts=FootContacts(stances, 0.8 * (stances >= 0), torch.zeros(6), torch.full((3, 3), torch.nan)),
        flows=Flows(vertices[:9], torch.ones(VIEWS, FRAMES - 1, 2, 9), torch.full((VIEWS, FRAMES - 1, 9), 0.01)),
        scans=Scans(hand, hand, vertices, triangles, 0.05),
    )
    sigmas = torch.full((VIEWS,), 0.1)
    room = Room(
        zeniths=torch.tensor([[10.0, -400, 0.2]] * VIEWS),
        up_sigmas=sigmas,
        focals_px=torch.full((VIEWS,), 400.0),
        focal_sigmas=sigmas,
        wall_points=torch.tensor([[300.0, 9, 1]] * VIEWS),
        wall_sigmas=sigmas,
        curvatures=torch.tensor([-0.3, 0, 0]),
    )
    up = torch.tensor([0.0, -1, 0])
    floor = Floor(up, (feet_of(person) @ up).amin(1).median())
    shared_px = rig.project(person.translation[:, :, None] + 0.3 * torch.eye(3))[:, 0]
    matches = Matches(torch.tensor([[0, 2]] * 3), shared_px[[0, 2]].permute(2, 0, 1), torch.ones(3))
    return Context(subject, state.rig, 100, additions=frozenset(ADDITIONS), room=room, floor=floor, matches=matches)


@pytest.fixture(scope="module")
def probes(context):
    """For each kind of variable, small random steps in it alone, each with the states a step ahead and behind."""
    state = state_of(context)
    generator = torch.Generator().manual_seed(0)

    def probe(block, columns, size):
        step = {name: torch.zeros(shape) for name, shape in SHAPES.items()}
        step[block][..., columns] = size * torch.randn(step[block][..., columns].shape, generator=generator)
        return step, stepped(state, step), stepped(state, {name: -values for name, values in step.items()})

    return {kind: [probe(*where) for _ in range(DIRECTIONS)] for kind, where in VARIABLES.items()}


def wrong_gradients(term, context, probes):
    """The kinds of variable by which the term's gradient is not the slope of its energy."""
    if term in (DepthDrift, DepthInertia, HeldHands):  # They are built for one view, of someone off their feet.
        subject = context.subject
        aloft = replace(subject.contacts, stances=torch.full((FRAMES, 6), -1))
        kicking = subject.parameters.frame(torch.zeros(FRAMES, dtype=torch.long))
        kicking.rotations[2:, JOINT["left_hip"]] = roma.rotvec_to_rotmat(torch.tensor([-1.2, 0, 1.0]))
        lone = replace(
            context, subject=replace(subject, contacts=aloft, parameters=kicking), rig=Rig.ideal(CAMERAS[:1])
        )
        problem = Problem([lone], {term: 1.0})
    elif term is RestingLegs:
        cropped = replace(context.rig, sizes=context.rig.sizes / 8)
        problem = Problem([replace(context, rig=cropped)], {term: 1.0})
    else:
        problem = Problem([context], {term: 1.0})
    assert problem.people[0].costs, "the context must give this term its data"
    zeros = {name: torch.zeros(shape, requires_grad=True) for name, shape in SHAPES.items()}
    energy = problem.energy(stepped(state_of(context), zeros))
    gradients = dict(zip(zeros, torch.autograd.grad(energy, [*zeros.values()], materialize_grads=True), strict=True))
    rounding = (5e-6 if term.time_order else 1e-6) * abs(energy.item())  # A difference in time loses digits.
    wrong = {}
    largest = 0.0
    for kind, some in probes.items():
        expected = torch.tensor([sum((gradients[name] * step[name]).sum() for name in step) for step, _, _ in some])
        with torch.no_grad():
            found = torch.tensor([(problem.energy(ahead) - problem.energy(behind)) / 2 for _, ahead, behind in some])
        if not (found - expected).norm() <= 0.02 * found.norm() + rounding:
            wrong[kind] = expected.tolist(), found.tolist()
        largest = max(largest, float(found.norm()))
    assert largest > 20 * rounding, "the context must give this term a slope"
    return wrong


@pytest.mark.parametrize("term", list(every_term()), ids=lambda term: term.__name__)
def test_each_terms_gradient_matches_finite_differences_in_random_directions(term, context, probes):
    assert wrong_gradients(term, context, probes) == {}


def test_the_terms_that_are_checked_are_those_that_the_stages_use():
    assert set(every_term()) == {*UNTANGLING.terms, *REGISTERING[0].terms}


def test_a_gradient_that_lacks_a_component_is_caught(context, probes):
    class BlindToTheLens(Term):
        @classmethod
        def build(cls, context):
            yield cls()

        def residuals(self, now):
            yield Residuals(now.rig.translations[:, 2] * now.rig.focals_px.detach())

    assert list(wrong_gradients(BlindToTheLens, context, probes)) == ["lenses"]


def test_the_data_term_does_not_depend_on_resolution(context):
    def energy(views, scale):
        parts = {}
        for name, part in context.observations.parts.items():
            part = replace(part, **{key: values[views] for key, values in vars(part).items() if values is not None})
            parts[name] = replace(
                part,
                points_px=(part.points_px + 0.5) * scale - 0.5,
                sigmas_px=part.sigmas_px * scale,
                velocities_px=part.velocities_px * scale,
            )
        old = context.rig
        lenses = old.focals_px[views] * scale, old.sizes[views] * scale, old.radials[views]
        rig = Rig(old.rotations[views], old.translations[views], *lenses, old.delays[views])
        subject = replace(context.subject, observations=replace(context.observations, parts=parts))
        problem = Problem([replace(context, subject=subject, rig=rig)], {Landmarks: 1.0})
        return float(problem.energy(State((subject.parameters,), rig)))

    assert energy([0, 1], 2) == pytest.approx(energy([0, 1], 1), rel=1e-4)


def test_a_tongue_needs_an_open_mouth_to_come_out():
    def deepest_mm(**values):
        expression = torch.tensor([[values.get(name, 0.0) for name in EXPRESSION_NAMES]])
        return 1000 * float(face_solids().depths(torch.zeros(IDENTITY_SIZE), expression).max())

    assert deepest_mm() == 0
    assert deepest_mm(tongueOut=1.0) > deepest_mm(tongueOut=1.0, jawOpen=0.7) + 1
