"""Small input files, made on the spot."""

import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np

DEMO = Path(__file__).parents[1] / "demo"

# For each naming scheme: the spine from the root up, then a side's arm and leg, with {s} for the side.
SKELETONS = {
    "daz": ("hip abdomen chest neck head", "{s}Collar {s}Shldr {s}ForeArm {s}Hand", "{s}Thigh {s}Shin {s}Foot", "lr"),
    "mixamo": (
        "rig:Hips rig:Spine rig:Spine2 rig:Neck rig:Head",
        "rig:{s}Shoulder rig:{s}Arm rig:{s}ForeArm rig:{s}Hand",
        "rig:{s}UpLeg rig:{s}Leg rig:{s}Foot",
        ("Left", "Right"),
    ),
    "unreal": (
        "pelvis spine_01 spine_02 neck_01 head",
        "clavicle_{s} upperarm_{s} lowerarm_{s} hand_{s}",
        "thigh_{s} calf_{s} foot_{s}",
        "lr",
    ),
}


def bvh_text(turns, scheme="daz", axes=None, unit=100, arm=(1, 0, 0), path=None):
    """`turns` are Z, X, Y angles in degrees, (frames, 19, 3): the spine, left and right arm, left and right leg."""
    spine, arms, legs, sides = SKELETONS[scheme]
    axes = np.eye(3) if axes is None else axes

    def chain(names, offsets, tail="", root=False):
        if not names:
            return tail or "End Site\n{\nOFFSET 0 0 0\n}\n"
        channels = "6 Xposition Yposition Zposition" if root else "3"
        offset = " ".join(map(str, unit * axes @ offsets[0]))
        head = f"{'ROOT' if root else 'JOINT'} {names[0]}\n{{\nOFFSET {offset}\n"
        return f"{head}CHANNELS {channels} Zrotation Xrotation Yrotation\n{chain(names[1:], offsets[1:], tail)}}}\n"

    def pair(names, offsets):
        mirrored = zip(sides, ([1, 1, 1], [-1, 1, 1]), strict=True)
        return "".join(chain(names.format(s=side).split(), np.multiply(offsets, flip)) for side, flip in mirrored)

    names, arm = spine.split(), np.array(arm) / np.linalg.norm(arm)
    both_arms = pair(arms, [(0.03, 0.15, 0), (0.15, 0, 0), 0.28 * arm, 0.25 * arm])
    both_legs = pair(legs, [(0.1, -0.05, 0), (0, -0.4, 0), (0, -0.4, 0)])
    upper = chain(names[1:3], [(0, 0.15, 0)] * 2, chain(names[3:], [(0, 0.2, 0), (0, 0.1, 0)]) + both_arms)
    path = np.zeros((len(turns), 3)) if path is None else unit * path @ axes.T
    rows = "\n".join(" ".join(map(str, row)) for row in np.hstack([path, turns.reshape(len(turns), -1)]))
    hierarchy = chain(names[:1], [(0, 0, 0)], upper + both_legs, root=True)
    return f"HIERARCHY\n{hierarchy}MOTION\nFrames: {len(turns)}\nFrame Time: 0.04\n{rows}\n"


def write_amass(path, poses, rate=120.0, rate_key="mocap_framerate"):
    """With a pickled array that no reader should touch, as some of AMASS's files have."""
    path.parent.mkdir(parents=True, exist_ok=True)
    extras = {"trans": np.linspace(0, [1, 0, 0], len(poses)), "markers_meta": np.array([{}]), rate_key: rate}
    np.savez(path, poses=poses.reshape(len(poses), -1), **extras)
    return path


def write_proxy(folder, name, vertices, extra=""):
    """One quad tied to four of MakeHuman's vertices, a centimetre in front of them."""
    folder.mkdir(parents=True, exist_ok=True)
    rows = "".join(f"{vertex} {vertex} {vertex} 1 0 0 0 0 0.1\n" for vertex in vertices)
    header = f"# a comment\nbasemesh hm08\nobj_file {name}.obj\nmaterial {name}.mhmat\n"
    (folder / f"{name}.mhclo").write_text(f"{header}verts 0\n{rows}{extra}")
    (folder / f"{name}.obj").write_text("v 0 0 0\n" * 4 + "vt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nf 1/1 2/2 3/3 4/4\n")
    write_material(folder, name)
    return folder / f"{name}.mhclo"


def write_material(folder, name):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / f"{name}.mhmat").write_text(f"diffuseTexture {name}.png\n")
    cv2.imwrite(str(folder / f"{name}.png"), np.random.default_rng(0).integers(100, 200, (8, 8, 3), np.uint8))


def run(module, *arguments):
    """As a user would. Blender and `tune_process` change a process for good, so they get their own."""
    command = [sys.executable, "-m", module, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600)


def succeed(module, *arguments):
    done = run(module, *arguments)
    assert done.returncode == 0, done.stderr
    return done


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
