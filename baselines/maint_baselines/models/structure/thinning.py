"""A grid for each stage, for a component that ages.

The corners of all ages would fill a grid. So these grids are made from beliefs that can be reached:
all that may follow one stage's points, less those whose removal loses least. The loss is what the
component's own plans gain from learning which point of a mixture it is, times how often they come
there.

What no point covers of a belief goes to a last point, the *sound* one, which never fails. Dropping
any part of a belief also gives a lower bound, since no cost is negative.
"""

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from maint_baselines.models.structure.grid import Grid, Moves, corner_beliefs
from maint_baselines.models.structure.mixtures import mix
from maint_baselines.models.structure.outcomes import rays
from maint_baselines.models.structure.plans import OCTAVES, Plans
from maint_baselines.search import Search
from maint_envs.base import Floats, Ints, distinct_rows

# These decide how close the bound is, never whether it holds. Costs are shares of a component's.
_NEARLY_BEST, _TEMPTING = 0.05, 0.15  # the regret at which an action counts 1 / e as much
_LURE = 0.3  # what a path that tempts counts for, if all of the component's cost is lost on it
_POWER = 0.8  # of a loss; below 1, since a small one is met again at every later stage
# The points from which a renewed component counts in full, since it takes many to follow one.
_BOUND_ROOM, _POLICY_ROOM = 300, 150
_SPANS = np.array([0, 0.1, 0.3, 0.6, 1])  # as shares of the steps that are left
_OCTAVE_STEP = 0.75
_NEGLIGIBLE = 1e-7  # a loss, as a share of the component's cost


@dataclass(frozen=True, eq=False)
class Guide:
    """A component's plans at the prices that it is likely to meet, around an octave.

    Attributes:
        proves: whether its grids are for a bound, or else for a policy.
    """

    plans: Plans
    octave: float
    proves: bool = True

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
        kind = StageGrid if self.proves else _EstimatingGrid
        return kind(part, np.vstack([beliefs, np.zeros(part.width)]), heights, self, stage)


@dataclass(frozen=True, eq=False)
class StageGrid(Grid):
    """Its last point is the sound one, and it need have no corners."""

    guide: Guide
    stage: int
    least_weight: ClassVar = 1e-7

    def coordinates(self, age: int, chances: Floats) -> Floats:
        return chances @ rays(self.guide.plans, self.stage, age).vectors

    def corners(self, age: int) -> tuple[Ints, Floats]:
        weights = rays(self.guide.plans, self.stage, age).sound
        return np.full(len(weights), len(self) - 1), weights

    def moves_to(self, following: Grid) -> Moves:
        moves, part = super().moves_to(following), self.component
        moves.costs[-1] = part.costs.min(axis=1)
        moves.chances[-1, :, len(following) - 1] = 1
        for action in np.flatnonzero(part.renews):  # which ends the same from any belief
            belief, actions = part.start_beliefs[:1], np.array([action])
            moves.chances[-1, action] = following.moves_under(belief, actions)[0]
            moves.failing[-1, action] = part.predict(belief, actions)[0, -1]
        return moves

    @cached_property
    def terms(self) -> float:
        return min(len(self), self.corners(0)[0].size + 2)


class _EstimatingGrid(StageGrid):
    """For a policy. It proves no bound.

    A mixture keeps only the chances of failing within a few spans of time. So it mixes nearer
    points, and of any age. Weights have a further column: what mixing is thought to give away,
    which the policy would else seek out.
    """

    proves: ClassVar = False

    def coordinates(self, age: int | Ints, chances: Floats) -> Floats:
        """The chance of having failed already, of failing in each span, and of never failing."""
        survival = self.guide.plans.survival
        ends = np.rint(_SPANS * (len(survival) - 1 - self.stage)).astype(int)
        shares = -np.diff(survival[ends], axis=0, prepend=1, append=0)
        shares[shares < _NEGLIGIBLE**2] = 0
        return np.einsum("s...l,...l->...s", shares[:, age], chances, order="C")

    def corners(self, age: int) -> tuple[Ints, Floats]:
        return np.full(len(_SPANS) + 1, len(self) - 1), np.ones(len(_SPANS) + 1)

    def weights(self, beliefs: Floats) -> Floats:
        part, heights = self.component, self.heights
        points = self.coordinates(part.age(self.points), part.chances(self.points))
        own = self.coordinates(part.age(beliefs), part.chances(beliefs))
        weights, slack = mix(points, heights - heights[-1], own, self.least_weight)
        weights[:, -1] += slack.sum(axis=1)
        lost = self.guide.values(self.stage, beliefs) + heights[-1] - weights @ heights
        return np.column_stack([weights, lost])

    def moves_to(self, following: Grid) -> Moves:
        moves = super().moves_to(following)
        losses = self.guide.plans.dynamics.step_discount * moves.chances[..., -1]
        return moves._replace(costs=moves.costs + losses, chances=moves.chances[..., :-1])


def best_octave(bound: Callable[[float], float]) -> float:
    """The octave of a `Guide` whose grids give the highest bound."""
    steps = range(round(OCTAVES[0] / _OCTAVE_STEP), 1)
    search = Search(lambda setting: -bound(setting[0] * _OCTAVE_STEP), [steps])
    with search.reporting("the grids"):
        return search.descend((-5,))[0] * _OCTAVE_STEP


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
    discount = guide.plans.dynamics.step_discount
    weights = grid.weights(arriving.beliefs)[:, : len(points)].T
    values = guide.plans.action_values(grid.stage, points) * discount**grid.stage / guide.cost
    regrets = values - values.min(axis=1, keepdims=True)
    odds = np.exp(-regrets / _NEARLY_BEST)
    flows = (weights @ arriving.flows)[:, None] * odds / odds.sum(axis=1, keepdims=True)
    temptations = np.exp(-regrets / _TEMPTING) @ guide.shares
    temptations /= temptations.max(axis=1, keepdims=True)
    lures = (weights * arriving.lures).max(axis=1)[:, None] * temptations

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
    ages, empty = part.age(beliefs), guide.grid(stage, beliefs[:0])
    peers = {age: np.flatnonzero(ages == age) for age in present.tolist()}
    points = {
        age: empty.coordinates(age, part.chances(beliefs[rows])) for age, rows in peers.items()
    }
    gains = guide.values(stage, beliefs) + guide.others_cost
    for age, rows in peers.items():
        gains[rows] -= guide.others_cost * points[age] @ empty.corners(age)[1]

    renewed = min(most_points / (_BOUND_ROOM if guide.proves else _POLICY_ROOM), 1) ** 2
    is_kept, total = np.ones(len(beliefs), bool), 0.0
    queue = [(0.0, row) for row in range(len(beliefs))]
    while queue:
        _, row = heapq.heappop(queue)
        is_kept[row], rows = False, peers[ages[row]]
        usable = gains[rows] * is_kept[rows]
        own = points[ages[row]]
        (mixture,), _ = mix(own, usable, own[[rows.searchsorted(row)]], empty.least_weight)
        lost = max(gains[row] - mixture @ usable, 0) / guide.cost
        loss = flows[row] * lost**_POWER + _LURE * lures[row] * min(lost, 1) ** 3
        loss *= 1 if ages[row] == present[-1] else renewed
        if queue and loss > 1.5 * queue[0][0]:  # it has grown as others went
            is_kept[row] = True
            heapq.heappush(queue, (loss, row))
        elif loss > _NEGLIGIBLE and len(queue) + 2 <= most_points:
            is_kept[row] = True
            break
        else:
            flows[rows] += mixture * flows[row]
            lures[rows], total = np.maximum(lures[rows], mixture * lures[row]), total + loss
    order = np.lexsort((gains, ages))  # a backup is quicker if near points have near numbers
    return guide.grid(stage, beliefs[order[is_kept[order]]]), total
