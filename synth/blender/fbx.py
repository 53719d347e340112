"""Turns an animated glTF file into FBX. Its arguments are the two paths, the frame rate and the number of frames."""

import sys

import bpy


def convert(source: str, target: str, rate: float, frames: int) -> None:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    scene.render.fps = max(1, round(rate))
    scene.render.fps_base, scene.frame_start, scene.frame_end = scene.render.fps / rate, 0, frames - 1
    bpy.ops.import_scene.gltf(filepath=source, disable_bone_shape=True, merge_vertices=True)
    bpy.ops.export_scene.fbx(
        filepath=target,
        add_leaf_bones=False,
        use_mesh_modifiers=False,
        bake_anim_use_all_actions=False,
        bake_anim_use_nla_strips=False,
        bake_anim_simplify_factor=0,
    )


if __name__ == "__main__":
    convert(sys.argv[1], sys.argv[2], float(sys.argv[3]), int(sys.argv[4]))
