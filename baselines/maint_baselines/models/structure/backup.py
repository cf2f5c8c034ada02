"""The Bellman backup of the finite process whose states are the product of the grids.

A breakdown's cost depends on the joint action, but only through the actions that change a level.
So each of those leads first, at once, to a further point that stands for the component under it.
From there on the cost depends on the state alone.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from maint_baselines.models.structure import minimum
from maint_baselines.models.structure.grid import Grid, Moves, layout_of
from maint_baselines.models.structure.multisets import Layout, count, least_of_swaps
from maint_envs.base import Array, Floats, Ints
from maint_envs.models.structure import IMP_MARL, HiddenComponent, StructureDynamics

_NEVER = 1e30  # a cost; infinity would give NaN where it has the weight 0
_CALL = 1e5  # what a call of the kernels costs, in multiplications


class _Extended(NamedTuple):
    """A kind's points, followed by the further ones.

    Attributes:
        risk: (2, 2, points) the chances of working and of having failed: after the wear, and
            before it. They are 0 where no breakdown is charged.
        swaps: (swaps, 2) a point, and a further one that it may lead to.
    """

    costs: Floats
    chances: Floats
    risk: Floats
    swaps: Ints


class Backup:
    """From values on the grids `following` to those on `grids`.

    Costs and values are in multiples of `unit`, a power of 2, and have the type `dtype`.

    Attributes:
        rounding: the most by which a backup of non-negative values can be too high, as a share.
    """

    def __init__(
        self,
        dynamics: StructureDynamics,
        grids: Sequence[Grid],
        following: Sequence[Grid],
        unit: float,
        dtype: Any,
    ) -> None:
        problem, (kinds, layout) = dynamics.problem, layout_of(grids)
        self.shape, self.dtype = layout.shape, np.dtype(dtype)
        parts = [grid.component for grid in grids]
        in_doubles = sum(16 * part.levels + 2 * part.readings.shape[1] + 16 for part in parts)

        pairs = zip(kinds, layout_of(following)[0], strict=True)
        moves = [grid.moves_to(later) for grid, later in pairs]
        by_kind = zip(kinds, moves, strict=True)
        extended = [_extended(dynamics, grid, own) for grid, own in by_kind]
        costs, chances, risks, self._swaps = zip(*extended, strict=True)
        self._minimum = minimum.Minimum(
            layout.members,
            [np.minimum(cost / unit, _NEVER) for cost in costs],
            chances,
            dynamics.step_discount,
            problem.setup_cost / unit,
            dtype,
        )
        roundings = self._minimum.roundings + 8
        self.rounding = (roundings * np.finfo(dtype).eps.item() + in_doubles * math.ulp(1)) / 2

        self._outage_cost = self._breakdown_cost = None
        if problem.outage_cost:
            failed = [np.array([[1 - own.failed, own.failed]]) for own in moves]
            self._outage_cost = self._down(dynamics, layout, [problem.outage_cost / unit], failed)
        if price := problem.breakdown_cost / unit:
            prices = [price * (1 - in_doubles * math.ulp(1)), -price]
            self._breakdown_cost = self._down(dynamics, self._minimum.layout, prices, risks)

    def __call__(self, values: Array) -> Array:
        out, layout = self._minimum(values), self._minimum.layout
        if self._breakdown_cost is not None:
            out += self._breakdown_cost
            for axis, swaps in enumerate(self._swaps):
                along = out.reshape(math.prod(out.shape[:axis]), out.shape[axis], -1)
                least_of_swaps(
                    along, layout.counts, layout.points[axis], layout.members[axis], swaps
                )
            out = np.ascontiguousarray(out[tuple(map(slice, self.shape))])
        if self._outage_cost is not None:
            out += self._outage_cost
        return out

    def _down(
        self,
        dynamics: StructureDynamics,
        layout: Layout,
        prices: Sequence[float],
        chances: Sequence[Floats],
    ) -> Array:
        """The sum of each price times a chance of being down, in every state.

        Args:
            chances: for each kind, (prices, 2, points) those of working and of having failed.
        """
        values = np.outer(prices, [0, 1])[..., None]  # (prices, nodes, states of the later ones)
        layers = list(dynamics.diagram.layers)
        for kind in reversed(range(len(chances))):
            later, points = values.shape[2], layout.points[kind]
            for members in range(1, layout.members[kind] + 1):
                children = values[:, layers.pop()]  # (prices, nodes, 2, states)
                ends = [later * count(point, members) for point in range(points + 1)]
                shape = children.shape[:2] if layers else (1, 1)
                values = np.empty((*shape, ends[-1]), float if layers else self.dtype)
                for point, (first, end) in enumerate(pairwise(ends)):  # the greatest member
                    sums = chances[kind][:, None, None, :, point] @ children[..., : end - first]
                    values[..., first:end] = sums[:, :, 0] if layers else sums.sum(axis=0).clip(0)
        return values.reshape(layout.shape)


def changing_actions(dynamics: StructureDynamics, part: HiddenComponent) -> Ints:
    """Those that lead to further points."""
    differs = ~part.moves_as_left | (part.stays_failed != part.stays_failed[0])
    return np.flatnonzero(differs & bool(dynamics.problem.breakdown_cost))


def forgets(part: HiddenComponent, action: int) -> bool:
    """Whether the action's cost and result are the same from every belief."""
    return bool(part.renews[action]) and not np.ptp(part.costs[action])


def extended_layout(
    dynamics: StructureDynamics, kinds: Sequence[HiddenComponent], layout: Layout
) -> Layout:
    """With the further points."""
    points = [
        size + sum(1 if forgets(part, a) else size for a in changing_actions(dynamics, part))
        for part, size in zip(kinds, layout.points, strict=True)
    ]
    return Layout(points, layout.members)


def operations(
    dynamics: StructureDynamics,
    kinds: Sequence[HiddenComponent],
    layout: Layout,
    terms: Sequence[float],
) -> float:
    """The multiplications in a backup, whose moves have so many terms for each kind."""
    actions = [max(len(part.costs) - len(changing_actions(dynamics, part)), 2) for part in kinds]
    extended = extended_layout(dynamics, kinds, layout)
    return minimum.operations(extended, actions, terms) + _CALL * layout.points[0]


def work_arrays(
    dynamics: StructureDynamics, kinds: Sequence[HiddenComponent], layout: Layout
) -> float:
    """The memory that a backup takes, its result included, in multiples of the values'."""
    points, members = layout.points[-1], layout.members[-1]
    rows = len(kinds[-1].costs) * members * minimum.block_size(points, members) / points
    return (2 + rows) * extended_layout(dynamics, kinds, layout).size / layout.size


def _extended(dynamics: StructureDynamics, grid: Grid, moves: Moves) -> _Extended:
    part = grid.component
    changing, own = changing_actions(dynamics, part), np.arange(len(moves.failed))
    others = np.setdiff1d(range(len(part.costs)), changing)
    others = np.resize(others, max(len(others), 1 + bool(len(changing))))
    points, actions, swaps = own, np.tile(others, (len(own), 1)), np.empty((0, 2), np.int64)
    for action in changing.tolist():
        added = own[:1] if forgets(part, action) else own
        swaps = np.vstack([swaps, np.c_[own, len(points) + np.resize(added, len(own))]])
        points = np.r_[points, added]
        actions = np.vstack([actions, np.full((len(added), len(others)), action)])
    costs = moves.costs[points[:, None], actions]
    costs[len(own) :, 0] = np.inf  # the first action would save the set-up

    stays_failed = part.stays_failed[actions[:, 0]]
    failed = np.array([moves.failing[points, actions[:, 0]], moves.failed[points] * stays_failed])
    risk = np.stack([1 - failed, failed], axis=1)
    if dynamics.problem.breakdown_formula == IMP_MARL:
        # That is not linear in a step with a repair. A bound charges nothing then. An estimate
        # charges the whole chance of being down after it, as the formula mostly does.
        risk[0 if grid.proves else 1 :] *= stays_failed == 1
    return _Extended(costs, moves.chances[points[:, None], actions], risk, swaps)
