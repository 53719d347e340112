"""Single images of a body, a face or a left hand. Sample i depends on the seed, the assets and i alone."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import roma
import torch
from jaxtyping import Float
from torch import Tensor

from soma.body.gaze import EYES, with_lids_following
from soma.body.hand_poses import whole_pose
from soma.body.skeleton import BODY_JOINT_COUNT, JOINT, SIDES
from soma.formats.dataset import Segment
from soma.geometry.cameras import Camera
from soma.landmarks.points import framing_points, point_set
from soma.model import Parameters
from synth.assets.library import Library
from synth.body import PosedBody, body
from synth.config import DatasetConfig
from synth.sample.draws import direction, happens, log_uniform, pick
from synth.sample.faces import sample_expression, sample_gaze, sample_grin
from synth.sample.fixtures import sample_bars, sample_seat, sample_steps
from synth.sample.framing import about, hidden, near_view, sample_camera, upper_body, veiled
from synth.sample.hands import sample_fist, sample_hand
from synth.sample.meeting import with_hands_meeting
from synth.sample.person import Person, sample_person
from synth.sample.places import sample_clutter, sample_floor, sample_place, sample_room
from synth.sample.poses import PoseSampler
from synth.sample.props import sample_prop
from synth.sample.sky import Sky, sample_sky
from synth.scene import Lighting, Mesh, Scene, Strands

LEAST_VISIBLE = 0.75  # of the body's joints, or of the face's or the hand's keypoints
_LEAST_VISIBLE_MEETING = 0.4  # of a hand that meets the other
_EYES_WIDTH = 0.54  # A frame around the eyes, over the side of one around the face.
_EYE_CORNERS = ("face_36", "face_39", "face_42", "face_45")


@dataclass(frozen=True)
class Figure:
    """A dressed and posed person."""

    parameters: Parameters
    posed: PosedBody
    things: list[Mesh | Strands]
    traits: dict[str, Any]


@dataclass(frozen=True)
class Still:
    scene: Scene
    sky: Sky
    camera: Camera
    subject: Figure | None
    casts_shadow: bool = False  # on the ground of the environment map


def key_points(posed: PosedBody, part: str) -> Float[np.ndarray, "points 3"]:
    """Those of which LEAST_VISIBLE must be in view."""
    return (
        posed.joints[:BODY_JOINT_COUNT]
        if part == "body"
        else body().keypoints(posed.vertices, point_set(part).keypoint_names)
    )


class StillSampler:
    def __init__(self, config: DatasetConfig, library: Library, seed: int) -> None:
        self._config, self._library, self._seed = config, library, seed
        self._poses = PoseSampler(library.motion, config.feat_share, config.everyday_share, config.stunt_share)
        self._person = lru_cache(1)(
            lambda number: sample_person(np.random.default_rng([seed, number, 1]), library, config)
        )

    def sample(self, index: int) -> tuple[Still, np.random.Generator]:
        """The still, and the generator for what is drawn after it is rendered."""
        rng, person = (
            np.random.default_rng([self._seed, index, 0]),
            self._person(index // self._config.poses_per_person),
        )
        attempts, meeting = 0, happens(rng, self._config.meeting_share)
        # A fringe may veil a face in every pose, so hair stops counting in the end.
        while (still := self._attempt(rng, person, meeting, self._config.part == "face" and attempts < 5)) is None:
            attempts += 1
        return still, rng

    def _hand(self, rng: np.random.Generator) -> Float[Tensor, "15 3 3"]:
        if happens(rng, self._config.fist_share):
            return sample_fist(rng)
        return sample_hand(rng, self._library, happens(rng, self._config.signing_share))

    def _expression(self, rng: np.random.Generator) -> Float[Tensor, " expressions"]:
        if happens(rng, self._config.grin_share):
            return sample_grin(rng)
        return sample_expression(rng, self._library, self._config.tongue_share)

    def _figure(self, rng: np.random.Generator, person: Person, at: np.ndarray, meeting: bool = False) -> Figure:
        config = self._config
        pose, activity = self._poses.sample(
            rng, torch.tensor(person.rest.joints), config.part == "left_hand" and rng.random() < 0.7
        )
        pose[0] = roma.rotvec_to_rotmat(torch.tensor([0, 0, rng.uniform(0, 2 * np.pi)]).float()) @ pose[0]
        hands = {side: self._hand(rng) for side in SIDES}
        traits = person.traits | {"activity": activity}
        holds = rng.random() < config.held_object_share and not meeting
        if holds:
            prop = sample_prop(rng, person.rest, "left" if config.part == "left_hand" else pick(rng, SIDES))
            person, hands[prop.side] = replace(person, worn=(*person.worn, prop.thing)), prop.hand
        rotations = whole_pose(pose, *hands.values())
        if meeting:
            rotations = with_hands_meeting(rng, person.rest, rotations, config.crossing_share, config.tapping_share)
            traits |= {"hands_meet": True}
        rotations[EYES] = sample_gaze(rng)
        expression = with_lids_following(self._expression(rng), rotations)
        parameters = Parameters(person.rest.identity, rotations, torch.zeros(3), expression)
        posed = body().pose(parameters)
        shift = (at + np.array([0, 0, 0.012 - posed.vertices[body().is_skin, 2].min()])).astype(np.float32)
        posed = replace(posed, vertices=posed.vertices + shift, joints=posed.joints + shift)
        return Figure(
            replace(parameters, translation=torch.tensor(shift)), posed, person.things(posed), traits | {"holds": holds}
        )

    def _bystander(self, rng: np.random.Generator, camera: Camera, reach: float) -> list[Mesh | Strands]:
        """Beside or behind the subject, and seldom in front."""
        towards = np.arctan2(*camera.position[1::-1])
        at = (reach + rng.uniform(0.3, 1.2)) * direction(towards + pick(rng, (1, -1)) * rng.uniform(0.7, 2.9), 0)
        coarse = replace(self._config, part="body", texture_size=128, strands=300, skin_detail=False)
        figure = self._figure(rng, sample_person(rng, self._library, coarse), at)
        return [replace(thing, segment=Segment.OTHER_PERSON) for thing in figure.things]

    def _fixtures(self, rng: np.random.Generator, figure: Figure) -> dict[str, Mesh]:
        """What is built around a whole body, by its kind."""
        config, fixtures = self._config, {}
        if config.part != "body":
            return {}
        if figure.traits["activity"] == "sitting":
            if seat := sample_seat(rng, figure.posed):
                fixtures["seat"] = seat
        elif happens(rng, config.steps_share):
            fixtures["steps"] = sample_steps(rng, self._library, figure.posed, config.texture_size // 2)
        if happens(rng, config.bars_share):
            fixtures["bars"] = sample_bars(rng, figure.posed)
        return fixtures

    def _own_occluders(self, figure: Figure) -> list[Mesh]:
        """What a close-up may find in its way: the rest of the body, and what it holds."""
        meshes = [one for one in figure.things if isinstance(one, Mesh) and one.segment == Segment.HELD_OBJECT]
        if self._config.part == "body":
            return meshes
        skin, quads = figure.things[0], body().quads[body().skin_faces]
        assert isinstance(skin, Mesh)
        others = body().share("neck" if self._config.part == "face" else "left_wrist")[quads[:, 0]] < 0.2
        return [*meshes, replace(skin, faces=quads[others], uvs=body().uvs[body().skin_faces][others])]

    def _attempt(self, rng: np.random.Generator, person: Person, meeting: bool, minds_hair: bool) -> Still | None:
        """None if no camera has a clear view, as of a hand that is buried in a lap."""
        config, library, size = self._config, self._library, (self._config.width, self._config.height)
        figure, sky = self._figure(rng, person, np.zeros(3), meeting), sample_sky(rng, library)
        both_hands = meeting and config.part == "left_hand"
        view = "hands" if both_hands else config.part
        if view == "left_hand" and happens(rng, config.pointing_share):
            view = "pointing"
        if eyes_only := view == "face" and happens(rng, config.eyes_share):
            size = (round(config.width / _EYES_WIDTH),) * 2
        most_hidden = 1 - (_LEAST_VISIBLE_MEETING if both_hands else LEAST_VISIBLE)
        place = sample_place(rng, config)
        empty, cluttered, accompanied = rng.random(3) < [
            config.empty_share,
            config.clutter_share,
            config.bystander_share,
        ]
        points = body().part_points(figure.posed.vertices, config.part)[framing_points(config.part)]
        if config.part == "body" and happens(rng, config.waist_up_share):
            points = upper_body(rng, figure.posed, points)
        reach = float(np.linalg.norm(figure.posed.joints[:, :2], axis=1).max()) + 0.15
        wanted, own = key_points(figure.posed, config.part), self._own_occluders(figure)
        hair = [one for one in figure.things if isinstance(one, Strands) and one.segment == Segment.HAIR]
        if elsewhere := empty and config.part != "body" and rng.random() < 0.6:  # Other limbs, as in a lost track.
            points = (
                points
                - points.mean(0)
                + figure.posed.joints[JOINT[pick(rng, ("spine2", "left_knee", "right_elbow", "left_foot"))]]
            )
        fixtures = self._fixtures(rng, figure)

        for _ in range(3 if config.part == "left_hand" else 12):  # Or the side that faces the body would be rare.
            lowest = -np.inf if place == "sky" and not fixtures else 0.1
            camera = sample_camera(rng, view, figure.posed, points, size, lowest)
            covered = hidden(camera, wanted, own) | veiled(camera, wanted, hair if minds_hair else [])
            if covered.mean() > most_hidden and not empty:
                continue
            around, lighting = self._surroundings(rng, place, sky, camera, reach)
            around += fixtures.values()
            if cluttered:
                around.append(sample_clutter(rng, library, camera, points, config.texture_size // 2))
            if accompanied and not empty:
                around += self._bystander(rng, camera, reach)
            if (
                empty
                or hidden(camera, wanted, [*own, *(one for one in around if isinstance(one, Mesh))]).mean()
                <= most_hidden
            ):
                break
        else:
            return None
        if elsewhere and (np.abs(camera.project(wanted) / size - 0.5) < 0.5).all(1).any():
            elsewhere = False
        things = [*(figure.things if elsewhere or not empty else []), *around]
        setting = {"place": place, "fixtures": list(fixtures), "accompanied": bool(accompanied)}
        subject = replace(figure, traits=figure.traits | setting)
        scene = Scene(
            tuple(things if config.part == "body" and not accompanied else near_view(camera, things)), lighting
        )
        if eyes_only:  # The scene keeps the whole head, for its shadows.
            middle = body().keypoints(figure.posed.vertices, _EYE_CORNERS).mean(0)
            camera = about(camera, middle, (config.width, config.height))
        on_the_map = place == "sky" and "steps" not in fixtures and float(camera.position[2]) > 0.3
        casts_shadow = on_the_map and happens(rng, config.shadow_share)
        return Still(scene, sky, camera, None if empty else subject, casts_shadow)

    def _surroundings(
        self, rng: np.random.Generator, place: str, sky: Sky, camera: Camera, reach: float
    ) -> tuple[list[Mesh | Strands], Lighting]:
        size = min(self._config.texture_size, self._config.width)
        if place == "room":
            meshes, lamp = sample_room(rng, self._library, sky, reach, camera.position[None], size)
            return [*meshes], Lighting(sky.lighting.ambient * rng.uniform(0.4, 1), (lamp,))
        floor = (
            [sample_floor(rng, self._library, log_uniform(rng, 1.5, 8), size, rng.uniform(0, 2))]
            if place == "floor"
            else []
        )
        return [*floor], sky.lighting
