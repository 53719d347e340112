"""One rig, written as each tool writes it."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
import tomli_w
from exact import CAMERAS, MOTION
from hypothesis import given
from hypothesis import strategies as st

from fit.inputs.calibration.formats import read_calibration
from fit.inputs.calibration.pairing import pair_calibration
from fit.inputs.footage.views import View
from soma.errors import InputError

RIG = [replace(camera, distortions=(-0.2, 0.05, 0.002, -0.001, 0.01)) for camera in CAMERAS]


def table(camera, unit=1.0):
    values = {"size": camera.size, "matrix": camera.matrix, "distortions": camera.distortions}
    values |= {"rotation": cv2.Rodrigues(camera.rotation)[0][:, 0], "translation": camera.translation / unit}
    return {key: np.array(value).tolist() for key, value in values.items()}


def anipose(folder):
    tables = {f"cam_{number}": {"name": one.name, **table(one, 0.001)} for number, one in enumerate(RIG)}
    (folder / "calibration.toml").write_text(tomli_w.dumps(tables | {"metadata": {}}))
    return folder / "calibration.toml", 0.001


def freemocap(folder):
    tables = {f"cam_{n}": {"name": f"session_2022_Cam{n + 1}", **table(one, 0.001)} for n, one in enumerate(RIG)}
    (folder / "calibration.toml").write_text(tomli_w.dumps(tables | {"metadata": {"charuco_square_size": 58}}))
    return folder / "calibration.toml", 0.001


def caliscope(folder):
    tables = {
        str(number): table(one) | {"rotation": one.rotation.tolist(), "rotation_count": 1, "ignore": False}
        for number, one in enumerate(RIG, 1)
    }
    (folder / "camera_array.toml").write_text(tomli_w.dumps({"cameras": tables | {"9": {"ignore": True, "size": []}}}))
    return folder / "camera_array.toml", 1.0


def easymocap(folder):
    intri, extri = (cv2.FileStorage(str(folder / name), cv2.FILE_STORAGE_WRITE) for name in ("intri.yml", "extri.yml"))
    for file in (intri, extri):
        file.startWriteStruct("names", cv2.FILE_NODE_SEQ)
        for number in range(len(RIG)):
            file.write("", f"0{number + 1}")
        file.endWriteStruct()
    for number, one in enumerate(RIG, 1):
        intri.write(f"K_0{number}", one.matrix)
        intri.write(f"dist_0{number}", np.array([one.distortions]))
        extri.write(f"R_0{number}", cv2.Rodrigues(one.rotation)[0])
        extri.write(f"T_0{number}", one.translation[:, None])
    intri.release()
    extri.release()
    return folder / "extri.yml", 1.0


def qualisys(folder):
    def element(tag, names, values):
        return f"<{tag} " + " ".join(f'{name}="{value}"' for name, value in zip(names, values, strict=True)) + "/>"

    text = "<?xml version='1.0' encoding='ASCII'?>\n<calibration>\n<cameras>\n"
    lens = ["focalLengthU", "focalLengthV", "centerPointU", "centerPointV", "radialDistortion1", "radialDistortion2"]
    lens += ["tangentalDistortion1", "tangentalDistortion2", "radialDistortion3"]
    for one in RIG:
        axes = np.diag([1, -1, -1]) @ one.rotation
        names = [*"xyz", *(f"r{row}{column}" for row in "123" for column in "123")]
        text += f'<camera active="1" serial="{one.name}">\n'
        text += element("fov_video", ["left", "top", "right", "bottom"], [0, 0, one.size[0] - 1, one.size[1] - 1])
        text += element("transform", names, [*1000 * one.position, *axes.ravel()])
        text += element("intrinsic", lens, [*64 * one.matrix[[0, 1, 0, 1], [0, 1, 2, 2]], *one.distortions])
        text += "\n</camera>\n"
    (folder / "Calib.qca.txt").write_text(text + "</cameras>\n</calibration>\n")
    return folder / "Calib.qca.txt", 1.0


WRITERS = [anipose, freemocap, caliscope, easymocap, qualisys]
SAVINGS = {
    "plain": lambda text: text.encode(),
    "Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "PowerShell": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "classic Mac": lambda text: text.replace("\n", "\r").encode(),
    "commented": lambda text: (text if text.startswith("<") else "# Salle d'été\n" + text).encode(),
    "from a chat": lambda text: ("```text\n" + text.replace(" ", "\N{NO-BREAK SPACE}") + "\n```\n").encode(),
    "indented with tabs": lambda text: text.replace("\n   ", "\n\t").encode(),
    "pasted": lambda text: ("\n" + text.replace("\n", "  \n").rstrip()).encode(),
}


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("write", WRITERS)
def test_each_format_gives_the_same_cameras_however_it_was_saved(tmp_path, write, saving):
    path, unit = write(tmp_path)
    for file in tmp_path.iterdir():
        file.write_bytes(SAVINGS[saving](file.read_text()))
    found = pair_calibration(path, [View(one.name, tmp_path, one.size, 1) for one in RIG])
    assert not found.warnings
    for true in RIG:
        pixels = found.candidates[true.name][0].project(MOTION.keypoints[0].astype(float) / unit)
        assert pixels == pytest.approx(true.project(MOTION.keypoints[0]), abs=1e-3)


@pytest.mark.parametrize("write", WRITERS)
@given(st.floats(0, 1), st.integers(0, 60), st.text("[]{}<>\"'=:,-.e019 \n", max_size=4))
def test_a_damaged_file_is_read_or_named(tmp_path_factory, write, place, cut, junk):
    path, _ = write(tmp_path_factory.mktemp("damaged"))
    text = path.read_text()
    path.write_text(text[: int(place * len(text))] + junk + text[int(place * len(text)) + cut :])
    try:
        assert all(np.isfinite(camera.matrix).all() for camera in read_calibration(path))
    except InputError as error:
        assert str(error).startswith(str(path.parent))


def paired(path, names):
    return pair_calibration(path, [View(name, path.parent, RIG[0].size, 1) for name in names])


@pytest.mark.parametrize("pose", [{}, {"rotation": "null", "translation": "null"}])
@pytest.mark.parametrize(
    ("videos", "placed"),
    [("cam_0 cam_1 cam_2", {"cam_0": 0, "cam_2": 2}), ("cam_1 cam_2", {"cam_2": 2}), ("a b c", {"a": 0, "c": 2})],
)
def test_a_caliscope_camera_without_a_pose_is_skipped_and_its_video_gets_no_other(tmp_path, pose, videos, placed):
    tables = {str(number): table(one) | {"cam_id": number} for number, one in enumerate(RIG[:3])}
    tables["1"] = {"cam_id": 1, "size": RIG[1].size, "matrix": RIG[1].matrix.tolist(), **pose}
    (tmp_path / "camera_array.toml").write_text(tomli_w.dumps({"cameras": tables}))
    found = paired(tmp_path / "camera_array.toml", videos.split())
    assert found.candidates.keys() == placed.keys()
    for name, number in placed.items():
        assert found.candidates[name][0].position == pytest.approx(RIG[number].position)
    [lost] = set(videos.split()) - placed.keys()
    assert found.why_missing(lost) == "has no pose in camera_array.toml"


def test_qualisys_marker_cameras_are_skipped_unless_one_has_a_video(tmp_path):
    path, _ = qualisys(tmp_path)
    text = path.read_text()
    for number, model in enumerate(["Miqus M3", "Miqus Video", "Arqus A12", "Oqus 210C"], 1):
        text = text.replace(f'serial="cam0{number}"', f'serial="2658{number}" model="{model}"')
    path.write_text(text.replace("<cameras>", '<cameras><camera active="1" serial="9" model="Oqus 700+"/>'))
    assert [camera.name for camera in read_calibration(path)] == ["26582", "26584"]
    assert paired(path, ["front", "side"]).candidates["side"][0].position == pytest.approx(RIG[3].position)
    found = paired(path, ["run_Miqus_1_26581", "run_Miqus_2_26582"])
    assert found.candidates["run_Miqus_1_26581"][0].position == pytest.approx(RIG[0].position)


@pytest.mark.parametrize(
    "content",
    [b"", b'{"cameras": []}', b"\x80\x04\x95\0\0", b"<Cameras><Camera/></Cameras>", b"%YAML:1.0\nK: 1", b"a = 1"],
)
def test_a_file_in_another_format_gets_the_list_of_ours(tmp_path, content):
    (tmp_path / "rig").write_bytes(content)
    with pytest.raises(InputError, match=r"rig: .*Pose2Sim.*Caliscope.*EasyMocap.*Qualisys"):
        read_calibration(tmp_path / "rig")


def test_a_file_of_lenses_alone_is_refused(tmp_path):
    tables = {one.name: table(one) | {"rotation": [0, 0, 0], "translation": [0, 0, 0]} for one in RIG}
    (tmp_path / "Calib.toml").write_text(tomli_w.dumps(tables))
    with pytest.raises(InputError, match="only their lenses have been calibrated"):
        read_calibration(tmp_path / "Calib.toml")


@given(st.integers(0, 3), st.booleans())
def test_a_turned_camera_sees_the_turned_image(quarters, fisheye):
    camera = replace(RIG[0], fisheye=fisheye, distortions=(-0.2, 0.05, 0.02, -0.01))
    pixels = camera.project(MOTION.keypoints[0])
    width, height = camera.size
    for _ in range(quarters):
        pixels = np.column_stack([pixels[:, 1], width - 1 - pixels[:, 0]])
        width, height = height, width
    assert camera.turned(quarters).project(MOTION.keypoints[0]) == pytest.approx(pixels, abs=1e-3)
