"""Choosing the grids on which the control-limit rule is tuned."""

from functools import partial

import numpy as np

from maint_baselines.models.two_component.control_limit import from_parameters, tune
from maint_baselines.models.two_component.grids import ROUGH, Grids
from maint_baselines.models.two_component.resolution import Levels
from maint_baselines.roles.heuristics import Heuristics, Makers
from maint_baselines.roles.parameters import Adjustable
from maint_envs.base import Policy
from maint_envs.models.two_component import TwoComponentDynamics

_ROUGH_LEVELS = 22, 22
_TUNING_LEVELS = 82, 82  # on continuous wear; finer limits gain about 0.01%


class TwoComponentHeuristics(Heuristics[TwoComponentDynamics]):
    def __init__(self, grids: Grids) -> None:
        super().__init__(grids.dynamics)
        self._grids = grids

    def rules(self) -> Makers:
        return {"control-limit": self._control_limit}

    def adjustable(self) -> dict[str, Adjustable]:
        make = partial(from_parameters, self.dynamics)
        return {"control-limit": Adjustable(make, ("period",), ("limits", "opportunistic"))}

    def _control_limit(self) -> Policy:
        grids = self._grids
        resolution, fine, skipped = grids.resolution, grids.levels, 0
        if grids.continuous:
            fine = _lesser(fine, resolution.needed(_TUNING_LEVELS))
            # A wait at which even this grid freezes the wear would look cheap, and is not.
            misstated = np.flatnonzero(resolution.misstatement(fine)[:-1] > ROUGH)
            skipped = int(misstated.max(initial=-1)) + 1
        rough = _lesser(fine, resolution.needed(_ROUGH_LEVELS, ROUGH, skipped))
        fine_grid = grids.with_levels(fine) if grids.continuous else grids.reference
        rough_grid = fine_grid if rough == fine else grids.with_levels(rough)
        steps = range(1 + skipped, 1 + len(self.dynamics.waits))
        return tune(self.dynamics, rough_grid, fine_grid, steps)


def _lesser(first: Levels, second: Levels) -> Levels:
    return tuple(map(min, first, second))
