"""report.html, opened as a file in headless Chromium with no network."""

import base64
import json
import re
import shutil
from contextlib import contextmanager
from dataclasses import replace

import cv2
import numpy as np
import pytest
from moving import Gait, result_of, saved
from playwright.sync_api import sync_playwright

from fit import api
from fit.output.report import scene
from fit.output.report.page import write_report
from fit.result import DoubtfulSpan, Height
from fit.settings import SETTINGS
from soma.formats.video_writer import write_video

pytestmark = pytest.mark.xdist_group("report")
QUIET = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]
TIME_TO_THE_END = """async () => {
  const start = performance.now();
  playButton.click();
  while (playButton.textContent !== "Play") await new Promise(requestAnimationFrame);
  return (performance.now() - start) / 1000;
}"""


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@contextmanager
def opened(browser, folder, **device):
    """Any error, dialog or request to the network fails the test."""
    page = browser.new_context(offline=True, **device).new_page()
    faults = []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))
    page.goto((folder / "report.html").as_uri())
    yield page
    page.context.close()
    assert faults == []


@pytest.fixture(scope="module")
def page(browser, result, tmp_path_factory):
    """Each frame of its video is as bright as eight times its number."""
    folder = tmp_path_factory.mktemp("report")
    times = result.people[0].motion.timestamps
    frames = ((at, np.full((64, 64, 3), round(at * 24 * 8), np.uint8)) for at in times)
    write_video(folder / "overlay.mp4", frames, 24.0)
    write_report(folder / "report.html", result)
    with opened(browser, folder, viewport={"width": 800, "height": 600}) as page:
        yield page


@pytest.fixture(scope="module")
def walk_folder(result, tmp_path_factory):
    """It has no video. Its report is older than its other exports."""
    doubtful = [DoubtfulSpan("body", 60, 68, "seen by one camera only"), DoubtfulSpan("left_hand", 10, 12, "hidden")]
    motion = Gait(left_degrees=90).motion(seconds=3.0, rate=30)
    walk = result_of(motion, result.cameras[0], doubtful=doubtful, height=Height(1.81, 0.04, "shape"))
    folder = saved(tmp_path_factory.mktemp("walk") / "take #1", replace(walk, warnings=["long" * 40]))
    api.export(folder, "report")
    api.export(folder, "gait", "trc")
    return folder


@pytest.fixture(scope="module")
def phone(browser, walk_folder):
    with opened(browser, walk_folder, viewport={"width": 360, "height": 700}, is_mobile=True, has_touch=True) as page:
        yield page


def picture(page, selector):
    return cv2.imdecode(np.frombuffer(page.locator(selector).screenshot(), np.uint8), cv2.IMREAD_COLOR).astype(int)


def sides(page):
    """The rows and columns of the 3D view's pixels that show the body's left half, which is orange, and its right."""
    address = page.evaluate("document.querySelector('canvas').toDataURL()")
    png = np.frombuffer(base64.b64decode(address.partition(",")[2]), np.uint8)
    blue, _, red = cv2.split(cv2.imdecode(png, cv2.IMREAD_COLOR).astype(np.int16))
    return np.argwhere(red > blue + 50), np.argwhere(blue > red + 50)


def frame_of(page):
    return int(page.input_value("#timeline"))


def test_the_timeline_moves_the_stage_and_the_video_together(page):
    bodies = {}
    for frame in (3, 11, 25):
        page.fill("#timeline", str(frame))
        page.wait_for_function("!video.seeking && video.readyState > 1")
        shown = picture(page, "video")
        assert shown[len(shown) // 2, shown.shape[1] // 2].mean() == pytest.approx(8 * frame, abs=3.9)
        bodies[frame] = set(map(tuple, sides(page)[0]))
    assert len(bodies[3]) > 50 and not bodies[11] and len(bodies[3] ^ bodies[25]) > 25


def test_buttons_and_keys_step_by_one_frame(page):
    page.fill("#timeline", "1")
    page.click("#forward")
    page.keyboard.press("ArrowRight")
    assert page.inner_text("#clock") == "0.125 s, frame 3"
    assert page.evaluate("video.currentTime") == pytest.approx(3 / 24, abs=0.002)
    page.keyboard.press("ArrowLeft")
    for expected in (1, 0, 0):
        page.click("#back")
        assert frame_of(page) == expected


@pytest.mark.parametrize("which", ["page", "phone"], ids=["with the video", "without"])
def test_it_plays_to_the_end_in_slow_motion_and_says_if_the_video_is_missing(request, which):
    page = request.getfixturevalue(which)
    page.fill("#timeline", str(int(page.get_attribute("#timeline", "max")) - 4))
    page.select_option("#speed", "0.1")
    seconds = page.evaluate(TIME_TO_THE_END)
    assert seconds > 1 and page.input_value("#timeline") == page.get_attribute("#timeline", "max")
    assert page.is_visible("#notice") == (which == "phone")


def test_the_player_skins_the_body_as_the_model_does(page, result):
    vertices = json.loads(page.evaluate("JSON.stringify([...posedVertices(people[0], poseAt(people[0], 20))])"))
    errors = np.reshape(vertices, (-1, 3)) - api.mesh(result.people[0].motion, 20).vertices
    assert np.linalg.norm(errors, axis=1).mean() < 0.002


def test_names_and_warnings_stay_text(page, result):
    text = page.inner_text("body")
    assert all(one in text for one in [*(camera.name for camera in result.cameras), *result.left_out, *result.warnings])
    assert page.locator("img, .warnings b").count() == 0


def test_a_result_that_names_no_doubts_has_its_gap_marked(page):
    page.fill("#timeline", "11")
    assert page.inner_text("#cause") == "Doubtful. body: not seen"


def test_the_views_follow_the_way_that_the_person_faces_and_the_skeleton_shows(phone):
    phone.fill("#timeline", "33")
    views = {}
    for view in ("Side", "Top", "Front"):
        phone.tap(f"button:text-is('{view}')")
        views[view] = sides(phone)
    left, right = views["Front"]
    assert left[:, 1].mean() > right[:, 1].mean() + 15 and len(left) == pytest.approx(len(right), rel=0.3)
    assert len(views["Side"][1]) > 2 * len(views["Side"][0])
    assert np.ptp(views["Top"][0][:, 0]) < 0.6 * np.ptp(left[:, 0])
    phone.tap("#skeleton")
    bones = sides(phone)[0]
    assert 0.05 * len(left) < len(bones) < 0.6 * len(left) and np.ptp(bones[:, 0]) > 0.7 * np.ptp(left[:, 0])


def test_the_user_picks_plots_of_left_against_right_and_their_span(phone):
    hip, knee = (phone.locator(f"[data-plot={name}]") for name in ("hip_adduction", "knee_flexion"))
    assert knee.is_visible() and not hip.is_visible()
    phone.tap("#picker summary")
    phone.get_by_role("checkbox", name="Hip adduction").check()
    assert hip.is_visible() and hip.locator(".curve").count() == 2
    phone.get_by_role("checkbox", name="Hip adduction").uncheck()
    assert not hip.is_visible()

    def curves():
        return [curve.get_attribute("d") for curve in knee.locator(".curve").all()]

    def heights(curve):
        return np.array(re.findall(r" ([\d.]+)", curve), float)

    knee.locator("svg").tap()
    assert frame_of(phone) == pytest.approx(42, abs=3)
    assert re.search(r"left \d+\.\d\s*right \d+\.\d", knee.locator("figcaption").inner_text())
    left, right = map(heights, curves())
    assert np.abs(left - right).max() > 15
    phone.select_option("#span", "cycle")  # Each side's starts at its own strike, so an even gait's two coincide.
    left, right = map(heights, curves())
    assert len(left) == 101 and np.abs(left - right).max() < 5


def test_a_tap_on_the_marks_goes_to_the_nearest_doubtful_frame_and_gives_the_cause(phone):
    assert phone.locator("#doubts svg").count() == 2
    phone.fill("#timeline", "30")
    assert "Doubtful." not in phone.inner_text("#cause")
    phone.tap("#doubts .main")
    assert frame_of(phone) == 60 and phone.inner_text("#cause") == "Doubtful. body: seen by one camera only"


def test_it_has_the_height_the_tables_and_links_that_lead_to_the_files(phone, walk_folder):
    assert "1.81 ± 0.04 m, estimated from their shape" in phone.inner_text(".height")
    assert re.fullmatch(
        r"Walking: 4 step\(s\), at 0\.9\d m/s and 109 steps a minute", phone.inner_text(".gait caption")
    )
    assert re.search(r"Step length, m\s+0\.50", phone.inner_text(".gait"))
    assert re.search(r"Knee flexion\s+\d\d \(\d+ to \d+\)", phone.inner_text(".ranges"))
    addresses = phone.eval_on_selector_all("#files a", "links => links.map(link => link.href)")
    files = ["cameras.toml", "summary.json", "person_0/gait.csv", "person_0/motion.npz", "person_0/motion.trc"]
    assert addresses == [(walk_folder / name).as_uri() for name in files]


def test_it_opens_where_every_camera_is_filming(result, tmp_path):
    late = replace(result.cameras[1], time_offset=5 / 24)
    write_report(tmp_path / "report.html", replace(result, cameras=[late, *result.cameras[1:]]))
    assert re.search(r'id="timeline".* value="5"', (tmp_path / "report.html").read_text())


def test_a_take_with_more_poses_than_the_page_holds_is_thinned(browser, result, tmp_path, monkeypatch):
    settings = replace(SETTINGS, output=replace(SETTINGS.output, most_report_poses=20))
    monkeypatch.setattr(scene, "SETTINGS", settings)
    write_report(tmp_path / "report.html", replace(result, people=result.people * 2))
    with opened(browser, tmp_path, viewport={"width": 360, "height": 400}) as page:
        pelvis = page.evaluate("poseAt(people[1], 22).joints[0].position")
        assert page.locator(".ranges").count() == 2
    assert pelvis == pytest.approx(result.people[0].motion.parameters.translation[21].tolist())


def test_nothing_is_wider_than_a_phone(phone):
    assert phone.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [360, 360]
