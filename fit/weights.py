"""The networks and priors that a command uses. Each loads when it is first asked for."""

import hashlib
from functools import cache, cached_property
from pathlib import Path
from threading import Lock

from soma.errors import InputError
from soma.network.heatmap_head import HeatmapHead
from soma.network.landmark_network import LandmarkNetwork, NetworkSpec
from soma.network.targets import TARGETS
from soma.priors.hand_space import HAND_SPACE_FILE, HandSpace
from soma.priors.kinds import KINDS, load_prior
from soma.priors.pose import PosePrior, PriorSpec
from soma.priors.shape import SHAPE_PRIOR_FILE, ShapePrior
from soma.runtime.devices import choose_device, run_on
from soma.runtime.storage import SHIPPED

_FILES = (
    *(NetworkSpec(name).file_name for name in TARGETS),
    *(PriorSpec("body", kind).file_name for kind in KINDS),
    PriorSpec("hand").file_name,
    HAND_SPACE_FILE,
    SHAPE_PRIOR_FILE,
)


class Weights:
    """The shipped files, or those of a user's `folder`, which need not replace them all."""

    def __init__(self, folder: Path | None = None, device: str = "auto") -> None:
        if folder and not any((folder / name).is_file() for name in _FILES):
            raise InputError(f"{folder}: not a folder with {', '.join(_FILES[:-1])} or {_FILES[-1]}")
        self._folder = folder
        self._loading = {name: Lock() for name in TARGETS}
        self._device = choose_device(device)
        self._networks: dict[tuple[str, bool], LandmarkNetwork] = {}
        self._load_prior = cache(load_prior)

    def _path(self, name: str) -> Path:
        return self._folder / name if self._folder and (self._folder / name).exists() else SHIPPED / name

    @cached_property
    def fingerprint(self) -> str:
        """Of all that detections depend on."""
        paths = map(self._path, [*(NetworkSpec(name).file_name for name in TARGETS), PriorSpec(kind="vae").file_name])
        return hashlib.sha256(b"".join([self._device.type.encode(), *map(Path.read_bytes, paths)])).hexdigest()

    def network(self, name: str, quick: bool = False) -> LandmarkNetwork:
        """A `quick` one takes its smaller crop. Only the body's may have one."""
        key = name, quick and name == "body"
        with self._loading[name]:
            if key not in self._networks:
                path = self._path(NetworkSpec(name).file_name)
                network = LandmarkNetwork.load(path, int8=self._device.type == "cpu", quick=key[1])
                if network.spec.target != name:
                    raise InputError(f"{path}: holds a {network.spec.target} network")
                if name == "body" and isinstance(network.head, HeatmapHead):
                    network.head.keep_to_limb_paths()
                self._networks[key] = run_on(self._device, lambda: network.to(self._device))
        return self._networks[key]

    def pose_prior(self, name: str, kind: str = "flow") -> PosePrior:
        path = self._path(PriorSpec(name, kind).file_name)
        prior = self._load_prior(path)
        if (prior.spec.target, prior.spec.kind) != (name, kind):
            raise InputError(f"{path}: holds a {prior.spec.kind} prior of the {prior.spec.target}")
        return prior

    def hand_space(self) -> HandSpace:
        return HandSpace.load(self._path(HAND_SPACE_FILE))

    def shape_prior(self) -> ShapePrior:
        return ShapePrior.load(self._path(SHAPE_PRIOR_FILE))
