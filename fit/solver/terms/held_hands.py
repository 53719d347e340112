"""What holds the distance from a lone camera of someone who hangs from their hands, or rests on them."""

from collections.abc import Iterator
from dataclasses import dataclass

import torch
from jaxtyping import Bool, Float
from scipy.ndimage import find_objects, label
from torch import Tensor
from torch.nn.functional import normalize

from fit.settings import SETTINGS
from fit.solver.contacts import FOOT_POINTS
from fit.solver.residuals import Residuals, pseudo_huber
from fit.solver.smoothing import smoothed, velocities_of
from fit.solver.term import Candidate, Context, Term, keypoints_only
from soma.landmarks.points import PointModel, PointSet, point_set

_KNUCKLES = ("left_hand_9", "right_hand_9")  # A wrist swings around a bar.


def _in_frame(context: Context, names: tuple[str, ...]) -> Float[Tensor, "frames points"]:
    return context.observations.in_frame(point_set("body").places(names))[0].float()


def _whole_grips(bearing: Bool[Tensor, " frames"], rays: Float[Tensor, "frames 3"], times: Tensor) -> Tensor:
    """A hand takes hold before the feet leave the ground, and lets go after they are back. `rays` end at the hand."""
    settings = SETTINGS.ground
    gripping = torch.zeros_like(bearing)
    for [spell] in find_objects(label(bearing.numpy())[0]):
        if times[spell.stop - 1] - times[spell.start] < settings.shortest_grip_seconds:
            continue
        place = rays[spell].median(0).values
        across = torch.linalg.cross(normalize(rays, dim=1), place[None]).norm(dim=1)
        along = (rays.norm(dim=1) - place.norm()).abs()
        there = (across < settings.grip_reach_metres) & (along < settings.grip_depth_metres)
        there[spell] = True
        frames = there.nonzero()[:, 0]
        lapses = times[frames].diff(prepend=times[frames[:1]]) > settings.longest_lapse_seconds
        visits = lapses.cumsum(0)
        own = frames[visits == visits[frames == spell.start]]
        gripping[own[0] : own[-1] + 1] = True
    return gripping


@torch.no_grad()
def _holding(context: Context) -> Float[Tensor, "frames 2"]:
    """The confidence that each hand is on something: it stays where it is, while the feet are seen to bear nothing."""
    settings, contacts = SETTINGS.ground, context.subject.contacts
    assert contacts
    times = context.observations.elapsed
    points = PointModel(keypoints_only(_KNUCKLES + FOOT_POINTS))(context.subject.parameters).vertices
    hands, feet = velocities_of(points, times, settings.hold_speed_seconds).tensor_split([2], 1)
    rays = points[:, :2] - context.rig.positions[0, :, None]
    across = torch.linalg.cross(hands, normalize(rays, dim=-1)).norm(dim=-1) / settings.held_metres_a_second
    along = hands.norm(dim=-1) / settings.held_depth_metres_a_second
    still = (-across.square() - along.square()).exp() * _in_frame(context, _KNUCKLES)
    # Someone who glides along the rays has still hands in the image too, but their feet go with them.
    swing = (feet - hands.mean(1, keepdim=True)).norm(dim=-1).amax(1)
    swinging = 1 - (-(swing / settings.still_metres_a_second).square()).exp()
    off_the_feet = swinging * _in_frame(context, FOOT_POINTS).amax(1) * ~contacts.planted.any(1)
    bearing = still * smoothed(still * off_the_feet[:, None], times, settings.hold_speed_seconds)
    grips = [_whole_grips(bearing[:, hand] > settings.least_confidence, rays[:, hand], times) for hand in range(2)]
    return bearing.maximum(torch.stack(grips, 1).float())


@dataclass(frozen=True)
class HeldHands(Term):
    """A hand that is still in the image does not move along its ray either."""

    time_order = 1
    intervals: Float[Tensor, " intervals"]
    confidence: Float[Tensor, "intervals 2"]

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if context.subject.contacts and context.is_body_before_one_fixed_camera and len(context.intervals) > 1:
            holding = _holding(context)
            holding = holding[1:].minimum(holding[:-1])
            if holding.max() > SETTINGS.ground.least_confidence:
                yield cls(context.intervals, holding)

    @property
    def points(self) -> PointSet:
        return keypoints_only(_KNUCKLES)

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings = SETTINGS.terms
        velocities = now.points.diff(dim=0) / self.intervals[:, None, None]
        weights = settings.hold_points * self.confidence / now.frames
        yield Residuals(velocities, settings.hold_speed_sigma**-2, weights, pseudo_huber(1), axis=1)
