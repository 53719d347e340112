"""Renders a Scene with Cycles. Blender's objects are made once and refilled, which keeps memory flat."""

import itertools
import os
import struct
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import cv2
import numpy as np
import OpenEXR

from soma.cameras import Camera
from synth.scene import Layers, Lighting, Mesh, Scene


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


class _Pictures:
    """Hands images to Cycles as files. It knows one in memory by its address, and so confuses successive ones."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="soma-render-")
        self._numbers = itertools.count()

    def path(self, suffix: str) -> Path:
        return Path(self._folder.name) / f"{next(self._numbers)}{suffix}"

    def show(self, node: Any, pixels: np.ndarray) -> None:
        """Give a texture node 8-bit sRGB with opacity, or linear floats without."""
        if old := node.image:
            Path(old.filepath).unlink()
            bpy.data.images.remove(old)
        if pixels.dtype == np.uint8:
            height, width = pixels.shape[:2]
            path = self.path(".tga")  # Uncompressed, 32 bits, top row first: the quickest to write and to read.
            header = struct.pack("<2xB9x2H2B", 2, width, height, 32, 0x28)
            path.write_bytes(header + cv2.cvtColor(pixels, cv2.COLOR_RGBA2BGRA).tobytes())
        else:
            path = self.path(".exr")
            OpenEXR.File({}, {"RGB": np.ascontiguousarray(pixels, np.float32)}).write(str(path))
        node.image = bpy.data.images.load(str(path))


class _Slot:
    """One object with its own mesh and material."""

    def __init__(self) -> None:
        self.material = bpy.data.materials.new("material")
        self.material.use_nodes = True
        nodes, links = self.material.node_tree.nodes, self.material.node_tree.links
        self.shader = nodes["Principled BSDF"]
        self.shader.distribution = "GGX"
        self.texture = nodes.new("ShaderNodeTexImage")
        tint, product = nodes.new("ShaderNodeAttribute"), nodes.new("ShaderNodeVectorMath")
        tint.attribute_name, product.operation = "tint", "MULTIPLY"
        links.new(self.texture.outputs["Color"], product.inputs[0])
        links.new(tint.outputs["Vector"], product.inputs[1])
        links.new(product.outputs[0], self.shader.inputs["Base Color"])
        self.object = bpy.data.objects.new("object", bpy.data.meshes.new("mesh"))
        self.object.data.materials.append(self.material)
        bpy.context.scene.collection.objects.link(self.object)

    def show(self, mesh: Mesh, pictures: _Pictures) -> None:
        data, material = self.object.data, mesh.material
        used, corners = np.unique(mesh.faces, return_inverse=True)
        self.vertices = mesh.vertices[used].astype(np.float32)
        data.clear_geometry()
        data.vertices.add(len(used))
        data.loops.add(mesh.faces.size)
        data.polygons.add(len(mesh.faces))
        data.attributes["position"].data.foreach_set("vector", self.vertices.ravel())
        data.attributes[".corner_vert"].data.foreach_set("value", corners.astype(np.int32).ravel())
        data.polygons.foreach_set("loop_start", np.arange(0, mesh.faces.size, mesh.faces.shape[1], dtype=np.int32))
        data.uv_layers.new(do_init=False).uv.foreach_set("vector", mesh.uvs.astype(np.float32).ravel())
        tint = np.ones((len(used), 3)) if mesh.tint is None else mesh.tint[used]
        data.attributes.new("tint", "FLOAT_VECTOR", "POINT").data.foreach_set("vector", tint.astype(np.float32).ravel())
        if not mesh.smooth:
            data.shade_flat()
        data.update(calc_edges=True)

        pictures.show(self.texture, material.texture)
        self.shader.inputs["Roughness"].default_value = material.roughness
        self.shader.inputs["Specular IOR Level"].default_value = material.specular
        links, opacity = self.material.node_tree.links, self.shader.inputs["Alpha"]
        for link in opacity.links:
            links.remove(link)
        if material.texture[..., 3].min() < 255:  # Even an opaque alpha input slows every shadow ray.
            links.new(self.texture.outputs["Alpha"], opacity)
        self.object.pass_index = int(material.segment)
        self.object.hide_render = False


class Renderer:
    """Blender has one scene a process, so make one Renderer a process."""

    def __init__(self, samples: int, threads: int) -> None:
        with _silenced():
            bpy.ops.wm.read_factory_settings(use_empty=True)
        self._scene = scene = bpy.context.scene
        self._pictures = _Pictures()
        self._slots: list[_Slot] = []
        self._suns: list[Any] = []
        self._outline = np.zeros((0, 3))

        render, cycles = scene.render, scene.cycles
        render.engine = "CYCLES"
        render.threads_mode, render.threads = "FIXED", threads
        render.film_transparent = render.use_persistent_data = True
        render.use_compositing = render.use_sequencer = False
        render.image_settings.file_format = "OPEN_EXR_MULTILAYER"
        render.image_settings.exr_codec = "NONE"
        render.use_border = True
        cycles.samples, cycles.sampling_pattern = samples, "BLUE_NOISE"
        cycles.use_denoising = cycles.use_adaptive_sampling = cycles.use_light_tree = False
        cycles.caustics_reflective = cycles.caustics_refractive = False
        cycles.max_bounces, cycles.transparent_max_bounces = 0, 10
        cycles.filter_width = 1.3
        layer = scene.view_layers[0]
        layer.use_pass_diffuse_color = layer.use_pass_object_index = True

        scene.world = bpy.data.worlds.new("world")
        scene.world.use_nodes = True
        scene.world.cycles.sampling_method = "NONE"  # The map is smooth: its bright spots come as suns.
        tree = scene.world.node_tree
        self._ambient = tree.nodes.new("ShaderNodeTexEnvironment")
        tree.links.new(self._ambient.outputs["Color"], tree.nodes["Background"].inputs["Color"])
        scene.camera = bpy.data.objects.new("camera", bpy.data.cameras.new("camera"))
        scene.collection.objects.link(scene.camera)

    def load(self, scene: Scene) -> None:
        self._slots += [_Slot() for _ in scene.meshes[len(self._slots) :]]
        for slot, mesh in zip(self._slots, scene.meshes, strict=False):
            slot.show(mesh, self._pictures)
        for slot in self._slots[len(scene.meshes) :]:
            slot.object.hide_render = True
        self._light(scene.lighting)
        self._outline = np.concatenate(
            [np.zeros((0, 3)), *(slot.vertices for slot in self._slots[: len(scene.meshes)])]
        )

    def _light(self, lighting: Lighting) -> None:
        self._pictures.show(self._ambient, lighting.ambient)
        for _ in lighting.suns[len(self._suns) :]:
            self._suns.append(bpy.data.objects.new("sun", bpy.data.lights.new("sun", "SUN")))
            self._scene.collection.objects.link(self._suns[-1])
        for index, lamp in enumerate(self._suns):
            lamp.hide_render = index >= len(lighting.suns)
        for lamp, sun in zip(self._suns, lighting.suns, strict=False):
            x, y, z = sun.direction
            lamp.rotation_euler = (0, np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x))
            lamp.data.energy, lamp.data.angle = sun.irradiance.max(), sun.width
            lamp.data.color = sun.irradiance / max(sun.irradiance.max(), 1e-9)

    def _trace_only_geometry(self, camera: Camera) -> None:
        """A ray that hits nothing still costs a third of one that does."""
        low, high = np.zeros(2), np.ones(2)
        if len(self._outline) and camera.from_world(self._outline)[:, 2].min() > 0:
            pixels = camera.project(self._outline)
            low, high = (
                ((pixels.min(0) - 4) / camera.size).clip(0, 0.9),
                ((pixels.max(0) + 5) / camera.size).clip(0.1, 1),
            )
        render = self._scene.render
        render.border_min_x, render.border_max_x = low[0], high[0]
        render.border_min_y, render.border_max_y = 1 - high[1], 1 - low[1]

    def render(self, camera: Camera, seed: int) -> Layers:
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
        self._trace_only_geometry(camera)

        path = self._pictures.path(".exr")
        self._scene.render.filepath = str(path)
        with _silenced():
            bpy.ops.render.render(write_still=True)
        with OpenEXR.File(str(path), separate_channels=True) as file:
            channels = {name.partition(".")[2]: one.pixels.astype(np.float32) for name, one in file.channels().items()}
        path.unlink()
        colour, albedo = (np.dstack([channels[f"{name}.{part}"] for part in "RGB"]) for name in ("Combined", "DiffCol"))
        return Layers(colour, channels["Combined.A"], albedo, channels["IndexOB.X"].round().astype(np.uint8))
