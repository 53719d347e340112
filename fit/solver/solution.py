"""What the solver is given, with its answer so far."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from fit.data.observations import Observations
from fit.solver.closest import Scans
from fit.solver.contacts import FootContacts
from fit.solver.floor import Floor
from fit.solver.flows import Flows
from fit.solver.matches import Matches
from fit.solver.rig import Rig
from fit.solver.room import Room
from fit.solver.state import Free, State
from soma.model import Parameters
from soma.priors.hand_space import HandSpace
from soma.priors.pose import PosePrior
from soma.priors.shape import ShapePrior


@dataclass(frozen=True)
class Subject:
    """One person: what was seen of them, what else is known, and their present `parameters`."""

    observations: Observations
    parameters: Parameters
    predicted: Parameters  # By the networks, with the pelvis at the origin.
    pose_priors: Mapping[str, PosePrior | HandSpace]  # For "hand", and maybe for "body".
    shape_prior: ShapePrior
    height: float | None = None
    contacts: FootContacts | None = None
    flows: Flows | None = None
    scans: Scans | None = None


@dataclass(frozen=True)
class Solution:
    """People before cameras."""

    subjects: tuple[Subject, ...]
    rig: Rig
    fixed: Free  # The solver leaves these blocks alone.
    additions: frozenset[str] = frozenset()  # The optional terms that count.
    room: Room | None = None
    floor: Floor | None = None
    matches: Matches | None = None

    @property
    def performer(self) -> Subject:
        """The first subject, by whom the world is placed."""
        return self.subjects[0]

    @property
    def state(self) -> State:
        return State(tuple(subject.parameters for subject in self.subjects), self.rig, self.floor)

    def with_state(self, state: State) -> "Solution":
        pairs = zip(self.subjects, state.people, strict=True)
        subjects = tuple(replace(subject, parameters=person) for subject, person in pairs)
        return replace(self, subjects=subjects, rig=state.rig, floor=state.floor)

    def with_performer(self, performer: Subject) -> "Solution":
        return replace(self, subjects=(performer, *self.subjects[1:]))
