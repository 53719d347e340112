"""Imports a folder's glTF, BVH and FBX with Blender's defaults, and saves what it finds in each frame."""

import sys
from pathlib import Path

import bpy
import numpy as np

folder, frames, rate = Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3])
importers = {"glb": bpy.ops.import_scene.gltf, "bvh": bpy.ops.import_anim.bvh, "fbx": bpy.ops.import_scene.fbx}
for kind, importer in importers.items():
    bpy.ops.wm.read_factory_settings(use_empty=True)
    bpy.context.scene.render.fps = rate
    importer(filepath=str(folder / f"motion.{kind}"))
    [skeleton] = (one for one in bpy.data.objects if one.type == "ARMATURE")
    found = {"names": [bone.name for bone in skeleton.pose.bones], "joints": [], "vertices": [], "values": []}
    for frame in range(frames):
        bpy.context.scene.frame_set(round(skeleton.animation_data.action.frame_range[0]) + frame)
        found["joints"].append([skeleton.matrix_world @ bone.head for bone in skeleton.pose.bones])
        for body in (one for one in bpy.data.objects if one.type == "MESH" and one.data.shape_keys):
            keys = body.data.shape_keys.key_blocks[1:]
            found["shapes"] = [key.name for key in keys]
            found["values"].append([key.value for key in keys])
            skinned = body.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices
            found["vertices"].append([body.matrix_world @ vertex.co for vertex in list(skinned)[::20]])
    np.savez(folder / f"{kind}.npz", **found)
