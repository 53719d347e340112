"""Imports glTF and FBX files with Blender's defaults, and saves each one's bones in a frame, beside it.

Its arguments are the frame rate, the frame and the files.
"""

import sys

import bpy
import numpy as np

rate, frame, *paths = sys.argv[1:]
for path in paths:
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.scene.render.fps = int(rate)
    importer = bpy.ops.import_scene.fbx if path.endswith(".fbx") else bpy.ops.import_scene.gltf
    importer(filepath=path)
    [skeleton] = (one for one in bpy.data.objects if one.type == "ARMATURE")
    bpy.context.scene.frame_set(round(skeleton.animation_data.action.frame_range[0]) + int(frame))
    bones = skeleton.pose.bones
    np.savez(
        f"{path}.npz",
        names=[bone.name for bone in bones],
        heads=[skeleton.matrix_world @ bone.head for bone in bones],
        tails=[skeleton.matrix_world @ bone.tail for bone in bones],
    )
