"""Which file each format makes."""

from collections.abc import Callable, Collection
from pathlib import Path

from fit.export.angles import write_angles
from fit.export.bvh import write_bvh
from fit.export.face import write_face
from fit.export.fbx import write_fbx
from fit.export.gltf import write_glb
from fit.export.marker_files import write_c3d, write_trc
from fit.export.meshes import write_meshes
from fit.export.openpose import write_openpose
from fit.export.world import in_export_world
from fit.output.report.page import write_report
from fit.output.summary import REPORT_FILE
from fit.result import Result, person_folder
from soma.formats.motion import Motion
from soma.runtime.threads import one_thread

# Each writer takes a path, a motion, and the part that was fitted.
_OF_A_PERSON: dict[str, tuple[str, Callable[[Path, Motion, str], None]]] = {
    "glb": ("motion.glb", write_glb),
    "bvh": ("motion.bvh", write_bvh),
    "trc": ("motion.trc", write_trc),
    "c3d": ("motion.c3d", write_c3d),
    "face": ("face.csv", write_face),
    "fbx": ("motion.fbx", write_fbx),
    "meshes": ("meshes", write_meshes),
    "angles": ("angles.csv", write_angles),
}
_OF_A_TAKE: dict[str, tuple[str, Callable[[Path, Result], None]]] = {
    "report": (REPORT_FILE, write_report),
    "openpose": ("openpose", write_openpose),
}


def files_of(formats: Collection[str]) -> list[str]:
    """For one person, and without folders."""
    own = [f"{person_folder(0)}/{file}" for name, (file, _) in _OF_A_PERSON.items() if name in formats]
    return [file for file in own + [file for name, (file, _) in _OF_A_TAKE.items() if name in formats] if "." in file]


@one_thread()
def write_exports(folder: Path, result: Result, formats: Collection[str]) -> None:
    result = in_export_world(result)
    for number, person in enumerate(result.people):
        (folder / person_folder(number)).mkdir(exist_ok=True)
        for file, write in (_OF_A_PERSON[name] for name in formats if name in _OF_A_PERSON):
            write(folder / person_folder(number) / file, person.motion, result.part)
    for file, write_all in (_OF_A_TAKE[name] for name in formats if name in _OF_A_TAKE):
        write_all(folder / file, result)
