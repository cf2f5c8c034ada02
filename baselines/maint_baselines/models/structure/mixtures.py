"""Writing a belief as a mixture of grid points.

Any mixture gives a lower bound on a concave function. The best is the one whose points have the
greatest mean height, if the heights are like that function. Finding it is a small linear program,
which the simplex method solves from the corners, where the belief is its own mixture.
"""

import numpy as np

from maint_baselines.solvers.jit import inlined, kernel
from maint_envs.base import Floats, Ints

_NO_GAIN, _NO_PIVOT = 1e-13, 1e-9  # heights are of order 1


@kernel
def mix(points: Floats, heights: Floats, beliefs: Floats, dust: float) -> tuple[Ints, Floats]:
    """Each belief's grid points and their weights, both (beliefs, levels).

    A mixture exceeds its belief at no level, but for a few roundings. A row of zeros gets none.

    Args:
        points: (points, levels), with the corners first.
        dust: smaller weights are left out.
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
        candidates = _within_support(points, belief, usable)
        _climb(
            points, heights, usable[:candidates], support[:size], basis, weight, inverse, scratch
        )
        _trim(points, belief, support[:size], basis, weight, dust)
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
def _climb(
    points: Floats,
    heights: Floats,
    usable: Ints,
    support: Ints,
    basis: Ints,
    weight: Floats,
    inverse: Floats,
    scratch: Floats,
) -> None:
    """Exchange one point of the mixture at a time, while that raises its height."""
    size, plane, direction = len(support), scratch[0], scratch[1]
    for slot in range(size):
        plane[slot] = heights[basis[slot]]
        for level in range(size):
            inverse[slot, level] = slot == level
    for _ in range(20 + 8 * size):  # a cycle among ties ends here, with a sound mixture
        entering, gain = -1, _NO_GAIN
        for point in usable:
            above = heights[point]
            for level in range(size):
                above -= plane[level] * points[point, support[level]]
            if above > gain:
                entering, gain = point, above
        if entering < 0:
            return

        leaving, step = -1, np.inf
        for slot in range(size):
            direction[slot] = 0.0
            for level in range(size):
                direction[slot] += inverse[slot, level] * points[entering, support[level]]
            if direction[slot] > _NO_PIVOT and weight[slot] < step * direction[slot]:
                leaving, step = slot, weight[slot] / direction[slot]
        if leaving < 0:
            return

        for level in range(size):
            inverse[leaving, level] /= direction[leaving]
            plane[level] += gain * inverse[leaving, level]
        for slot in range(size):
            if slot != leaving:
                weight[slot] = max(weight[slot] - step * direction[slot], 0.0)
                for level in range(size):
                    inverse[slot, level] -= direction[slot] * inverse[leaving, level]
        basis[leaving], weight[leaving] = entering, step


@inlined
def _trim(
    points: Floats, belief: Floats, support: Ints, basis: Ints, weight: Floats, dust: float
) -> None:
    """Make the mixture sound whatever the pivots lost, or else go back to the corners."""
    size, excess = len(support), 1.0
    for slot in range(size):
        if weight[slot] < dust:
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
