"""report.html, opened as a file in headless Chromium with no network."""

import shutil

import cv2
import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from fit.output.report.page import write_report
from soma.formats.video_writer import write_video

pytestmark = pytest.mark.xdist_group("report")
QUIET = ["--disable-background-networking", "--disable-component-update", "--enable-unsafe-swiftshader"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)


@pytest.fixture
def page(browser, result, tmp_path):
    """Each frame of its video is as bright as eight times its number."""
    times = result.people[0].motion.timestamps
    write_video(
        tmp_path / "overlay.mp4", ((at, np.full((64, 64, 3), round(at * 24 * 8), np.uint8)) for at in times), 24.0
    )
    write_report(tmp_path / "report.html", result)
    page, faults = browser.new_context(offline=True).new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: faults.append(dialog.message))
    page.on("request", lambda request: request.url.startswith("file:") or faults.append(request.url))
    page.goto((tmp_path / "report.html").as_uri())
    yield page
    page.context.close()
    assert faults == []


def picture(page, selector):
    return cv2.imdecode(np.frombuffer(page.locator(selector).screenshot(), np.uint8), cv2.IMREAD_COLOR).astype(int)


def test_the_timeline_moves_the_stage_and_the_video_together(page):
    bodies = {}
    for frame in (3, 11, 25):
        page.fill("#timeline", str(frame))
        page.wait_for_function("!video.seeking && video.readyState > 1")
        shown, stage = picture(page, "video"), picture(page, "canvas")
        assert shown[len(shown) // 2, shown.shape[1] // 2].mean() == pytest.approx(8 * frame, abs=3.9)
        bodies[frame] = stage[..., 2] > stage[..., 0] + 30  # The left half is orange.
    assert bodies[3].sum() > 200 and not bodies[11].any() and (bodies[3] != bodies[25]).sum() > 100


def test_the_player_skins_the_body_as_the_model_does(page, result):
    from fit.api import mesh

    vertices = np.reshape(page.evaluate("Array.from(posedVertices(people[0], 20))"), (-1, 3))
    assert np.linalg.norm(vertices - mesh(result.people[0].motion, 20).vertices, axis=1).mean() < 0.002


def test_names_and_warnings_stay_text(page, result):
    text = page.inner_text("body")
    assert all(one in text for one in [*(camera.name for camera in result.cameras), *result.left_out, *result.warnings])
    assert page.locator("img, .warnings b").count() == 0 and page.locator("svg").count() == 6


@pytest.mark.parametrize("has_video", [True, False])
def test_it_plays_to_the_end_and_says_if_the_video_is_missing(page, tmp_path, has_video):
    if not has_video:
        (tmp_path / "overlay.mp4").unlink()
        page.reload()
        page.wait_for_selector("#notice")
    page.click("#play")
    page.wait_for_function("timeline.value === timeline.max && button.textContent === 'Play'")
    assert page.is_visible("#notice") != has_video
