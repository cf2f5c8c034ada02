"""A grid for each stage, for a component that ages.

The corners of all ages would fill a grid. So these grids are made from beliefs that can be reached:
all that may follow one stage's points, less those whose removal loses least. The loss is what the
component's own plans gain from learning which point of a mixture it is, times how often they come
there.

What no point covers of a belief goes to a last point, the *sound* one, which never fails. Dropping
any part of a belief also gives a lower bound, since no cost is negative.
"""

import heapq
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from maint_baselines.models.structure.grid import Grid, Moves, corner_beliefs
from maint_baselines.models.structure.mixtures import mix
from maint_baselines.models.structure.plans import OCTAVES, Plans
from maint_envs.base import Floats, Ints, distinct_rows
from maint_envs.core import derived

# These decide how close the bound is, and never whether it holds. Costs are shares of a component's.
_NEARLY_BEST, _TEMPTING = 0.05, 0.15  # the regret at which an action counts 1 / e as much
_LURE = 0.3  # what a path that tempts counts for, if all of the component's cost is lost on it
_POWER = 0.8  # of a loss; below 1, since a small one is met again at every later stage
_RENEWED = 0.1  # what a renewed component counts for. A system renews less than each would alone.
_CORRECTION = 1.2  # how much more a system gains from a mixture than a component does
_NEGLIGIBLE = 1e-7  # a loss, as a share of the component's cost


@dataclass(frozen=True, eq=False)
class Guide:
    """A component's plans at the prices that it is likely to meet, around an octave."""

    plans: Plans
    octave: float

    @cached_property
    def shares(self) -> Floats:
        """(prices,) Far higher ones are rare, but much depends on them."""
        above = OCTAVES - self.octave
        shares = 1 / (2.0**above + 2.0 ** (-1.5 * above))
        return shares * (above > -3) / (shares @ (above > -3))

    @cached_property
    def cost(self) -> float:
        """The component's own, or 1 if that is 0."""
        part = self.plans.part
        return float(part.start_chances @ self.values(0, part.start_beliefs)) or 1.0

    @property
    def others_cost(self) -> float:
        """Roughly what is lost of the other components' cost where a belief is dropped."""
        return len(self.plans.dynamics.components) * self.cost / 2

    def values(self, stage: int, beliefs: Floats) -> Floats:
        return self.plans.values(stage, beliefs) @ self.shares

    def grid(self, stage: int, beliefs: Floats) -> "StageGrid":
        """Of these and the sound point. The heights hold the other components' cost too."""
        part, heights = self.plans.part, np.r_[self.values(stage, beliefs), 0] + self.others_cost
        return StageGrid(part, np.vstack([beliefs, np.zeros(part.width)]), heights, self, stage)

    def sound(self, stage: int) -> Floats:
        """(ages, levels) the weight that each corner may give to the sound point.

        Without breakdowns, a component that never fails is never worse. With them it may be, since
        a system that stays down goes down no more. The weight is then the chance of never failing,
        and none if that depends on the actions.
        """
        part, dynamics = self.plans.part, self.plans.dynamics

        def by_steps_left() -> list[Floats]:
            chances = [np.tile(np.arange(part.levels) < part.levels - 1, (part.ages, 1)) * 1.0]
            for _ in range(dynamics.problem.horizon or 0):
                chances.append(
                    np.einsum("aij,aj->ai", part.moves[:, 0], chances[-1][part.older[:, 0]])
                )
            return chances

        left = (dynamics.problem.horizon or 0) - stage
        if not (dynamics.problem.breakdown_cost and left):
            return np.ones((part.ages, part.levels))
        is_plain = (part.moves == part.moves[:, :1]).all(axis=(0, 2, 3)) | part.renews
        is_inert = (part.effects[0] == np.eye(part.levels)).all()
        return derived(dynamics, (Guide, part), by_steps_left)[left] * (is_plain.all() and is_inert)


@dataclass(frozen=True, eq=False)
class StageGrid(Grid):
    """Its last point is the sound one, and it need have no corners."""

    guide: Guide
    stage: int
    least_weight: ClassVar = 1e-7

    def corners(self, age: int) -> tuple[Ints, Floats]:
        return np.full(self.component.levels, len(self) - 1), self._sound[age]

    def moves_to(self, following: Grid) -> Moves:
        moves, part = super().moves_to(following), self.component
        moves.costs[-1] = part.costs.min(axis=1)
        moves.chances[-1, :, len(following) - 1] = 1
        return moves

    @cached_property
    def terms(self) -> float:
        later = self.guide.grid(self.stage + 1, self.component.predict_all(self.points[:-1])[:, 0])
        sample = self.points[: -1 : 1 + len(self) // 20]
        return float(np.count_nonzero(later.moves_from(sample).sum(axis=1), axis=1).mean())

    @cached_property
    def _sound(self) -> Floats:
        return self.guide.sound(self.stage)


class EstimatingGrid(StageGrid):
    """For a policy, which would else seek out what mixing gives away. It proves no bound.

    Weights have a further column: what mixing is thought to lose.
    """

    def weights(self, beliefs: Floats) -> Floats:
        weights = super().weights(beliefs)
        exact = self.guide.values(self.stage, beliefs) + self.heights[-1]
        return np.column_stack(
            [weights, _CORRECTION * np.maximum(exact - weights @ self.heights, 0)]
        )

    def moves_to(self, following: Grid) -> Moves:
        moves = super().moves_to(following)
        losses = self.guide.plans.dynamics.step_discount * moves.chances[..., -1]
        return moves._replace(costs=moves.costs + losses, chances=moves.chances[..., :-1])


def estimating(grid: StageGrid) -> EstimatingGrid:
    return EstimatingGrid(grid.component, grid.points, grid.heights, grid.guide, grid.stage)


class _Candidates(NamedTuple):
    """The beliefs that may follow a stage's points.

    Attributes:
        flows: (beliefs, prices) the discounted chance of coming there, if actions that are nearly
            best are taken too.
        lures: (beliefs,) the same along the one most tempting path. The bound's own policy would
            go out of its way to a point that loses much.
    """

    beliefs: Floats
    flows: Floats
    lures: Floats


def stage_grids(guide: Guide, most_points: Sequence[int]) -> tuple[list[StageGrid], Floats]:
    """One for each decision and one for the end; and (decisions,) what their thinning lost."""
    chances, grids, losses = guide.plans.part.start_chances, [], []
    candidates = _Candidates(
        guide.plans.part.start_beliefs, np.outer(chances, guide.shares), chances
    )
    for stage, most in enumerate(most_points):
        grid, loss = _thinned(guide, stage, candidates, most)
        grids.append(grid)
        losses.append(loss)
        candidates = _following(grid, candidates)
    return [*grids, guide.grid(len(grids), candidates.beliefs[:0])], np.array(losses)


def _following(grid: StageGrid, arriving: _Candidates) -> _Candidates:
    guide, points = grid.guide, grid.points[:-1]
    if not len(points):
        return _Candidates(*(each[:0] for each in arriving))
    discount, weights = guide.plans.dynamics.step_discount, grid.weights(arriving.beliefs)[:, :-1].T
    values = guide.plans.action_values(grid.stage, points) * discount**grid.stage / guide.cost
    regrets = values - values.min(axis=1, keepdims=True)
    odds = np.exp(-regrets / _NEARLY_BEST)
    flows = (weights @ arriving.flows)[:, None] * odds / odds.sum(axis=1, keepdims=True)
    temptations = np.exp(-regrets / _TEMPTING) @ guide.shares
    lures = (
        (weights * arriving.lures).max(axis=1)[:, None]
        * temptations
        / temptations.max(axis=1, keepdims=True)
    )

    chances, posteriors = grid.component.branches(points)
    rows, actions, _ = np.nonzero(chances)
    beliefs, chances = posteriors[chances > 0], discount * chances[chances > 0]
    first, copy_of = distinct_rows(beliefs.astype(np.float32))
    merged = _Candidates(beliefs[first], np.zeros((len(first), len(OCTAVES))), np.zeros(len(first)))
    np.add.at(merged.flows, copy_of, chances[:, None] * flows[rows, actions])
    np.maximum.at(merged.lures, copy_of, chances * lures[rows, actions])
    return merged


def _thinned(
    guide: Guide, stage: int, candidates: _Candidates, most_points: int
) -> tuple[StageGrid, float]:
    """Remove the cheapest point again and again. Its flow goes to the points that mix to it."""
    part, present = guide.plans.part, np.unique(guide.plans.part.age(candidates.beliefs))
    corners = corner_beliefs(part, present)
    beliefs = np.vstack([candidates.beliefs, corners])
    flows, lures = (
        np.pad(each, (0, len(corners))) for each in (candidates.flows.sum(axis=1), candidates.lures)
    )
    ages, chances = part.age(beliefs), np.ascontiguousarray(part.chances(beliefs))
    covered = np.einsum("ij,ij->i", chances, guide.sound(stage)[ages])
    gains = guide.values(stage, beliefs) + guide.others_cost * (1 - covered)
    peers = {age: np.flatnonzero(ages == age) for age in present.tolist()}
    points = {age: chances[rows] for age, rows in peers.items()}

    is_kept, total = np.ones(len(beliefs), bool), 0.0
    queue = [(0.0, row) for row in range(len(beliefs))]
    while queue:
        _, row = heapq.heappop(queue)
        is_kept[row], rows = False, peers[ages[row]]
        usable = gains[rows] * is_kept[rows]
        (mixture,), _ = mix(points[ages[row]], usable, chances[[row]], StageGrid.least_weight)
        lost = max(gains[row] - mixture @ usable, 0) / guide.cost
        loss = flows[row] * lost**_POWER + _LURE * lures[row] * min(lost, 1) ** 3
        loss *= 1 if ages[row] == present[-1] else _RENEWED
        if queue and loss > 1.2 * queue[0][0]:  # it has grown as others went
            is_kept[row] = True
            heapq.heappush(queue, (loss, row))
        elif loss > _NEGLIGIBLE and len(queue) + 2 <= most_points:
            is_kept[row] = True
            break
        else:
            flows[rows] += mixture * flows[row]
            lures[rows], total = np.maximum(lures[rows], mixture * lures[row]), total + loss
    return guide.grid(stage, beliefs[is_kept]), total
