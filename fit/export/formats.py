"""Which file each format makes."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from fit.export.amass import write_amass
from fit.export.angles import write_angles, write_ranges
from fit.export.bvh import write_bvh
from fit.export.character import Character, character_files, write_character
from fit.export.face import write_face
from fit.export.fbx import write_fbx, write_humanoid_fbx
from fit.export.gait import write_gait
from fit.export.gltf import write_glb
from fit.export.humanoid import write_humanoid
from fit.export.marker_files import write_c3d, write_trc
from fit.export.meshes import write_meshes
from fit.export.openpose import write_openpose
from fit.export.opensim import OPENSIM_FILES, write_opensim
from fit.export.world import in_export_world
from fit.output.folder import files_after
from fit.output.report.page import write_report
from fit.output.summary import REPORT_FILE
from fit.result import Result, person_folder
from soma.formats.motion import Motion
from soma.runtime.threads import one_thread


@dataclass(frozen=True)
class _Format:
    """An export that each person has."""

    name: str  # Of its file or folder.
    write: Callable[[Path, Motion, str], None]  # It takes the path, the motion, and the part that was fitted.
    contents: tuple[str, ...] | None = None  # Of a folder: the files that it has for any take.

    def files(self) -> list[str]:
        if self.contents is None:
            return [self.name]
        return [f"{self.name}/{file}" for file in self.contents]


_OF_A_PERSON = {
    "glb": _Format("motion.glb", write_glb),
    "bvh": _Format("motion.bvh", write_bvh),
    "trc": _Format("motion.trc", write_trc),
    "c3d": _Format("motion.c3d", write_c3d),
    "face": _Format("face.csv", write_face),
    "fbx": _Format("motion.fbx", write_fbx),
    "meshes": _Format("meshes", write_meshes, contents=()),
    "angles": _Format("angles.csv", write_angles),
    "ranges": _Format("ranges.csv", write_ranges),
    "gait": _Format("gait.csv", write_gait),
    "opensim": _Format("opensim", write_opensim, contents=OPENSIM_FILES),
    "humanoid": _Format("humanoid.glb", write_humanoid),
    "humanoid-fbx": _Format("humanoid.fbx", write_humanoid_fbx),
    "amass": _Format("amass.npz", write_amass),
}


def _of_a_person(formats: Collection[str]) -> list[_Format]:
    return [one for name, one in _OF_A_PERSON.items() if name in formats]


def files_of(formats: Collection[str], character: Character | None = None) -> list[str]:
    """For one person, and without those that each frame has."""
    files = [f"{person_folder(0)}/{file}" for one in _of_a_person(formats) for file in one.files()]
    if character is not None:
        files += [f"{person_folder(0)}/{file}" for file in character_files(character)]
    if "report" in formats:
        files.append(REPORT_FILE)
    return files


@one_thread()
def write_exports(folder: Path, result: Result, formats: Collection[str], character: Character | None = None) -> None:
    """A report that the result already has is written again, so that it links to the new files."""
    result = in_export_world(result)
    for number, person in enumerate(result.people):
        own_folder = folder / person_folder(number)
        own_folder.mkdir(exist_ok=True)
        for one in _of_a_person(formats):
            one.write(own_folder / one.name, person.motion, result.part)
        if character is not None:
            write_character(own_folder, person.motion, result.part, character)
    if "openpose" in formats:
        write_openpose(folder / "openpose", result)
    files = files_after(folder)
    if "report" in formats or REPORT_FILE in files:
        write_report(folder / REPORT_FILE, result, files)
