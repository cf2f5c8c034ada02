"""The layout of actions: one choice, or one choice for each of several parts."""

from collections.abc import Sequence
from operator import index
from typing import Any

import numpy as np
from gymnasium import spaces

from maint_envs.base import Array, Bools, Floats, Ints


class Choices:
    """A mask, or a row of probabilities, has the parts' options side by side."""

    def __init__(self, sizes: int | Sequence[int]) -> None:
        self.shape = np.shape(sizes)
        self.sizes = np.atleast_1d(sizes)
        self.starts = self.sizes.cumsum() - self.sizes
        self.parts = np.arange(len(self.sizes)).repeat(self.sizes)  # of each column
        self.width = int(self.sizes.sum())
        self._narrowest = int(self.sizes.min())

    @property
    def has_parts(self) -> bool:
        return bool(self.shape)

    def space(self) -> spaces.Space[Any]:
        return spaces.MultiDiscrete(self.sizes) if self.shape else spaces.Discrete(self._narrowest)

    def plain(self, action: Any) -> int | list[int] | None:
        """One action in Python's own types, or None if it is not in the space."""
        if self.shape:
            action = np.asarray(action)
            if action.shape != self.shape or action.dtype.kind not in "iu":
                return None
            parts = action.tolist()
            inside = min(parts) >= 0 and max(parts) < self._narrowest
            return parts if inside or self.hold(action[None]) else None
        try:
            number = index(action)
        except TypeError:
            return None
        return number if 0 <= number < self._narrowest else None

    def hold(self, actions: Array) -> bool:
        """Whether this is a batch of actions in the space."""
        if actions.shape[1:] != self.shape or actions.dtype.kind not in "iu":
            return False
        highest = actions.astype(np.int64, copy=False).view(np.uint64).max()  # negatives wrap
        if highest < self._narrowest:
            return True
        return bool(actions.min() >= 0 and (actions < self.sizes).all())

    def numbered(self, actions: Ints) -> Ints:
        """(actions,) each one's place among all combinations, the last part changing fastest."""
        by_part = tuple(actions.reshape(len(actions), len(self.sizes)).T)
        return np.asarray(np.ravel_multi_index(by_part, self.sizes.tolist()))

    def unnumbered(self, numbers: Ints) -> Ints:
        """The inverse of `numbered`."""
        by_part = np.column_stack(np.unravel_index(numbers, self.sizes.tolist()))
        return by_part.reshape(len(numbers), *self.shape)

    def masked(self, masks: Array, actions: Ints) -> Bools:
        """For each action, whether any part of it is masked."""
        columns = actions.reshape(len(actions), len(self.sizes)) + self.starts
        return (np.take_along_axis(masks, columns, axis=1) == 0).any(axis=1)

    def totals(self, weights: Array) -> Floats:
        """Beside each entry, the sum of its own part's entries."""
        by_part = np.add.reduceat(weights, self.starts, axis=-1, dtype=float)
        return by_part.repeat(self.sizes, axis=-1)

    def of(self, parts: Ints, rows: Array) -> Array:
        """The entries of these equally wide parts, as one row for each row and part."""
        width = self.sizes[parts[0]]
        columns = self.starts[parts, None] + np.arange(width)
        return rows.take(columns, axis=1).reshape(-1, width)

    def by_part(self, rows: Array, fill: float) -> Floats:
        """Rows as (row, part, option), with `fill` where a part has fewer options."""
        real = np.arange(self.sizes.max()) < self.sizes[:, None]
        padded = np.full((len(rows), *real.shape), fill, float)
        padded[:, real] = rows
        return padded

    def sample(self, probabilities: Floats, rng: np.random.Generator) -> Ints:
        """An action for each row of the (rows, width) probabilities, or of (rows, *sizes) ones."""
        if probabilities.ndim > 2:
            flat = probabilities.reshape(len(probabilities), -1)
            return self.unnumbered(Choices(flat.shape[1]).sample(flat, rng))
        cumulative = self.by_part(probabilities, 0).cumsum(axis=2)
        points = rng.random((*cumulative.shape[:2], 1))
        passed = cumulative / cumulative[..., -1:] <= points
        return passed.sum(axis=2).reshape(-1, *self.shape)
