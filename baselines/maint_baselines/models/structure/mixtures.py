"""Writing a belief as a mixture of grid points.

Any mixture gives a lower bound on a concave function. The best is the one whose points have the
greatest mean height, if the heights are like that function. What the points leave of the belief,
the slack, goes to the corners. With each point's gain in height over those:

    maximise gains @ w, subject to w @ points <= belief and w >= 0.

The simplex method solves that from w = 0.
"""

import numpy as np

from maint_baselines.solvers.jit import helper, inlined, kernel
from maint_envs.base import Floats, Ints

_NO_GAIN, _OVERDRAFT = 1e-10, 1e-11  # relative
_NO_SLACK = 1e-10  # a smaller share of a level's probability is left out


@kernel
def mix(points: Floats, gains: Floats, beliefs: Floats, least: float) -> tuple[Floats, Floats]:
    """The (beliefs, points) weights, none below `least`, and the (beliefs, levels) slack.

    Together they exceed the belief at no level, but for a few roundings.
    """
    weights, slack = np.zeros((len(beliefs), len(points))), beliefs.copy()
    usable, scales = np.empty(len(points), np.int64), np.empty(len(points))
    for row in range(len(beliefs)):
        belief, weight = beliefs[row], weights[row]
        support, count = np.flatnonzero(belief), 0
        inverse = 1 / np.maximum(belief, 1e-200)
        for point in range(len(points)):
            scale = 0.0  # the inverse of the greatest weight that the point can have
            for level in range(len(belief) if gains[point] > 0 else 0):
                scale = max(scale, points[point, level] * inverse[level])
            if 0 < scale < 1 / least:
                usable[count], scales[count] = point, scale
                count += 1

        # Scaled so that no entry is above 1. The last row has the gains, the last column the room.
        tableau = np.ones((len(support) + 1, count + 1))
        for column in range(count):
            point, shrink = usable[column], 1 / scales[column]
            for slot in range(len(support)):
                level = support[slot]
                tableau[slot, column] = points[point, level] * inverse[level] * shrink
            tableau[-1, column] = gains[point] * shrink
        basis = _simplex(tableau)
        for slot, basic in enumerate(basis):
            if basic >= 0 and tableau[slot, -1] >= least * scales[basic]:
                weight[usable[basic]] = tableau[slot, -1] / scales[basic]
        _trim(points, usable[basis[basis >= 0]], weight, slack[row])
    return weights, slack


@helper
def _simplex(tableau: Floats) -> Ints:
    """Pivot until nothing gains. Returns the first tableau's column in each row; -1 for a slack."""
    rows, columns = tableau.shape[0] - 1, tableau.shape[1] - 1
    basis, outside = np.full(rows, -1), np.arange(columns)
    negligible = 0.0
    for _ in range(20 + 8 * rows if columns else 0):  # a cycle ends here, with a sound mixture
        entering = tableau[rows, :columns].argmax()
        if tableau[rows, entering] <= negligible:
            break
        negligible = negligible or _NO_GAIN * tableau[rows, entering]

        # Harris's ratio test: of the rows whose room runs out about first, the largest entry.
        leaving, step, largest = -1, np.inf, 0.0
        for row in range(rows):
            if tableau[row, entering] > 0:
                step = min(step, (tableau[row, columns] + _OVERDRAFT) / tableau[row, entering])
        for row in range(rows):
            entry = tableau[row, entering]
            if entry > largest and tableau[row, columns] <= step * entry:
                leaving, largest = row, entry
        if leaving < 0:
            break

        pivots, shrink = tableau[leaving], 1 / tableau[leaving, entering]
        pivots[entering] = 1
        pivots *= shrink
        for row in range(rows + 1):
            if row != leaving:
                entries, factor = tableau[row], tableau[row, entering]
                entries[entering] = 0
                for column in range(columns + 1):
                    entries[column] -= factor * pivots[column]
                entries[columns] = max(entries[columns], 0)
        basis[leaving], outside[entering] = outside[entering], basis[leaving]
    return basis


@inlined
def _trim(points: Floats, chosen: Ints, weight: Floats, belief: Floats) -> None:
    """Make the mixture sound whatever the pivots lost, and turn the belief into the slack."""
    mixed, excess = np.zeros(len(belief)), 1.0
    for point in chosen:
        for level in range(len(belief)):
            mixed[level] += weight[point] * points[point, level]
    for level in range(len(belief)):
        if mixed[level] > excess * belief[level]:
            excess = mixed[level] / belief[level]
    for point in chosen:
        weight[point] /= excess
    for level in range(len(belief)):
        left = belief[level] - mixed[level] / excess
        belief[level] = left if left > _NO_SLACK * belief[level] else 0
