"""By assumed wear, for each pair of components, the action most often taken there."""

from collections.abc import Mapping
from itertools import combinations, islice
from typing import TYPE_CHECKING

import numpy as np

from maint_baselines.exact.chain import Chain
from maint_baselines.models.inspection.controllers import FromReadings
from maint_baselines.models.inspection.evaluator import InspectionEvaluator
from maint_baselines.policies import has_memory
from maint_baselines.roles.figures import OFTEN, Results
from maint_envs import TooLargeError
from maint_envs.base import Floats, Policy
from maint_envs.core import ABSENT, Plane, legend_of
from maint_envs.models.inspection import FAILED

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_PAIRS = 6


class InspectionFigures:
    def __init__(self, evaluator: InspectionEvaluator) -> None:
        self._dynamics, self._evaluator = evaluator.dynamics, evaluator

    def draw(self, policies: Mapping[str, Policy], results: Results) -> "Figure | None":
        from maint_envs.figures import policy_map  # matplotlib is slow to import

        dynamics, names = self._dynamics, self._dynamics.component_names
        pairs = list(islice(combinations(range(len(names)), 2), _MOST_PAIRS)) or [(0, 0)]
        size = dynamics.conditions.oldest.max()
        ticks = [f"{level * dynamics.problem.interval:g}" for level in range(1, size + 1)] or ["0"]
        labels = [f"assumed wear of {name}" for name in names]
        title = "Most often, if none has failed"
        if dynamics.on_demand:
            title += "\n(initials: inspected next)"
        planes = [Plane(title, labels[x], labels[y], ticks, ticks) for x, y in pairs]
        actions, visited = {}, {}
        for name, policy in policies.items():
            if has_memory(policy) and not isinstance(policy, FromReadings):
                continue
            try:
                chain = self._evaluator.chain(policy)
            except TooLargeError:
                continue
            shares = self._action_shares(chain, pairs, len(ticks))
            totals = shares.sum(axis=-1)
            actions[name] = list(np.where(totals > 1e-9, shares.argmax(axis=-1), ABSENT))
            visited[name] = list(totals >= OFTEN)
        return policy_map(planes, legend_of(dynamics), actions, visited) if actions else None

    def _action_shares(self, chain: Chain, pairs: list[tuple[int, int]], size: int) -> Floats:
        """(pairs, size, size, actions) the share of all decisions, by the pair's assumed wear."""
        dynamics, states = self._dynamics, chain.table.states[chain.decisions.states]
        levels = np.maximum(dynamics.conditions.assumed[dynamics.places(states)] - 1, 0)
        weights = chain.weights * (states[:, FAILED] == 0) / chain.weights.sum()
        shares = np.zeros((len(pairs), size, size, len(dynamics.action_names)))
        for plane, (x, y) in zip(shares, pairs, strict=True):
            np.add.at(plane, (levels[:, y], levels[:, x], chain.decisions.actions), weights)
        return shares
