"""Writing a belief as a mixture of grid points.

Any mixture gives a lower bound on a concave function. The best is the one whose points have the
greatest mean height, if the heights are like that function:

    maximise heights @ w, subject to w @ points = belief and w >= 0.

The revised simplex method solves that from the corners, where the belief is its own mixture.
"""

import numpy as np

from maint_baselines.solvers.jit import inlined, kernel
from maint_envs.base import Floats, Ints

_NO_GAIN, _NO_PIVOT = 1e-13, 1e-9  # heights are of order 1


@kernel
def mix(
    points: Floats, heights: Floats, beliefs: Floats, least_weight: float
) -> tuple[Ints, Floats]:
    """Each belief's grid points and their weights, both (beliefs, levels).

    A mixture exceeds its belief at no level, but for a few roundings. A row of zeros gets none.

    Args:
        points: (points, levels), with the corners first.
        least_weight: smaller ones are left out.
    """
    count, levels = beliefs.shape
    chosen, weights = np.zeros((count, levels), np.int64), np.zeros((count, levels))
    support, usable = np.empty(levels, np.int64), np.empty(len(points), np.int64)
    inverse, scratch = np.empty((levels, levels)), np.empty((2, levels))
    for row in range(count):
        belief, basis, weight = beliefs[row], chosen[row], weights[row]
        size = 0
        for level in range(levels):
            if belief[level] > 0:
                support[size] = basis[size] = level
                weight[size] = belief[level]
                size += 1
        if size < 2:
            continue
        levels_held = support[:size]
        candidates = usable[: _within_support(points, belief, usable)]
        _simplex(points, heights, candidates, levels_held, basis, weight, inverse, scratch)
        _trim(points, belief, levels_held, basis, weight, least_weight)
    return chosen, weights


@inlined
def _within_support(points: Floats, belief: Floats, usable: Ints) -> int:
    """List the points that give no weight to a level that the belief rules out."""
    count = 0
    for point in range(len(points)):
        outside = 0.0
        for level in range(len(belief)):
            if belief[level] <= 0:
                outside += points[point, level]
        if outside == 0:
            usable[count] = point
            count += 1
    return count


@kernel
def _simplex(
    points: Floats,
    heights: Floats,
    usable: Ints,
    support: Ints,
    basis: Ints,
    weight: Floats,
    inverse: Floats,
    scratch: Floats,
) -> None:
    """Exchange one point of the mixture at a time, while that raises its height.

    The `basis` lists its points, and `inverse` is that of their matrix. The duals are the plane
    through their heights.
    """
    size = len(support)
    duals, direction = scratch[0], scratch[1]
    for slot in range(size):
        duals[slot] = heights[basis[slot]]
        for level in range(size):
            inverse[slot, level] = slot == level
    for _ in range(20 + 8 * size):  # a cycle among ties ends here, with a sound mixture
        # The point that is highest above the plane enters.
        entering, gain = -1, _NO_GAIN
        for point in usable:
            reduced_cost = heights[point]
            for level in range(size):
                reduced_cost -= duals[level] * points[point, support[level]]
            if reduced_cost > gain:
                entering, gain = point, reduced_cost
        if entering < 0:
            return

        # The ratio test: the first point whose weight runs out leaves.
        leaving, step = -1, np.inf
        for slot in range(size):
            direction[slot] = 0.0
            for level in range(size):
                direction[slot] += inverse[slot, level] * points[entering, support[level]]
            if direction[slot] > _NO_PIVOT and weight[slot] < step * direction[slot]:
                leaving, step = slot, weight[slot] / direction[slot]
        if leaving < 0:
            return

        # The pivot.
        for level in range(size):
            inverse[leaving, level] /= direction[leaving]
            duals[level] += gain * inverse[leaving, level]
        for slot in range(size):
            if slot != leaving:
                weight[slot] = max(weight[slot] - step * direction[slot], 0.0)
                for level in range(size):
                    inverse[slot, level] -= direction[slot] * inverse[leaving, level]
        basis[leaving], weight[leaving] = entering, step


@inlined
def _trim(
    points: Floats, belief: Floats, support: Ints, basis: Ints, weight: Floats, least_weight: float
) -> None:
    """Make the mixture sound whatever the pivots lost, or else go back to the corners."""
    size, excess = len(support), 1.0
    for slot in range(size):
        if weight[slot] < least_weight:
            weight[slot] = 0.0
    for level in support:
        mixed = 0.0
        for slot in range(size):
            mixed += weight[slot] * points[basis[slot], level]
        excess = max(excess, mixed / belief[level])
    for slot in range(size):
        if excess < 1 + 1e-10:
            weight[slot] /= excess
        else:
            basis[slot], weight[slot] = support[slot], belief[support[slot]]
