"""One component's grid of beliefs, and the moves between its points."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from maint_baselines.models.structure.mixtures import mix
from maint_envs.base import Array, Floats, Ints
from maint_envs.models.structure import HiddenComponent, StructureDynamics

_LEAST_WEIGHT = 1e-13  # a smaller one is only rounding


def roundness(beliefs: Floats) -> Floats:
    """(beliefs,) a height that is 0 at the corners, and makes near points the best mixture."""
    return 1 - np.einsum("ij,ij->i", beliefs, beliefs)


@dataclass(frozen=True, eq=False)
class Grid:
    """Beliefs about one component, of which any other is a mixture.

    Attributes:
        points: (points, levels), with the corners first.
        heights: (points,) concave and of order 1. They decide among the possible mixtures.
    """

    component: HiddenComponent
    points: Floats
    heights: Floats

    @classmethod
    def of_beliefs(cls, component: HiddenComponent, beliefs: Floats) -> Self:
        points = np.vstack([np.eye(component.levels), beliefs[beliefs.max(axis=1) < 1]])
        return cls(component, points, roundness(points))

    def __len__(self) -> int:
        return len(self.points)

    def mixtures(self, beliefs: Floats) -> tuple[Ints, Floats]:
        """The points that each belief mixes, and their weights: both (beliefs, levels)."""
        return mix(self.points, self.heights, np.ascontiguousarray(beliefs), _LEAST_WEIGHT)

    def weights(self, beliefs: Floats) -> Floats:
        """(beliefs, points) each belief as a mixture."""
        return self._gather(*self.mixtures(beliefs), len(beliefs))

    def moves_from(self, beliefs: Floats) -> Floats:
        """(beliefs, actions, points) the mixture that each action leads to, over all signals."""
        chances, posteriors = self.component.branches(beliefs)
        count, actions = chances.shape[:2]
        chosen, weights = self.mixtures(posteriors.reshape(chances.size, -1))
        weights *= chances.reshape(-1, 1)
        return self._gather(chosen, weights, count * actions).reshape(count, actions, -1)

    def moves_under(self, beliefs: Floats, actions: Ints) -> Floats:
        """(beliefs, points) as `moves_from`, for one action each."""
        chances, posteriors = self.component.branches_under(beliefs, actions)
        chosen, weights = self.mixtures(posteriors.reshape(chances.size, -1))
        return self._gather(chosen, weights * chances.reshape(-1, 1), len(beliefs))

    @cached_property
    def moves(self) -> Floats:
        """(points, actions, points)"""
        return np.concatenate([self.moves_from(point[None]) for point in self.points])

    @cached_property
    def start(self) -> Floats:
        """(points,) the first decision's belief."""
        return self.component.start_chances @ self.weights(self.component.start_beliefs)

    def _gather(self, chosen: Ints, weights: Floats, rows: int) -> Floats:
        cells = chosen.reshape(rows, -1) + len(self) * np.arange(rows)[:, None]
        totals: Array = np.bincount(cells.ravel(), weights.ravel(), rows * len(self))
        return totals.reshape(rows, -1)


def corners(dynamics: StructureDynamics) -> list[Grid]:
    """The coarsest grid of each component."""
    return [Grid(part, np.eye(part.levels), np.zeros(part.levels)) for part in dynamics.components]
