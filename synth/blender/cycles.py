"""Renders a Scene with Cycles."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np
import OpenEXR

from soma.geometry.cameras import Camera
from synth.blender.gpus import enable_gpus
from synth.blender.slots import LightSlot, MeshSlot, Pictures, StrandSlot
from synth.config import DatasetConfig
from synth.scene import Lamp, Layers, Mesh, Scene, Strands, Sun


@contextmanager
def _silenced() -> Iterator[None]:
    """Blender prints its progress from C, past `sys.stdout`."""
    sys.stdout.flush()
    saved, sink = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    os.dup2(sink, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(sink)


class Renderer:
    """Blender has one scene a process, so make one Renderer a process."""

    def __init__(self, config: DatasetConfig, device: str, threads: int) -> None:
        with _silenced():
            bpy.ops.wm.read_factory_settings(use_empty=True)
        self._scene = scene = bpy.context.scene
        self._pictures = Pictures()
        self._slots: dict[type, tuple[list[Any], Callable[[], Any]]] = {
            Mesh: ([], lambda: MeshSlot(self._pictures, config.skin_detail)),
            Strands: ([], StrandSlot),
            Sun: ([], lambda: LightSlot("SUN")),
            Lamp: ([], lambda: LightSlot("POINT")),
        }
        self._outline = np.zeros((0, 3))

        render, cycles = scene.render, scene.cycles
        render.engine = "CYCLES"
        with _silenced():
            if device == "auto" and enable_gpus(bpy.context.preferences.addons["cycles"].preferences):
                cycles.device = "GPU"
        render.threads_mode, render.threads = "FIXED", threads
        render.film_transparent = render.use_persistent_data = True
        render.use_compositing = render.use_sequencer = False
        render.image_settings.file_format = "OPEN_EXR_MULTILAYER"
        render.image_settings.exr_codec = "NONE"
        render.use_border = True
        cycles.samples, cycles.sampling_pattern = config.samples, "BLUE_NOISE"
        cycles.use_denoising = cycles.use_adaptive_sampling = cycles.use_light_tree = False
        cycles.caustics_reflective = cycles.caustics_refractive = False
        cycles.max_bounces, cycles.transparent_max_bounces = config.bounces, 10
        cycles.sample_clamp_indirect = 3
        scene.cycles_curves.subdivisions = 1 + config.skin_detail
        cycles.filter_width = 1.3
        layer = scene.view_layers[0]
        layer.use_pass_diffuse_color = layer.use_pass_object_index = layer.use_pass_z = layer.use_pass_normal = True

        scene.world = bpy.data.worlds.new("world")
        scene.world.use_nodes = True
        scene.world.cycles.sampling_method = "NONE"  # The map is smooth: its bright spots come as suns.
        tree = scene.world.node_tree
        self._ambient = tree.nodes.new("ShaderNodeTexEnvironment")
        tree.links.new(self._ambient.outputs["Color"], tree.nodes["Background"].inputs["Color"])
        scene.camera = bpy.data.objects.new("camera", bpy.data.cameras.new("camera"))
        scene.collection.objects.link(scene.camera)

    def load(self, scene: Scene) -> None:
        self._pictures.show(self._ambient, scene.lighting.ambient)
        points = [np.zeros((0, 3))]
        for kind, (slots, make) in self._slots.items():
            things = [thing for thing in (*scene.things, *scene.lighting.lights) if isinstance(thing, kind)]
            slots += [make() for _ in things[len(slots) :]]
            for place, slot in enumerate(slots):
                slot.object.hide_render = place >= len(things)
            for slot, thing in zip(slots, things, strict=False):
                slot.show(thing)
                points += [] if isinstance(slot, LightSlot) else [slot.points]
        self._outline = np.concatenate(points)

    def _trace_only_geometry(self, camera: Camera, box: np.ndarray | None) -> None:
        """A ray that hits nothing still costs a third of one that does."""
        low, high = np.zeros(2), np.ones(2)
        if box is not None or (len(self._outline) and camera.from_world(self._outline)[:, 2].min() > 0):
            pixels = camera.project(self._outline) if box is None else box
            low, high = (
                ((pixels.min(0) - 4) / camera.size).clip(0, 0.9),
                ((pixels.max(0) + 5) / camera.size).clip(0.1, 1),
            )
        render = self._scene.render
        render.border_min_x, render.border_max_x = low[0], high[0]
        render.border_min_y, render.border_max_y = 1 - high[1], 1 - low[1]

    def render(self, camera: Camera, seed: int, box: np.ndarray | None = None) -> Layers:
        """Only between the two corners of a `box`, if there is one."""
        (width, height), matrix = camera.size, camera.matrix
        lens = self._scene.camera.data
        lens.sensor_fit, lens.clip_start = "HORIZONTAL", 0.02
        lens.lens = matrix[0, 0] * lens.sensor_width / width
        lens.shift_x, lens.shift_y = ((width - 1) / 2 - matrix[0, 2]) / width, (matrix[1, 2] - (height - 1) / 2) / width
        T_world_camera = np.eye(4)
        T_world_camera[:3] = np.column_stack(
            [camera.rotation.T * [1, -1, -1], camera.position]
        )  # Blender looks down -Z.
        self._scene.camera.matrix_world = T_world_camera.T.tolist()
        self._scene.render.resolution_x, self._scene.render.resolution_y = width, height
        self._scene.cycles.seed = seed
        self._trace_only_geometry(camera, box)

        path = self._pictures.path(".exr")
        self._scene.render.filepath = str(path)
        with _silenced():
            bpy.ops.render.render(write_still=True)
        with OpenEXR.File(str(path), separate_channels=True) as file:
            channels = {name.partition(".")[2]: one.pixels.astype(np.float32) for name, one in file.channels().items()}
        path.unlink()
        colour, albedo = (np.dstack([channels[f"{name}.{part}"] for part in "RGB"]) for name in ("Combined", "DiffCol"))
        segments, normals = (
            channels["IndexOB.X"].round().astype(np.uint8),
            [channels[f"Normal.{axis}"] for axis in "XYZ"],
        )
        depth = np.where(segments > 0, channels["Depth.Z"], np.inf)
        return Layers(colour, channels["Combined.A"], albedo, segments, depth, np.dstack(normals))
