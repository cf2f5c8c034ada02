"""A weaker bound, and policies, from solving each component alone.

Take some members among the components, and let the others never fail. If the system outlasts at
most m failures among the n members, then

    down >= (failures among the members - m) / (n - m),

and so too for any fraction of the right side. A set-up is at least its equal shares for the
components that are worked on. With both in place of the real costs, nothing joins the components.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from maint_baselines.models.structure import narrowing
from maint_baselines.models.structure.bound import Bound, bound, total_weight
from maint_baselines.models.structure.grid import Grid, corners
from maint_baselines.models.structure.policies import ByComponents
from maint_envs.base import Floats, progress
from maint_envs.models.structure import StructureDynamics

_GOAL = 0.01  # of each component's own problem
_SHARE_OF_BUDGET = 0.1  # for them all
_FRACTIONS = 1, 0.5, 0.25, 0.125
# What the policies charge each component:
_OUTAGE_SHARES = [0.5**halvings for halvings in range(10)]


class Charge(NamedTuple):
    """down >= shares @ failed - refund, where `shares` and `failed` are (components,)."""

    shares: Floats
    refund: float


class Decomposition:
    def __init__(self, dynamics: StructureDynamics) -> None:
        self._dynamics, self._names = dynamics, dynamics.component_names
        kinds = {keys.model_dump_json() for keys in dynamics.problem.components.values()}
        self._operations = _SHARE_OF_BUDGET * narrowing.budget() / len(kinds)
        self._grids: dict[str, Grid] = {}  # by a component's keys, so that equal ones share it
        self._bounds: dict[tuple[str, float], Bound] = {}

    def lower(self) -> float:
        dynamics, best = self._dynamics, 0.0
        with progress("Bounding each component alone") as advance:
            for shares, refund in _charges(dynamics):
                lower = sum(map(lambda *each: self._solve(*each).lower, self._names, shares))
                refunded = refund * dynamics.problem.outage_cost * total_weight(dynamics)
                best = max(best, lower * (1 - 1e-12) - refunded * (1 + 1e-12))
                advance(1, f"at least {best:,.6g}")
        return best

    def policies(self) -> Iterator[ByComponents]:
        """Each charges every failed component some share of the outage."""
        for share in _OUTAGE_SHARES:
            yield ByComponents([self._solve(name, share).values for name in self._names], share)

    def _solve(self, name: str, outage_share: float) -> Bound:
        keys = self._dynamics.problem.components[name].model_dump_json()
        if keys not in self._grids:
            typical = single(self._dynamics, name, 1 / len(self._names))
            bracket = narrowing.narrow(typical, corners(typical), _GOAL, self._operations, _GOAL)
            self._grids[keys] = bracket.values.grids[0]
        if (keys, outage_share) not in self._bounds:
            charged, grids = single(self._dynamics, name, outage_share), [self._grids[keys]]
            self._bounds[keys, outage_share] = bound(charged, grids, None, _GOAL, self._operations)
        return self._bounds[keys, outage_share]


def single(dynamics: StructureDynamics, name: str, outage_share: float) -> StructureDynamics:
    """One component by itself, with its equal share of the set-up."""
    problem = dynamics.problem
    keys = {
        "components": {name: problem.components[name]},
        "working": 1,
        "links": None,
        "outage_cost": problem.outage_cost * outage_share,
        "setup_cost": problem.setup_cost / len(problem.components),
    }
    return StructureDynamics(problem.model_copy(update=keys))


def _charges(dynamics: StructureDynamics) -> Iterator[Charge]:
    """For all components as members, and for those that stop the system by themselves."""
    diagram, count = dynamics.diagram, len(dynamics.components)
    yield Charge(np.zeros(count), 0.0)
    vital = diagram.down(list(np.eye(count))) == 1
    if vital.any():
        yield Charge(vital / vital.sum(), 0.0)
    if not vital.all():
        outlasted = diagram.most_failures_outlasted()
        for fraction in _FRACTIONS:
            share = fraction / (count - outlasted)
            yield Charge(np.full(count, share), share * outlasted)
