"""Writes the formats of fit/formats.py."""

from collections.abc import Collection
from functools import partial
from pathlib import Path
from pkgutil import resolve_name

from fit.export.camera_animation import moving_cameras
from fit.export.character import Character, character_files, write_character
from fit.export.openpose import write_openpose
from fit.export.opensim import OPENSIM_FILES
from fit.export.world import in_export_world
from fit.formats import FORMATS, Format
from fit.output.folder import files_after
from fit.output.report.page import write_report
from fit.output.summary import REPORT_FILE
from fit.result import Result, person_folder
from soma.runtime.threads import one_thread

_IN_FOLDERS = {"meshes": (), "opensim": OPENSIM_FILES}  # The files that such a folder has for any take.


def _of_a_person(formats: Collection[str]) -> list[Format]:
    return [one for name, one in FORMATS.items() if name in formats and one.writer]


def _files(one: Format) -> list[str]:
    return [f"{one.file}/{file}" for file in _IN_FOLDERS[one.file]] if one.file in _IN_FOLDERS else [one.file]


def files_of(formats: Collection[str], character: Character | None = None) -> list[str]:
    """For one person, and without those that each frame has."""
    files = [f"{person_folder(0)}/{file}" for one in _of_a_person(formats) for file in _files(one)]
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
            write = resolve_name(f"fit.export.{one.writer}")
            if one.has_cameras:
                write = partial(write, cameras=moving_cameras(result))
            write(own_folder / one.file, person.motion, result.part)
        if character is not None:
            write_character(own_folder, person.motion, result.part, character)
    if "openpose" in formats:
        write_openpose(folder / "openpose", result)
    files = files_after(folder)
    if "report" in formats or REPORT_FILE in files:
        write_report(folder / REPORT_FILE, result, files)
