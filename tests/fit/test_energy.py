from dataclasses import replace

import pytest
import torch
from exact import WEIGHTS, observe

from fit.options import ADDITIONS, Method
from fit.solver import further_terms, terms
from fit.solver.closest import Scans
from fit.solver.collisions import Contacts
from fit.solver.flows import Flows
from fit.solver.ground import Ground
from fit.solver.intersections import face_solids
from fit.solver.observations import Observations
from fit.solver.problem import Candidate, Problem
from fit.solver.recipes import REGISTERING, UNTANGLING
from fit.solver.reconstruct import first_guess
from fit.solver.room import Room
from fit.solver.state import CAMERA_PARTS, FRAME_PARTS, Rig, Step
from soma.body.limbs import LIMB_COUNT
from soma.body.names import EXPRESSION_NAMES
from soma.landmarks.points import PARTS
from soma.landmarks.topology import part_mesh
from soma.model import EXPRESSION_SIZE, IDENTITY_SIZE, Soma


@pytest.fixture(scope="module")
def start():
    observations, _ = observe(slice(4), sigma_px=10.0, parts=PARTS)
    for part in observations.parts.values():
        part.velocities_px.fill_(50.0)
    body = replace(observations.parts["body"], limbs=torch.full((4, 4, LIMB_COUNT, 3), 0.58))
    detected = replace(
        body, **{key: getattr(body, key)[:, :, -133:] for key in ("points_px", "sigmas_px", "velocities_px")}
    )
    observations = replace(observations, parts={**observations.parts, "body": body}, detected=detected)
    guess = first_guess(observations, WEIGHTS, Method(additions=frozenset(ADDITIONS)), height=1.7)
    sigmas = torch.full((4,), 0.1)
    room = Room(
        torch.tensor([[10.0, -400, 0.2]] * 4),
        sigmas,
        torch.full((4,), 400.0),
        sigmas,
        torch.tensor([[300.0, 9, 1]] * 4),
        sigmas,
    )
    return observations, replace(guess.beliefs, room=room), guess.state


@pytest.mark.parametrize("term", {**UNTANGLING.terms, **REGISTERING[0].terms}, ids=lambda term: term.__name__)
def test_each_terms_gradient_matches_finite_differences(term, start):
    observations, beliefs, state = start
    ground = Ground(torch.tensor([0.0, 0, 1]), 0.0, torch.zeros(6), torch.tensor([[0, 1, -1, -1, -1, 2]] * 4))
    vertices, triangles, _ = part_mesh("left_hand", skin_only=True)
    hand = Soma.load(vertices)(state.person).vertices[:, ::10].numpy()
    flows, scans = (
        Flows(vertices[:9], torch.ones(4, 3, 2, 9), torch.full((4, 3, 9), 0.01)),
        Scans(hand, hand, vertices, triangles, 0.05),
    )
    problem = Problem.of(observations, replace(beliefs, ground=ground, flows=flows, scans=scans), state.rig, 1428, True)
    contacts = Contacts(*torch.tensor([[0, 0], [1, 2], [2, 1]]), torch.eye(3)[[0, 0]])
    problem = replace(further_terms.with_matches(problem, state), contacts=contacts)
    shapes = (4, sum(FRAME_PARTS)), IDENTITY_SIZE, (4, sum(CAMERA_PARTS))
    parts = [torch.zeros(shape, requires_grad=True) for shape in shapes]

    def energy(*values):
        return term(problem, Candidate.of(problem, state.moved(Step(*values))))

    base = [0.05 * torch.randn(part.shape, generator=torch.Generator().manual_seed(1)) for part in parts]
    base[0][:, -EXPRESSION_SIZE:] *= 12  # Far enough for the lips to meet the teeth.
    base = [part + offset for part, offset in zip(parts, base, strict=True)]
    gradients = torch.autograd.grad(energy(*base), parts, materialize_grads=True)
    length = float(torch.cat([gradient.flatten() for gradient in gradients]).norm())
    ahead, behind = (
        energy(*(at + step * gradient / length for at, gradient in zip(base, gradients, strict=True)))
        for step in (1e-3, -1e-3)
    )
    assert length > 0 and (ahead - behind).item() / 2e-3 == pytest.approx(length, rel=0.03)


def test_the_data_term_does_not_depend_on_resolution_or_the_number_of_views(start):
    observations, beliefs, state = start

    def energy(views, zoom):
        rig, sizes = state.rig, [observations.sizes[view] for view in views]
        some = {
            name: replace(part, **{key: values[views] for key, values in vars(part).items()})
            for name, part in observations.parts.items()
        }
        parts = {
            name: replace(part, points_px=(part.points_px + 0.5) * zoom - 0.5, sigmas_px=part.sigmas_px * zoom)
            for name, part in some.items()
        }
        lenses = rig.focals_px[views] * zoom, rig.sizes[views] * zoom, rig.radials[views]
        rig = Rig(rig.rotations[views], rig.translations[views], *lenses, rig.delays[views])
        problem = Problem.of(Observations(observations.timestamps, sizes, parts), beliefs, rig, 100, details=True)
        return float(terms.reprojection(problem, Candidate.of(problem, replace(state, rig=rig))))

    assert energy([0, 1, 0, 1], 2) == pytest.approx(energy([0, 1], 1), rel=1e-4)


def test_a_tongue_needs_an_open_mouth_to_come_out():
    def deepest_mm(**values):
        expression = torch.tensor([[values.get(name, 0.0) for name in EXPRESSION_NAMES]])
        return 1000 * float(face_solids().depths(torch.zeros(IDENTITY_SIZE), expression).max())

    assert deepest_mm() == 0
    assert deepest_mm(tongueOut=1.0) > deepest_mm(tongueOut=1.0, jawOpen=0.7) + 1
