"""The table of exports. It names its writers, so that `--help` and the checks before a fit need not load them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Format:
    """One export. Its sizes are for one person, measured and rounded up."""

    file: str  # Or a folder.
    writer: str | None  # In fit.export. It takes a path, a person's motion and the fitted part. None if of the take.
    fixed_bytes: int = 10_000
    frame_bytes: int = 0
    usual: bool = False  # Whether every fit writes it.
    needs_blender: bool = False
    has_cameras: bool = False  # Whether its writer also takes the cameras that move.


FORMATS = {
    "glb": Format("motion.glb", "gltf:write_glb", 2_500_000, 1300, usual=True, has_cameras=True),
    "bvh": Format("motion.bvh", "bvh:write_bvh", 20_000, 1800, usual=True),
    "trc": Format("motion.trc", "marker_files:write_trc", frame_bytes=2400, usual=True),
    "c3d": Format("motion.c3d", "marker_files:write_c3d", frame_bytes=1300, usual=True),
    "face": Format("face.csv", "face:write_face", frame_bytes=650, usual=True),
    "report": Format("report.html", None, 2_000_000, 850, usual=True),
    # An FBX's sizes include the glTF that it is made from.
    "fbx": Format("motion.fbx", "fbx:write_fbx", 5_000_000, 7500, needs_blender=True),
    "humanoid-fbx": Format("humanoid.fbx", "fbx:write_humanoid_fbx", 5_000_000, 9000, needs_blender=True),
    "meshes": Format("meshes", "meshes:write_meshes"),
    "angles": Format("angles.csv", "angles:write_angles", frame_bytes=300),
    "openpose": Format("openpose", None),
    "opensim": Format("opensim", "opensim:write_opensim", 30_000, 2200),
    "gait": Format("gait.csv", "gait:write_gait", frame_bytes=30),
    "ranges": Format("ranges.csv", "angles:write_ranges"),
    "humanoid": Format("humanoid.glb", "humanoid:write_humanoid", 2_500_000, 1300),
    "amass": Format("amass.npz", "amass:write_amass", frame_bytes=2700),
}
USUAL_FORMATS = tuple(name for name, one in FORMATS.items() if one.usual)
EXTRA_FORMATS = tuple(name for name, one in FORMATS.items() if not one.usual)
