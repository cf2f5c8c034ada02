"""A weaker bound, and policies, from solving each component alone.

Take some members among the components, and let the others never fail. If the system outlasts at
most m failures among the n members, then

    down >= (failures among the members - m) / (n - m),

and so too for any fraction of the right side. A set-up is at least its equal shares for the
components that are worked on. With both in place of the real costs, nothing joins the components.
That suits a series; `charges` has a bound that suits redundancy, and the higher one is taken.
"""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from maint_baselines.models.structure import charges, narrowing
from maint_baselines.models.structure.bound import Bound, bound, total_weight
from maint_baselines.models.structure.grid import Grid, corners
from maint_baselines.models.structure.importance import ByImportance, best_by_importance
from maint_baselines.models.structure.plans import plans_of
from maint_baselines.models.structure.policies import ByComponents
from maint_baselines.models.structure.thinning import Guide, best_octave, stage_grids
from maint_envs import limits
from maint_envs.base import Floats, progress
from maint_envs.models.structure import HiddenComponent, StructureDynamics

_GOAL = 0.01  # of each component's own problem
_SHARE_OF_BUDGET = 0.1  # for them all
_TRIAL_POINTS, _POINTS = 50, 250  # of a grid by age; the second at effort 1
_FRACTIONS = 1, 0.5, 0.25, 0.125
# What the policies charge each component:
_OUTAGE_SHARES = [0.5**halvings for halvings in range(10)]


class Charge(NamedTuple):
    """down >= shares @ failed - refund, where `shares` and `failed` are (components,)."""

    shares: Floats
    refund: float


class Decomposition:
    def __init__(self, dynamics: StructureDynamics) -> None:
        self._dynamics, firsts = dynamics, dict[str, HiddenComponent]()
        tables = dynamics.problem.components
        keys = {name: table.of_one().model_dump_json() for name, table in tables.items()}
        # For each component, the first one with equal keys.
        self._parts = [firsts.setdefault(keys[part.name], part) for part in dynamics.components]
        self._operations = _SHARE_OF_BUDGET * narrowing.budget() / len(firsts)
        self._grid, self._solve = cache(self._make_grid), cache(self._solve_alone)

    def lower(self) -> float:
        dynamics, members = self._dynamics, Counter(self._parts)
        grids = [[self._grid(part)] for part in members]
        with progress("Bounding each component alone") as advance:
            best = charges.lower_bound(dynamics, grids, list(members.values()))
            for shares, refund in _charges(dynamics):
                pairs = zip(self._parts, shares.tolist(), strict=True)
                lower = sum(self._solve(part, share, False).lower for part, share in pairs)
                refunded = refund * dynamics.problem.outage_cost * total_weight(dynamics)
                best = max(best, lower * (1 - 1e-12) - refunded * (1 + 1e-12))
                advance(1, f"at least {best:,.6g}")
        return best

    def policies(self) -> Iterator[ByComponents]:
        """Each charges every failed component some share of the outage and of the breakdown."""
        breaks = bool(self._dynamics.problem.breakdown_cost)
        for share in _OUTAGE_SHARES:
            values = [self._solve(part, share, breaks).values for part in self._parts]
            yield ByComponents(values, share)

    def _make_grid(self, part: HiddenComponent) -> Grid:
        typical = single(self._dynamics, part, 1 / len(self._parts))
        bracket = narrowing.narrow(typical, corners(typical), _GOAL, self._operations, _GOAL)
        return bracket.values.grids[0]

    def _solve_alone(self, part: HiddenComponent, share: float, breaks: bool) -> Bound:
        charged = single(self._dynamics, part, share, breaks)
        return bound(charged, [self._grid(part)], None, _GOAL, self._operations)


class AgeingDecomposition:
    """The same where components have `Plans`."""

    def __init__(self, dynamics: StructureDynamics) -> None:
        self._dynamics = dynamics

    def lower(self) -> float:
        scale = math.sqrt(limits.current().effort / len(self._dynamics.kinds))
        with progress("Bounding each component alone"):
            octave = best_octave(partial(self._lower, _TRIAL_POINTS))
            return self._lower(max(round(_POINTS * scale), _TRIAL_POINTS), octave)

    def _lower(self, points: int, octave: float) -> float:
        dynamics = self._dynamics
        sizes = [points] * (dynamics.problem.horizon or 0)
        grids = [stage_grids(Guide(own, octave), sizes)[0] for own in plans_of(dynamics)]
        return charges.lower_bound(dynamics, grids, [len(kind.members) for kind in dynamics.kinds])

    def policies(self) -> Iterator[ByImportance]:
        yield best_by_importance(self._dynamics)


def single(
    dynamics: StructureDynamics, part: HiddenComponent, share: float, breaks: bool = True
) -> StructureDynamics:
    """One component by itself, with its equal share of the set-up and this one of the outage."""
    problem = dynamics.problem
    keys = {
        "components": {part.name: problem.components[part.name].of_one()},
        "working": 1,
        "links": None,
        "outage_cost": problem.outage_cost * share,
        "breakdown_cost": problem.breakdown_cost * share * breaks,
        "setup_cost": problem.setup_cost / len(dynamics.components),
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
