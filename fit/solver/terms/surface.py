"""MANO's equation 6, which lays the model on a scan."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch

from fit.settings import SETTINGS
from fit.solver.closest import Match, Scans, closest_on_mesh
from fit.solver.residuals import Residuals, geman_mcclure
from fit.solver.term import Candidate, Context, Term
from soma.landmarks.points import PointSet
from soma.model import Soma

_SIDEWAYS_SHARE = 0.1  # A little of the whole distance stops the surface from sliding off its points within a round.


@dataclass(frozen=True)
class ScanSurface(Term):
    """From each point of a scan to the plane of the triangle that was nearest when the round began."""

    scans: Scans
    match: Match
    robust_scale: float

    @classmethod
    def build(cls, context: Context) -> Iterator[Term]:
        if (scans := context.subject.scans) is None:
            return
        with torch.no_grad():
            meshes = Soma.load(scans.vertices)(context.subject.parameters).vertices.numpy()
        frames = zip(meshes, scans.points, scans.normals, strict=True)
        matches = [closest_on_mesh(mesh, scans.triangles, points, normals) for mesh, points, normals in frames]
        match = Match(**{name: np.stack([getattr(one, name) for one in matches]) for name in vars(matches[0])})
        yield cls(scans, match, context.robust_scale)

    @property
    def points(self) -> PointSet:
        return PointSet(self.scans.vertices, ())

    def residuals(self, now: Candidate) -> Iterator[Residuals]:
        settings, match = SETTINGS.terms, self.match
        corners = now.points.gather(2, torch.from_numpy(match.corners).long().flatten(1)[:, None].expand(-1, 3, -1))
        nearest = (corners.unflatten(2, (-1, 3)) * torch.from_numpy(match.weights).float()[:, None]).sum(-1).mT
        gaps = nearest - torch.from_numpy(self.scans.points).float()
        along_normals = (gaps * torch.from_numpy(match.normals).float()).sum(-1, keepdim=True)
        errors = torch.cat([along_normals, _SIDEWAYS_SHARE * gaps], -1)
        weights = torch.from_numpy(match.agrees) * settings.scan_points / match.agrees.size / self.robust_scale**2
        loss = geman_mcclure(settings.scan_outlier_sigmas * self.robust_scale)
        yield Residuals(errors, self.scans.sigma**-2, weights, loss, axis=2)
