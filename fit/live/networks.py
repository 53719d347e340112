"""The networks' jobs. Each looks at one picture, in a thread of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from fit.data.detection import HANDS, Detection
from fit.live.close_up import crop_for, is_close_up, search_crop
from fit.settings import SETTINGS
from fit.tracking.details import find_details
from fit.tracking.detect import find_largest, is_credible
from fit.tracking.estimator import Estimator
from fit.tracking.estimators import Estimators
from fit.tracking.hints import Hint
from fit.weights import Weights
from soma.formats.images import Image


class _QuickEstimators(Estimators):
    """Without the closer crops of a large face's eyes and mouth. On a CPU they would cut its rate to a third."""

    def of(self, part: str) -> Estimator:
        return Estimator(self._weights.network("face"), part) if part == "face" else super().of(part)


def _is_there(body: Detection) -> bool:
    return is_credible(body, SETTINGS.tracking.following_uncertainty)


class Networks:
    """All that following a body and these `details` may need. They load now, so that none holds up a picture."""

    def __init__(self, weights: Weights, details: Sequence[str], has_gpu: bool) -> None:
        names = ["detector", "body"]
        if "face" in details:
            names += ["face", "eye", "mouth"] if has_gpu else ["face"]
        if HANDS[0] in details:
            names += ["hand", "hands"]
        for name in names:
            weights.network(name, quick=not has_gpu)
        self._estimators = Estimators(weights) if has_gpu else _QuickEstimators(weights, quick=True)
        self._last_image: Image | None = None  # That of the last body, if it can serve as a hint.

    def search(self, image: Image) -> list[Detection]:
        """The most prominent is first. The usual search refuses a close-up, most of whose landmarks are guesses."""
        [close] = self._estimators.of("body").predict(image, [search_crop(image)])
        if is_close_up(close, image) and _is_there(close):
            return [close]
        return find_largest(self._estimators, "body", image)

    def follow(self, expected: Detection, flipped: bool, image: Image) -> Detection | None:
        """One try: the next picture is a better place for a second."""
        crop = replace(crop_for(expected, image), flipped=flipped)
        last = self._last_image
        hint = Hint(expected, last) if last is not None and last.shape == image.shape else None
        body, kept_to_hint = self._estimators.of("body").predict_near(image, crop, hint)
        self._last_image = image if kept_to_hint else None
        return body if _is_there(body) else None

    def details(
        self, parts: Sequence[str], body: Detection, last: Mapping[str, Detection], flipped: bool, image: Image
    ) -> dict[str, Detection]:
        return find_details(self._estimators, parts, image, body, last, flipped)
