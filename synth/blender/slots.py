"""Blender objects that are made once and refilled for each scene, which keeps memory flat."""

import itertools
import struct
import tempfile
from pathlib import Path
from typing import Any

import bpy
import cv2
import numpy as np
import OpenEXR

from soma.formats.dataset import Segment
from synth.scene import Lamp, Material, Mesh, Strands, Sun


class Pictures:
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


def _fill(attribute: Any, key: str, values: np.ndarray, kind: type = np.float32) -> None:
    attribute.foreach_set(key, np.ascontiguousarray(values, kind).ravel())


def _linked(data: Any) -> Any:
    thing = bpy.data.objects.new("object", data)
    bpy.context.scene.collection.objects.link(thing)
    return thing


class _Shaded:
    """An object with its own material, whose colour is multiplied by its `tint` attribute."""

    def __init__(self, data: Any) -> None:
        material = bpy.data.materials.new("material")
        material.use_nodes = True
        self.nodes, self.links = material.node_tree.nodes, material.node_tree.links
        self.shader, self.tint = self.nodes["Principled BSDF"], self.nodes.new("ShaderNodeAttribute")
        self.shader.distribution, self.tint.attribute_name = "GGX", "tint"
        data.materials.append(material)
        self.object = _linked(data)

    def _connect(self, name: str, output: Any | None) -> None:
        for link in self.shader.inputs[name].links:
            self.links.remove(link)
        if output:
            self.links.new(output, self.shader.inputs[name])


class MeshSlot(_Shaded):
    def __init__(self, pictures: Pictures, skin_detail: bool) -> None:
        super().__init__(bpy.data.meshes.new("mesh"))
        self._pictures, self._skin_detail = pictures, skin_detail
        self._texture, product = self.nodes.new("ShaderNodeTexImage"), self.nodes.new("ShaderNodeVectorMath")
        product.operation = "MULTIPLY"
        self.links.new(self._texture.outputs["Color"], product.inputs[0])
        self.links.new(self.tint.outputs["Vector"], product.inputs[1])
        self._connect("Base Color", product.outputs[0])
        self._matte = self.nodes.new("ShaderNodeBsdfDiffuse")
        self.links.new(product.outputs[0], self._matte.inputs["Color"])
        self._material: Material | None = None
        if skin_detail:
            pores, self._bump = self.nodes.new("ShaderNodeTexNoise"), self.nodes.new("ShaderNodeBump")
            pores.noise_dimensions, pores.inputs["Scale"].default_value = "2D", 450
            self._bump.inputs["Distance"].default_value = 0.00015
            self.links.new(self.nodes.new("ShaderNodeUVMap").outputs[0], pores.inputs["Vector"])
            self.links.new(pores.outputs["Fac"], self._bump.inputs["Height"])
            self.shader.subsurface_method, self.shader.inputs["Subsurface Scale"].default_value = "BURLEY", 0.006

    def show(self, mesh: Mesh) -> None:
        data = self.object.data
        used = np.bincount(mesh.faces.ravel(), minlength=len(mesh.vertices)) > 0
        self.points = mesh.vertices[used]
        data.clear_geometry()
        data.vertices.add(len(self.points))
        data.loops.add(mesh.faces.size)
        data.polygons.add(len(mesh.faces))
        _fill(data.attributes["position"].data, "vector", self.points)
        _fill(data.attributes[".corner_vert"].data, "value", (used.cumsum() - 1)[mesh.faces], np.int32)
        _fill(data.polygons, "loop_start", np.arange(0, mesh.faces.size, mesh.faces.shape[1]), np.int32)
        _fill(data.uv_layers.new(do_init=False).uv, "vector", mesh.uvs)
        tint = np.ones_like(self.points) if mesh.tint is None else mesh.tint[used]
        _fill(data.attributes.new("tint", "FLOAT_VECTOR", "POINT").data, "vector", tint)
        if not mesh.smooth:
            data.shade_flat()
        data.update(calc_edges=True)
        self.object.visible_shadow = self.object.visible_diffuse = self.object.visible_glossy = mesh.blocks
        self.object.pass_index = int(mesh.segment)
        if mesh.material is not self._material:
            self._shade(mesh.material, mesh.segment == Segment.SKIN)

    def _shade(self, material: Material, skin: bool) -> None:
        self._material, opaque = material, material.texture[..., 3].min() == 255
        self._pictures.show(self._texture, material.texture)
        # A rough surface's sheen is hard to see, and takes a third of its time.
        matte = opaque and material.roughness > 0.6 and not self._skin_detail
        self.links.new((self._matte if matte else self.shader).outputs[0], self.nodes["Material Output"].inputs[0])
        self.shader.inputs["Roughness"].default_value = material.roughness
        self.shader.inputs["Specular IOR Level"].default_value = material.specular
        # Even an opaque alpha input slows every shadow ray.
        self._connect("Alpha", None if opaque else self._texture.outputs["Alpha"])
        if self._skin_detail:
            self._connect("Normal", self._bump.outputs[0] if skin else None)
            self.shader.inputs["Subsurface Weight"].default_value = 0.7 * skin


class StrandSlot(_Shaded):
    def __init__(self) -> None:
        super().__init__(bpy.data.hair_curves.new("strands"))
        self._connect("Base Color", self.tint.outputs["Vector"])
        self.shader.inputs["Roughness"].default_value = 0.42
        self.shader.inputs["Specular IOR Level"].default_value = 0.2

    def show(self, strands: Strands) -> None:
        data, (count, length, _) = self.object.data, strands.points.shape
        self.points = strands.points.reshape(-1, 3)
        if len(data.curves):
            data.remove_curves()
        data.add_curves([length] * count)
        _fill(data.attributes["position"].data, "vector", self.points)
        for name, kind, domain, key, values in (
            ("radius", "FLOAT", "POINT", "value", np.tile(strands.radii, count)),
            ("tint", "FLOAT_VECTOR", "CURVE", "vector", strands.colours),
        ):
            _fill((data.attributes.get(name) or data.attributes.new(name, kind, domain)).data, key, values)
        data.update_tag()
        self.object.pass_index = int(strands.segment)


class LightSlot:
    def __init__(self, kind: str) -> None:
        self.object = _linked(bpy.data.lights.new("light", kind))

    def show(self, light: Sun | Lamp) -> None:
        data, peak = self.object.data, light.irradiance.max()
        data.color = light.irradiance / max(peak, 1e-9)
        if isinstance(light, Sun):
            x, y, z = light.direction
            self.object.rotation_euler = (0, np.arccos(np.clip(z, -1, 1)), np.arctan2(y, x))
            data.energy, data.angle = peak, light.width
        else:
            self.object.location = light.position
            data.energy, data.shadow_soft_size = 4 * np.pi * peak, light.radius
