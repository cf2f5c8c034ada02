"""Values on a product of grids, and what they say of any belief and action."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from maint_baselines.models.structure import kernels
from maint_baselines.models.structure.grid import Grid, layout_of
from maint_baselines.solvers.jit import in_parallel
from maint_envs.base import Array, Floats, Ints, distinct_rows
from maint_envs.models.structure import StructureDynamics

Beliefs = Sequence[Floats]  # for each component, (systems, width)
_PIECE = 64  # systems that a thread takes at a time
_BATCH_CELLS = 2**22
_SCATTERED = 8  # how much slower a multiplication is where the values lie far apart
_TIE = 1e-12  # relative
_FIRST = np.zeros(1, np.int64)


@dataclass(frozen=True, eq=False)
class GridValues:
    """The cost to go, interpolated between the grids' points.

    Attributes:
        stages: the values, in multiples of `unit`. With a horizon there is a stage for each
            decision and a last one of zeros; without, just one. Under the average criterion it
            holds relative values.
        gain: under the average criterion, the bound on the cost of a step; else 0.
        by_stage: each stage's own grids, if it has any. `grids` are then the largest.
    """

    dynamics: StructureDynamics
    grids: Sequence[Grid]
    stages: Sequence[Array]
    unit: float
    gain: float = 0.0
    by_stage: Sequence[Sequence[Grid]] = ()

    @cached_property
    def operations(self) -> float:
        """What a look ahead from one system costs, in the multiplications of a backup."""
        reached = [min(len(grid), 1.5 * grid.terms) for grid in self.grids]
        options_from = np.cumprod(self.dynamics.choices.sizes[::-1], dtype=float)[::-1]
        mixing = sum(grid.component.likelihoods.size * (len(grid) + 20) for grid in self.grids)
        return _SCATTERED * float(np.cumprod(reached) @ options_from + 2 * mixing)

    @cached_property
    def at_start(self) -> float:
        starts = [grid.start[None, None] for grid in self._grids(_FIRST)]
        return float(self._expect(starts, _FIRST)[0, 0])

    def value(self, beliefs: Beliefs, clock: Ints) -> Floats:
        """(systems,) after `clock` decisions each."""

        def of_batch(rows: Ints) -> Floats:
            by_part = zip(self._grids(clock[rows]), beliefs, strict=True)
            weights = [_once_each(grid.weights, belief[rows]) for grid, belief in by_part]
            return self._expect([weight[:, None] for weight in weights], clock[rows])

        return self._in_batches(of_batch, clock, *beliefs)[:, 0]

    def action_value(self, beliefs: Beliefs, clock: Ints, actions: Ints) -> Floats:
        """(systems,) the cost of the (systems, components) actions, and the value after them."""

        def of_batch(rows: Ints) -> Floats:
            by_part = zip(self._grids(clock[rows] + 1), beliefs, actions.T, strict=True)
            moves = [
                _once_each(grid.moves_under, belief[rows], action[rows])[:, None]
                for grid, belief, action in by_part
            ]
            return self._expect(moves, clock[rows] + 1)

        next_values = self._in_batches(of_batch, clock, actions, *beliefs)[:, 0]
        return self.dynamics.cost(beliefs, actions) + self.dynamics.step_discount * next_values

    def best(self, beliefs: Beliefs, clock: Ints) -> tuple[Ints, Floats]:
        """The (systems, components) actions of least `action_value`, and (systems,) that value."""

        def of_batch(rows: Ints) -> Floats:
            totals = self._action_values([belief[rows] for belief in beliefs], clock[rows])
            least = totals.min(axis=1, keepdims=True)
            # Ties go to the first action, whatever the rounding.
            tied = totals <= least + _TIE * abs(least)
            return np.column_stack([tied.argmax(axis=1), least])

        joint, least = self._in_batches(of_batch, clock, *beliefs).T
        return self.dynamics.choices.unnumbered(joint.astype(np.int64)), least

    def residual(self, beliefs: Beliefs, clock: Ints) -> Floats:
        """(systems,) how much more a look ahead finds than the interpolation does."""
        return self.best(beliefs, clock)[1] - self.value(beliefs, clock) - self.gain

    def _grids(self, clock: Ints) -> Sequence[Grid]:
        return self.by_stage[min(clock[0], len(self.by_stage) - 1)] if self.by_stage else self.grids

    def _expect(self, moves: Sequence[Floats], clock: Ints) -> Floats:
        """(systems, joint options) the mean value under each part's (systems, options, points)."""
        grids, stage = self._grids(clock), np.minimum(clock, len(self.stages) - 1)
        layout, order = layout_of(grids)[1], np.argsort(stage, kind="stable")
        options, sizes = np.array([move.shape[1] for move in moves]), np.array([*map(len, grids)])
        shape = (
            layout.counts,
            layout.places,
            np.repeat(layout.shape, layout.members),
            sizes,
            options,
        )
        pairs = list(zip(moves, sizes, strict=True))
        joined = np.hstack([move[order, :, :size].reshape(len(clock), -1) for move, size in pairs])
        means, stage = np.empty((len(clock), options.prod())), stage[order]
        step = _PIECE if options.prod() > 1 else 4 * _PIECE
        cuts = np.union1d(np.arange(0, len(clock), step), np.flatnonzero(np.diff(stage)) + 1)

        def fill(rows: slice) -> None:
            values = self.stages[stage[rows.start]].ravel()
            kernels.look_ahead(values, *shape, joined[rows], means[rows])

        in_parallel(fill, map(slice, cuts, [*cuts[1:], len(clock)]), len(clock) > step)
        means = self.unit * means[np.argsort(order)]
        if self.by_stage:  # beyond the points is what mixing is thought to lose
            means += _over_joint([move[..., size:].sum(axis=2) for move, size in pairs])
        return means

    def _action_values(self, beliefs: Beliefs, clock: Ints) -> Floats:
        """(systems, joint actions)"""
        dynamics, parts = self.dynamics, self.dynamics.components
        by_part = list(zip(self._grids(clock + 1), parts, beliefs, strict=True))
        moves = [_once_each(grid.moves_from, belief) for grid, _, belief in by_part]
        own = _over_joint([part.chances(belief) @ part.costs.T for _, part, belief in by_part])
        shared = dynamics.shared_cost(
            _on_own_axes([belief[:, -1:] for belief in beliefs]),
            _on_own_axes([part.predict_all(belief)[..., -1] for _, part, belief in by_part]),
            _on_own_axes([np.arange(len(part.costs))[None] for part in parts]),
        )
        later = self._expect(moves, clock + 1)
        return own + shared.reshape(own.shape) + dynamics.step_discount * later

    def _in_batches(self, work: Callable[[Ints], Floats], clock: Ints, *keys: Array) -> Floats:
        """The rows of `work` for all systems, done once for those that agree in the keys."""
        first, copy_of = distinct_rows(np.column_stack([clock, *keys]))
        branches = max(grid.component.likelihoods.size for grid in self.grids)
        moves = sum(len(grid.component.costs) * len(grid) for grid in self.grids)
        widest = max(math.prod(self.dynamics.choices.sizes.tolist()), branches) + moves
        cuts = np.arange(0, len(first), max(_BATCH_CELLS // widest, 1))
        if self.by_stage:  # the rows are in the order of the clock's bytes
            cuts = np.union1d(cuts, np.flatnonzero(np.diff(clock[first])) + 1)
        return np.concatenate([work(rows) for rows in np.split(first, cuts[1:])])[copy_of]


def _once_each(work: Callable[..., Floats], *arguments: Array) -> Floats:
    first, copy_of = distinct_rows(np.column_stack(arguments))
    return work(*(argument[first] for argument in arguments))[copy_of]


def _on_own_axes(by_option: Sequence[Array]) -> list[Array]:
    """Each component's (systems, options), so that they broadcast to all joint options."""
    axes = set(range(1, len(by_option) + 1))
    return [np.expand_dims(each, (*axes - {own},)) for own, each in enumerate(by_option, 1)]


def _over_joint(by_option: Sequence[Floats]) -> Floats:
    """(systems, joint options) the sum of each component's (systems, options)."""
    return reduce(lambda a, b: (a[:, :, None] + b[:, None]).reshape(len(a), -1), by_option)
