"""What real footage does to a picture: motion blur, dim light and video compression."""

from fractions import Fraction

import av
import cv2
import numpy as np
from jaxtyping import Float, UInt8

from soma.formats.images import Image

_LEAST_VIDEO_PX = 16  # one macroblock


def over(front: Image, back: Image, mask: UInt8[np.ndarray, "height width"]) -> Image:
    weight = mask.astype(np.float32) / 255
    return cv2.blendLinear(front, back, weight, 1 - weight)


def _streak(travel_px: Float[np.ndarray, " 2"]) -> Float[np.ndarray, "side side"]:
    """A kernel that is centred, so that the labels hold at the middle of the exposure."""
    length = float(np.linalg.norm(travel_px))
    radius = int(np.ceil(length / 2)) + 1
    offsets = np.stack(np.meshgrid(*[np.arange(-radius, radius + 1)] * 2), -1)
    along = (offsets @ travel_px / max(length, 1e-6) ** 2).clip(-0.5, 0.5)
    kernel = (1 - np.linalg.norm(offsets - along[..., None] * travel_px, axis=-1)).clip(0)
    return (kernel / kernel.sum()).astype(np.float32)


def motion_blurred(image: Image, travel_px: Float[np.ndarray, " 2"]) -> Image:
    """All of it moves this far during the exposure."""
    return cv2.filter2D(image, -1, _streak(travel_px))


def partly_motion_blurred(
    image: Image, moving: UInt8[np.ndarray, "height width"], travel_px: Float[np.ndarray, " 2"]
) -> Image:
    """Only what the mask covers moves. What lies behind it is guessed from its surroundings."""
    kernel = _streak(travel_px)
    left, top, width, height = cv2.boundingRect(moving)
    reach = len(kernel)
    region = np.s_[max(top - reach, 0) : top + height + reach, max(left - reach, 0) : left + width + reach]
    pixels, weight = image[region].astype(np.float32), np.dstack([moving[region] / np.float32(255)] * 3)
    still = 1 - weight
    around = (cv2.blur(pixels * still, (reach, reach)) + 1e-3 * pixels) / (cv2.blur(still, (reach, reach)) + 1e-3)
    behind = pixels * still + around * weight
    blurred = cv2.filter2D(pixels * weight, -1, kernel) + behind * (1 - cv2.filter2D(weight, -1, kernel))
    image = image.copy()
    image[region] = blurred.round().clip(0, 255)
    return image


def dimly_lit(rng: np.random.Generator, image: Image) -> Image:
    """Underexposed and off in colour, with washed-out blacks, grain, and blotches of colour noise."""
    height, width = image.shape[:2]
    gain = rng.uniform(0.4, 0.8) * np.exp(rng.normal(0, 0.12, 3))
    lit = image * gain.astype(np.float32) + rng.uniform(0, 30)
    grain = rng.standard_normal((height, width, 1), np.float32)
    blotches = cv2.resize(rng.standard_normal((height // 3, width // 3, 3), np.float32), (width, height))
    return (lit + rng.uniform(1.5, 6) * (grain + 0.7 * blotches)).clip(0, 255).astype(np.uint8)


def darkened(image: Image, mask: UInt8[np.ndarray, "height width"], gain: float, greyness: float = 0.0) -> Image:
    """What the mask covers keeps this share of its brightness, and loses that of its colour."""
    grey = cv2.cvtColor(cv2.cvtColor(image, cv2.COLOR_RGB2GRAY), cv2.COLOR_GRAY2RGB)
    dark = cv2.addWeighted(image, gain * (1 - greyness), grey, gain * greyness, 0)
    return over(dark, image, mask)


def video_compressed(image: Image, quantiser: int) -> Image:
    """As a frame of H.264, which smooths detail away where JPEG leaves blocks and ringing."""
    height, width = image.shape[:2]
    right, below = (max(side % 2, _LEAST_VIDEO_PX - side) for side in (width, height))  # Sides must be even.
    frame = av.VideoFrame.from_ndarray(np.pad(image, ((0, below), (0, right), (0, 0)), "edge"), "rgb24")
    encoder, decoder = av.CodecContext.create("libx264", "w"), av.CodecContext.create("h264", "r")
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, "yuv420p"
    encoder.time_base, encoder.options = Fraction(1, 30), {"qp": str(quantiser), "preset": "veryfast"}
    encoder.thread_count = decoder.thread_count = 1
    packets = [*encoder.encode(frame), *encoder.encode(None)]
    [decoded] = [one for packet in (*packets, None) for one in decoder.decode(packet)]
    return np.ascontiguousarray(decoded.to_ndarray(format="rgb24")[:height, :width])
