"""Values on a product of grids, and what they say of any belief and action."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from maint_baselines.models.structure import kernels
from maint_baselines.models.structure.grid import Grid
from maint_baselines.solvers.jit import in_parallel
from maint_envs.base import Array, Floats, Ints, distinct_rows
from maint_envs.models.structure import StructureDynamics

Beliefs = Sequence[Floats]  # for each component, (systems, levels)
_PIECE = 64  # systems that a thread takes at a time
_BATCH_CELLS = 2**22
_SCATTERED = 8  # how much slower a multiplication is where the values lie far apart
_TIE = 1e-12  # relative
_FIRST = np.zeros(1, np.int64)


@dataclass(frozen=True, eq=False)
class GridValues:
    """The cost to go, interpolated between the grids' points.

    Attributes:
        stages: (stages, *points), in multiples of `unit`. With a horizon there is one for each
            decision and a last one of zeros; without, just one. Under the average criterion it
            holds relative values.
        gain: under the average criterion, the bound on the cost of a step; else 0.
    """

    dynamics: StructureDynamics
    grids: Sequence[Grid]
    stages: Array
    unit: float
    gain: float = 0.0

    @cached_property
    def operations(self) -> float:
        """What a look ahead from one system costs, in the multiplications of a backup."""
        reached = [
            min(len(grid), 1.5 * np.count_nonzero(grid.moves.sum(axis=1), axis=1).mean())
            for grid in self.grids
        ]
        options_from = np.cumprod(self.dynamics.choices.sizes[::-1], dtype=float)[::-1]
        mixing = sum(grid.component.likelihoods.size * (len(grid) + 20) for grid in self.grids)
        return _SCATTERED * float(np.cumprod(reached) @ options_from + 2 * mixing)

    @cached_property
    def at_start(self) -> float:
        return float(self.expect([grid.start[None, None] for grid in self.grids], _FIRST)[0, 0])

    def value(self, beliefs: Beliefs, clock: Ints) -> Floats:
        """(systems,) after `clock` decisions each."""

        def of_batch(rows: Ints) -> Floats:
            by_part = zip(self.grids, beliefs, strict=True)
            weights = [_once_each(grid.weights, belief[rows]) for grid, belief in by_part]
            return self.expect([weight[:, None] for weight in weights], clock[rows])

        return self._in_batches(of_batch, clock, *beliefs)[:, 0]

    def action_value(self, beliefs: Beliefs, clock: Ints, actions: Ints) -> Floats:
        """(systems,) the cost of the (systems, components) actions, and the value after them."""

        def of_batch(rows: Ints) -> Floats:
            moves = [
                _once_each(grid.moves_under, belief[rows], action[rows])[:, None]
                for grid, belief, action in zip(self.grids, beliefs, actions.T, strict=True)
            ]
            return self.expect(moves, clock[rows] + 1)

        next_values = self._in_batches(of_batch, clock, actions, *beliefs)[:, 0]
        return self.dynamics.cost(beliefs, actions) + self.dynamics.step_discount * next_values

    def best(self, beliefs: Beliefs, clock: Ints) -> tuple[Ints, Floats]:
        """The (systems, components) actions of least `action_value`, and (systems,) that value."""

        def of_batch(rows: Ints) -> Floats:
            totals = self._action_values([belief[rows] for belief in beliefs], clock[rows])
            least = totals.min(axis=1, keepdims=True)
            # Ties go to the first action, whatever the rounding.
            tied = totals <= least * (1 + _TIE)
            return np.column_stack([tied.argmax(axis=1), least])

        joint, least = self._in_batches(of_batch, clock, *beliefs).T
        return self.dynamics.choices.unnumbered(joint.astype(np.int64)), least

    def residual(self, beliefs: Beliefs, clock: Ints) -> Floats:
        """(systems,) how much more a look ahead finds than the interpolation does."""
        return self.best(beliefs, clock)[1] - self.value(beliefs, clock) - self.gain

    def expect(self, moves: Sequence[Floats], clock: Ints) -> Floats:
        """(systems, joint options) the mean value under each part's (systems, options, points)."""
        options, sizes = np.array([move.shape[1:] for move in moves]).T.copy()
        stage = np.minimum(clock, len(self.stages) - 1)
        order = np.argsort(stage, kind="stable")
        joined = np.hstack([move.reshape(len(clock), -1) for move in moves])[order]
        means = np.empty((len(clock), options.prod()))
        stage = stage[order]
        many_options = bool(options.prod() > 1)
        step = _PIECE if many_options else 16 * _PIECE
        cuts = np.union1d(np.arange(0, len(clock), step), np.flatnonzero(np.diff(stage)) + 1)

        def fill(rows: slice) -> None:
            values = self.stages[stage[rows.start]].ravel()
            kernels.look_ahead(values, sizes, options, joined[rows], means[rows])

        in_parallel(fill, map(slice, cuts, [*cuts[1:], len(clock)]), len(clock) > step)
        return self.unit * means[np.argsort(order)]

    def _action_values(self, beliefs: Beliefs, clock: Ints) -> Floats:
        """(systems, joint actions)"""
        dynamics = self.dynamics
        costs, moves = dynamics.outage_cost(beliefs)[:, None], []
        for grid, belief in zip(self.grids, beliefs, strict=True):
            moves.append(_once_each(grid.moves_from, belief))
            by_action = belief @ grid.component.costs.T
            costs = (costs[:, :, None] + by_action[:, None, :]).reshape(len(clock), -1)
        costs[:, 1:] += dynamics.problem.setup_cost
        return costs + dynamics.step_discount * self.expect(moves, clock + 1)

    def _in_batches(self, work: Callable[[Ints], Floats], *keys: Array) -> Floats:
        """The rows of `work` for all systems, done once for those that agree in the keys."""
        first, copy_of = distinct_rows(np.column_stack(keys))
        branches = max(grid.component.likelihoods.size for grid in self.grids)
        moves = sum(grid.moves[0].size for grid in self.grids)
        widest = max(math.prod(self.dynamics.choices.sizes.tolist()), branches) + moves
        count = min(len(first), 1 + len(first) * widest // _BATCH_CELLS)
        batches = np.array_split(first, count)
        return np.concatenate([work(rows) for rows in batches])[copy_of]


def _once_each(work: Callable[..., Floats], *arguments: Array) -> Floats:
    first, copy_of = distinct_rows(np.column_stack(arguments))
    return work(*(argument[first] for argument in arguments))[copy_of]
