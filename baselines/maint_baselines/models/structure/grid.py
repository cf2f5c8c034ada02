"""One component's grid of beliefs, and the moves to its points."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import ClassVar, NamedTuple, Self, TypeVar

import numpy as np
from scipy import sparse

from maint_baselines.models.structure.mixtures import mix
from maint_baselines.models.structure.multisets import Layout
from maint_envs.base import Floats, Ints
from maint_envs.models.structure import Branches, HiddenComponent, StructureDynamics

G = TypeVar("G", bound="Grid")
_BATCH_CELLS = 2**22


class Moves(NamedTuple):
    """A step from each point of one grid to those of the next.

    Attributes:
        costs: (points, actions) the component's own.
        chances: (points, actions, next points)
        failed: (points,) the probability that it has failed; and in `failing`, after each action.
    """

    costs: Floats
    chances: Floats
    failed: Floats
    failing: Floats


def roundness(chances: Floats) -> Floats:
    """(beliefs,) a height that is 0 at the corners, and makes near points the best mixture."""
    return 1 - np.einsum("ij,ij->i", chances, chances)


def corner_beliefs(component: HiddenComponent, ages: Ints) -> Floats:
    """Certainty of each level, at each of these ages."""
    levels = np.tile(np.eye(component.levels), (len(ages), 1))
    return component.joined(ages.repeat(component.levels), levels)


@dataclass(frozen=True, eq=False)
class Grid:
    """Beliefs about one component, of which any other is a mixture.

    Attributes:
        points: (points, width), with the corners first: each level, at each age.
        heights: (points,) concave. They decide among the possible mixtures.
    """

    component: HiddenComponent
    points: Floats
    heights: Floats
    least_weight: ClassVar = 1e-13  # a smaller one is only rounding
    proves: ClassVar = True  # whether its values are a bound

    @classmethod
    def of_points(cls, component: HiddenComponent, points: Floats) -> Self:
        return cls(component, points, roundness(component.chances(points)))

    @classmethod
    def of_beliefs(cls, component: HiddenComponent, beliefs: Floats) -> Self:
        """The corners and these."""
        corners = corner_beliefs(component, np.arange(component.ages))
        is_inner = component.chances(beliefs).max(axis=1) < 1
        return cls.of_points(component, np.vstack([corners, beliefs[is_inner]]))

    def __len__(self) -> int:
        return len(self.points)

    def weights(self, beliefs: Floats) -> Floats:
        """(beliefs, points) each belief as a mixture of the points of its age."""
        part, weights = self.component, np.zeros((len(beliefs), len(self)))
        ages, chances = part.age(beliefs), part.chances(beliefs)
        for age in np.unique(ages).tolist():
            rows, usable = np.flatnonzero(ages == age), np.flatnonzero(part.age(self.points) == age)
            corners, shares = self.corners(age)
            points = self.coordinates(age, part.chances(self.points[usable]))
            gains = self.heights[usable] - points @ (shares * self.heights[corners])
            own = self.coordinates(age, chances[rows])
            mixed, slack = mix(points, gains, own, self.least_weight)
            weights[rows[:, None], usable] = mixed
            np.add.at(weights, (rows[:, None], corners), slack * shares)
        return weights

    def coordinates(self, age: int, chances: Floats) -> Floats:
        """What a mixture must keep of these (beliefs, levels)."""
        return np.ascontiguousarray(chances)

    def corners(self, age: int) -> tuple[Ints, Floats]:
        """For each coordinate, the point that stands in for it, and with what weight."""
        levels = self.component.levels
        return age * levels + np.arange(levels), np.ones(levels)

    def moves_from(self, beliefs: Floats) -> Floats:
        """(beliefs, actions, points) the mixture that each action leads to, over all signals."""
        cells = self.component.likelihoods.size + self.component.readings.size * len(self)
        batches = np.array_split(
            beliefs, min(1 + len(beliefs) * cells // _BATCH_CELLS, len(beliefs))
        )
        return np.concatenate([self._mean(self.component.branches(batch)) for batch in batches])

    def moves_under(self, beliefs: Floats, actions: Ints) -> Floats:
        """(beliefs, points) as `moves_from`, for one action each."""
        return self._mean(self.component.branches_under(beliefs, actions))

    def moves_to(self, following: "Grid") -> Moves:
        part, points = self.component, self.points
        chances = self.moves if following is self else following.moves_from(points)
        failing = part.predict_all(points)[..., -1]
        return Moves(part.chances(points) @ part.costs.T, chances, points[:, -1].copy(), failing)

    @cached_property
    def moves(self) -> Floats:
        """(points, actions, points)"""
        return self.moves_from(self.points)

    @cached_property
    def terms(self) -> float:
        """How many points a belief's actions lead to, on average."""
        return float(np.count_nonzero(self.moves.sum(axis=1), axis=1).mean())

    @cached_property
    def start(self) -> Floats:
        """(points,) the first decision's belief."""
        return self.component.start_chances @ self.weights(self.component.start_beliefs)

    def _mean(self, branches: Branches) -> Floats:
        chances, posteriors = branches
        is_possible = chances > 0
        starts = np.r_[0, is_possible.sum(axis=-1).cumsum()]
        entries = chances[is_possible], np.arange(starts[-1]), starts
        summing = sparse.csr_array(entries, shape=(len(starts) - 1, starts[-1]))
        means = summing @ self.weights(posteriors[is_possible])
        return means.reshape(*chances.shape[:-1], -1)


def alike(dynamics: StructureDynamics) -> list[range]:
    """The runs of components that have equal keys, and that may swap places in the system."""
    if dynamics.problem.links is not None:
        return [range(number, number + 1) for number in range(len(dynamics.components))]
    tables = dynamics.problem.components
    by_keys = groupby(dynamics.kinds, lambda kind: tables[kind.part.name].of_one())
    runs = (list(run) for _, run in by_keys)
    return [range(run[0].members.start, run[-1].members.stop) for run in runs]


def shared_out(dynamics: StructureDynamics, grids: Sequence[G]) -> list[G]:
    """For each component, the grid of its run in `alike`."""
    return [grid for grid, run in zip(grids, alike(dynamics), strict=True) for _ in run]


def layout_of(grids: Sequence[Grid]) -> tuple[list[Grid], Layout]:
    """One grid of each kind, and their layout. Neighbours with the same grid are of one kind."""
    runs = [list(run) for _, run in groupby(grids)]
    kinds = [run[0] for run in runs]
    return kinds, Layout(list(map(len, kinds)), list(map(len, runs)))


def joint_states(grids: Sequence[Grid]) -> int:
    return layout_of(grids)[1].size


def corners(dynamics: StructureDynamics) -> list[Grid]:
    """The coarsest grid of each component."""
    parts = (dynamics.components[run[0]] for run in alike(dynamics))
    return shared_out(dynamics, [Grid.of_beliefs(part, part.start_beliefs[:0]) for part in parts])
