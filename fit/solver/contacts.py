"""When each heel and toe is planted, at whatever level."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from jaxtyping import Bool, Float, Int
from torch import Tensor
from torch.nn.functional import normalize

from fit.data.observations import Observations
from fit.settings import SETTINGS
from fit.solver.rig import Rig
from fit.solver.smoothing import smoothed, velocities_of
from soma.body.names import BODY_KEYPOINT_NAMES
from soma.landmarks.points import PointModel, PointSet, point_set
from soma.model import Parameters, Soma

FOOT_POINTS = BODY_KEYPOINT_NAMES[17:]  # The left foot's big toe, small toe and heel, and then the right's.


@dataclass(frozen=True)
class FootContacts:
    """One person's stances: the spells for which a point of a foot stays where it is."""

    stances: Int[Tensor, "frames 6"]  # Their numbers, and -1 between them.
    confidence: Float[Tensor, "frames 6"]  # From 0 to 1, and 0 between them.
    lifts: Float[Tensor, " 6"]  # The height of each point when its foot stands flat.
    # Where an earlier window left each stance. NaN for those that it did not have.
    anchors: Float[Tensor, "stances 3"]

    @property
    def planted(self) -> Bool[Tensor, "frames 6"]:
        return self.stances >= 0

    def footprints(self, feet: Float[Tensor, "frames 6 3"]) -> Float[Tensor, "stances 3"]:
        """The mean position in each stance."""
        numbers = self.stances[self.planted]
        weights = self.confidence[self.planted][:, None]
        sums = feet.new_zeros(len(self.anchors), 3).index_add(0, numbers, weights * feet[self.planted])
        return sums / weights.new_zeros(len(self.anchors), 1).index_add(0, numbers, weights)

    def slides(self, feet: Float[Tensor, "frames 6 3"]) -> Float[Tensor, "planted 3"]:
        """Of each planted point, from where its stance is."""
        footprints = self.footprints(feet).where(self.anchors.isnan(), self.anchors)
        return feet[self.planted] - footprints[self.stances[self.planted]]

    def anchored(self, earlier_feet: Float[Tensor, "frames 6 3"]) -> "FootContacts":
        """To where the feet were solved to be, in the frames in which that is not NaN."""
        known = earlier_feet.isfinite().all(-1)
        return replace(
            self, anchors=replace(self, confidence=self.confidence * known).footprints(earlier_feet.nan_to_num())
        )


def feet_of(person: Parameters) -> Float[Tensor, "frames 6 3"]:
    return PointModel(PointSet(np.zeros(0, int), FOOT_POINTS))(person).vertices


def _lifts(identity: Float[Tensor, " identity"]) -> Float[Tensor, " 6"]:
    model = PointModel(PointSet(np.zeros(0, int), FOOT_POINTS))
    sole = Soma.load().rest_vertices(identity)[:, 1].min()
    return model.gather(model.soma.rest_vertices(identity))[:, 1] - sole


def feet_shown(observations: Observations) -> Bool[Tensor, "views frames 6"]:
    feet = point_set("body").places(FOOT_POINTS)
    return observations.main.clear[..., feet] & observations.in_frame(feet)


def feet_in_view(observations: Observations) -> bool:
    return observations.followed == "body" and bool(feet_shown(observations).any(0).float().mean() > 0.3)


def _stances(confidence: Tensor, drifts: Float[Tensor, "views frames 6 3"], times: Tensor) -> Int[Tensor, "frames 6"]:
    """`drifts` are each point's summed moves across each view's rays, less what a passing body drags it."""
    settings = SETTINGS.ground
    stances = torch.full(confidence.shape, -1)
    count = 0
    for point in range(len(FOOT_POINTS)):
        likely = (confidence[:, point] > settings.least_confidence).tolist()
        path = drifts[:, :, point].numpy()
        start = 0
        while start < len(times):
            stop = start + 1
            while likely[start] and stop < len(times) and likely[stop]:
                from_its_mean = path[:, stop] - path[:, start:stop].mean(1)
                if np.linalg.norm(from_its_mean, axis=-1).max() > settings.longest_drift_metres:
                    break
                stop += 1
            if times[stop - 1] - times[start] >= settings.shortest_stance_seconds:
                stances[start:stop, point] = count
                count += 1
                stop += stop < len(times) and likely[stop]  # A frame in which to move to the new place.
            start = stop
    return stances


def _pace(
    person: Parameters, feet: Float[Tensor, "frames 6 3"], times: Float[Tensor, " frames"], up: Float[Tensor, " 3"]
) -> Float[Tensor, "frames 1"]:
    """The body's speed over the ground, as far as steps account for it. That of someone who glides is zero."""
    settings = SETTINGS.ground
    travel = velocities_of(person.translation, times, settings.travel_seconds)
    left, right = velocities_of(feet.view(-1, 2, 3, 3).mean(2), times, settings.speed_seconds).unbind(1)
    stepping = smoothed((left - right).norm(dim=1, keepdim=True), times, settings.travel_seconds)
    return torch.linalg.cross(travel, up[None]).norm(dim=1, keepdim=True).minimum(settings.most_pace_ratio * stepping)


def _supporting(
    pace: Float[Tensor, "frames 1"], feet: Float[Tensor, "frames 6 3"], rig: Rig, times: Float[Tensor, " frames"]
) -> Float[Tensor, "frames 6"]:
    """A walker always has a foot down: the one that moves less across a lone camera's rays.

    The networks make a stride too short if they see it end on, and then no foot seems still.
    """
    settings = SETTINGS.ground
    middles = feet.view(-1, 2, 3, 3).mean(2)
    rays = normalize(middles - rig.positions[0, :, None], dim=-1)
    speeds = torch.linalg.cross(velocities_of(middles, times, settings.speed_seconds), rays).norm(dim=-1)
    stiller = (1 - (speeds / speeds.flip(1).clamp(min=1e-6)) ** 2).clamp(min=0)
    slowest, fastest = settings.walking_metres_a_second
    return (stiller * (pace > slowest) * (pace < fastest)).repeat_interleave(3, 1)


@torch.no_grad()
def find_contacts(observations: Observations, person: Parameters, rig: Rig, up: Float[Tensor, " 3"]) -> FootContacts:
    """Movement across a camera's rays counts most, since one camera's depths are too noisy to show stillness."""
    settings = SETTINGS.ground
    times = observations.elapsed
    feet = feet_of(person)
    lifts = _lifts(person.identity)
    confidence = torch.zeros(feet.shape[:2])
    stances = torch.full(feet.shape[:2], -1)
    if len(times) > 2:
        shown = feet_shown(observations)
        smooth = smoothed(feet, times, settings.speed_seconds)
        rays = normalize(smooth - rig.positions[:, :, None], dim=-1) * shown[..., None]
        [velocities] = torch.gradient(smooth, spacing=(times,), dim=0)
        pace = _pace(person, smooth, times, up)
        # Where few views hold a planted foot, smoothing draws it along with the body.
        dragged = settings.dragged_share * pace / shown.sum(0).clamp(min=1)
        still_across = settings.still_metres_a_second + dragged
        across = torch.linalg.cross(velocities[None], rays).norm(dim=-1).amax(0) / still_across
        along = velocities.norm(dim=-1) / (settings.still_depth_metres_a_second + dragged)
        confidence = (-across.square() - along.square()).exp() * shown.any(0)
        # A foot that is well above the other, and still only for a moment, is at the end of its swing.
        heights = smooth @ up - lifts
        low = (-((heights - heights.amin(1, keepdim=True)) / settings.lifted_metres).square()).exp()
        confidence = confidence * low.maximum(smoothed(confidence, times, settings.lifted_seconds) ** 2)
        counted = (settings.still_metres_a_second / still_across) ** 2  # Of each move, as a drift.
        if len(rig) == 1:
            supporting = _supporting(pace, smooth, rig, times)
            if rig.travels:
                counted = counted.minimum(1 - supporting)
            else:
                supporting = supporting * shown[0]
            confidence = confidence.maximum(supporting)
        moves = smooth.diff(dim=0, prepend=smooth[:1]) * counted[..., None]
        stances = _stances(confidence, torch.linalg.cross(moves[None], rays).cumsum(1), times)
    anchors = torch.full((int(stances.max()) + 1, 3), torch.nan)
    return FootContacts(stances, confidence * (stances >= 0), lifts, anchors)
