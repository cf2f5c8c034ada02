"""The map of actions, on the grid that was solved."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from maint_baselines.models.two_component.grids import Grids
from maint_baselines.roles.evaluator import Evaluator
from maint_baselines.roles.figures import PolicyMaps, Results
from maint_envs.base import Policy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TwoComponentFigures:
    def __init__(self, grids: Grids) -> None:
        self._grids = grids

    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure | None":
        grid = self._grids.reference
        return PolicyMaps(grid, Evaluator(grid)).draw(policies, results)
