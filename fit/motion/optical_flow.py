"""How the person's texture moves between frames (Monocular Total Capture, section 6)."""

import cv2
import numpy as np
from jaxtyping import Float, Int, UInt8

from fit.settings import SETTINGS
from soma.geometry.cameras import Camera
from soma.geometry.raster import visible_triangles

Grey = UInt8[np.ndarray, "height width"]


def _sampled(image: Grey, pixels: np.ndarray) -> np.ndarray:
    return cv2.remap(image, pixels[..., 0], pixels[..., 1], cv2.INTER_CUBIC)


def residual_flow(
    images: tuple[Grey, Grey],
    cameras: tuple[Camera, Camera],
    meshes: Float[np.ndarray, "2 vertices 3"],
    triangles: Int[np.ndarray, "faces 3"],
    chosen: Int[np.ndarray, " points"],
) -> tuple[Float[np.ndarray, "points 2"], Float[np.ndarray, " points"]]:
    """What the `chosen` vertices moved beyond the meshes' own movement, with its sigma, which is infinite if hidden.

    The second mesh is drawn with the first frame's texture, and optical flow carries that picture to the second frame.
    """
    settings = SETTINGS.motion
    before, after = (camera.project(mesh) for camera, mesh in zip(cameras, meshes, strict=True))
    across_and_down = np.ascontiguousarray(after.T)  # numpy is slow along a short last axis.
    left, top = (across_and_down.min(1) - settings.flow_margin_px).clip(0, cameras[1].size).astype(int)
    right, bottom = (across_and_down.max(1) + settings.flow_margin_px).clip(0, cameras[1].size).astype(int)
    if min(right - left, bottom - top) < settings.flow_smallest_px:
        return np.zeros((len(chosen), 2)), np.full(len(chosen), np.inf)
    faces = visible_triangles(cameras[1], meshes[1], triangles)[top:bottom, left:right]
    # Clothes and hair beside the mesh move with it.
    on_mesh = (faces >= 0).astype(np.float32)
    back = (before - after).astype(np.float32).take(triangles.T, 0).mean(0).take(faces, 0)
    spread = cv2.blur(back * on_mesh[..., None], (9, 9)) / cv2.blur(on_mesh, (9, 9)).clip(1e-3)[..., None]
    grid = np.dstack(np.meshgrid(np.arange(left, right), np.arange(top, bottom))).astype(np.float32)
    sources = grid + np.where(on_mesh[..., None] > 0, back, spread)
    drawn = _sampled(images[0], sources)
    real = images[1][top:bottom, left:right].copy()

    search = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_FAST)
    search.setFinestScale(0)
    search.setVariationalRefinementIterations(0)  # The mesh smooths the flow anyway.
    flow = search.calc(drawn, real, np.zeros_like(grid))
    landed = _sampled(images[1], grid + flow)
    unlike = cv2.blur(cv2.absdiff(drawn, landed), (5, 5)) / settings.flow_grey_levels

    pixels = (after[chosen] - [left, top]).round().astype(int)
    x, y = pixels.clip(0, np.array(faces.shape[::-1]) - 1).T
    depths = cameras[1].from_world(meshes[1])[:, 2]
    in_front = depths[chosen] < depths[triangles[faces[y, x]]].mean(1) + settings.flow_hidden_metres
    shown = (pixels == np.column_stack([x, y])).all(1) & (cv2.erode(on_mesh, np.ones((3, 3)))[y, x] > 0) & in_front
    moves_px = np.linalg.norm((after - before)[chosen], axis=1)
    sigmas = (settings.flow_sigma_px + settings.flow_missed_share * moves_px) * (1 + unlike[y, x] ** 2)
    return flow[y, x], np.where(shown, sigmas, np.inf)
