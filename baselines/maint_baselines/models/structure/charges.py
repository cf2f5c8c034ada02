"""A bound for a redundant system of any size, from charging each component alone.

Let p be the components' chances of being failed after a step, and F(p) the chance that the system
is down. A *charge* is a concave function c, with a refund r so that for all p

    F(p) >= c(p1) + ... + c(pn) - r.

Putting the right side for F leaves each component a problem of its own, whose cost is concave in
its belief, so a grid bounds it. A linear c fails here: F is 0 where a few components have surely
failed and the rest surely work, which forces a large refund. So c is a price times a *load*,
log(1 + a min(p, cap)) / a, which grows little for high p.

With the total load fixed, F is linear along any trade between two components. So it is least where
each p is 0, the cap, or one common value, and the refund is found by trying those (as in Hoeffding
1956). Any charges give a bound. Fictitious play looks for good ones, stage by stage.

Breakdowns up to a stage are at least the rise in F up to any earlier one, by either formula.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy import sparse

from maint_baselines.models.structure.grid import Grid, Moves
from maint_baselines.simulation import steps_until
from maint_envs.base import Floats, Ints
from maint_envs.models.structure import StructureDynamics

# Each shape is a cap, and a times that cap.
_SHAPES = np.array(list(product(0.5 ** np.arange(9), (0.01, 2, 20))))
_PRICES = np.r_[0, 2 ** np.arange(-24, 6, 0.25)]
_COMMON = np.r_[0, np.geomspace(0.003, 1, 250)]  # values of p, as shares of the cap
_COUNTS, _LOAD_CELLS = 101, 4000  # numbers of components and of total loads that are told apart
_ROUNDS = 300
_LONGEST, _NEGLIGIBLE = 200, 1e-3  # the stages that count, and the discount factor after them
_ROUNDING = 1e-9  # relative


class _Stage(NamedTuple):
    """All kinds' moves in one. Its rows go by point and then by action."""

    costs: Floats
    chances: sparse.csr_array
    loads: Floats  # (shapes, rows)


def lower_bound(
    dynamics: StructureDynamics, by_kind: Sequence[Sequence[Grid]], members: Sequence[int]
) -> float:
    """From the grids of each kind: one for each stage and the end, or a single one for all."""
    problem, discount = dynamics.problem, dynamics.step_discount
    is_average, felt = dynamics.is_average, steps_until(_NEGLIGIBLE, discount)
    length = math.ceil(min(problem.horizon or felt, max(_LONGEST, *map(len, by_kind))))
    stages = _stages(dynamics, by_kind, length)
    discounts, actions = discount ** np.arange(length), int(dynamics.choices.sizes.max())
    at_first = float(
        dynamics.diagram.down(
            [part.start_chances @ part.start_beliefs[:, -1] for part in dynamics.components]
        )
    )
    outages = (
        problem.outage_cost * discount * discounts * (np.arange(1, length + 1) != problem.horizon)
    )
    breakdowns = problem.breakdown_cost * -np.diff(discounts, append=0) * (not is_average)
    first_outage = problem.outage_cost * at_first * (not is_average)
    refunds = _refunds(len(dynamics.components), dynamics.diagram.most_failures_outlasted() + 1)

    best, refund, (prices, mean_loads) = 0.0, 0.0, np.zeros((2, length, len(_SHAPES)))
    for number in range(_ROUNDS):
        values, choices = _solve(stages, discounts, prices, actions)
        starts = _starts(by_kind, members, values if is_average else None)
        best = max(
            best, float(starts @ values + first_outage) * (1 - _ROUNDING) - refund * (1 + _ROUNDING)
        )

        step = 2 / (number + 2)
        mean_loads += step * (_loads(stages, choices, starts) - mean_loads)
        # The charge that makes most of the loads so far, at each stage.
        downs = (mean_loads[:, :, None] * _PRICES - refunds).reshape(length, -1)
        shapes, levels = np.divmod(downs.argmax(axis=1), len(_PRICES))
        rises = downs.max(axis=1) - at_first
        is_peak = rises == np.maximum.accumulate(rises)
        peaks = np.maximum.accumulate(np.arange(length) * is_peak)
        by_peak = np.bincount(peaks, breakdowns * (rises[peaks] > 0), length)
        weights = outages + by_peak
        prices *= 1 - step
        prices[range(length), shapes] += step * weights * _PRICES[levels]
        refund += step * (weights @ refunds[shapes, levels] + by_peak.sum() * at_first - refund)
    return best / (length * problem.interval) if is_average else best


def _load(chances: Floats, cap: float, curvature: float) -> Floats:
    return np.log1p(curvature * np.minimum(chances / cap, 1)) * cap / curvature


@cache
def _refunds(components: int, fatal: int) -> Floats:
    """(shapes, prices) where so many failures surely bring the system down.

    The cases are cells, each with the load of its highest corner and the F of its lowest.
    """
    from scipy import stats  # slow to import

    counts = np.unique(np.linspace(0, components, _COUNTS).round().astype(int))
    highest, failures = np.r_[counts[1:] - 1, components], np.arange(fatal)
    capped, common = np.nonzero(counts[:, None] + counts <= components)
    refunds = []
    for cap in np.unique(_SHAPES[:, 0])[::-1]:
        chances = cap * _COMMON
        enough = stats.binom.sf(fatal - 1 - failures, counts[:, None, None], chances[:-1, None])
        down = np.tensordot(stats.binom.pmf(failures, counts[:, None], cap), enough, (1, 2))
        down = down[capped, common] + stats.binom.sf(fatal - 1, counts[capped, None], cap)
        for curvature in _SHAPES[_SHAPES[:, 0] == cap, 1]:
            each = _load(chances[1:], cap, curvature)
            loads = highest[capped, None] * each[-1] + highest[common, None] * each
            edges = np.geomspace(each[0], 2.01 * components * each[-1], _LOAD_CELLS)
            least = np.full(_LOAD_CELLS, np.inf)
            np.minimum.at(least, np.searchsorted(edges, loads), down * (1 - _ROUNDING))
            is_met = np.isfinite(least)
            refunds.append((np.outer(_PRICES, edges[is_met]) - least[is_met]).max(axis=1))
    return np.array(refunds)


def _stages(
    dynamics: StructureDynamics, by_kind: Sequence[Sequence[Grid]], length: int
) -> list[_Stage]:
    actions = np.arange(dynamics.choices.sizes.max())
    setup_share = dynamics.problem.setup_cost / len(dynamics.components)

    def joined(by_kind: Sequence[Moves]) -> _Stage:
        costs, chances, failing = [], [], []
        for moves in by_kind:
            own = actions * (actions < moves.costs.shape[1])  # a missing one repeats `leave`
            costs.append((moves.costs[:, own] + setup_share * (own > 0)).ravel())
            chances.append(sparse.csr_array(np.vstack(list(moves.chances[:, own]))))
            failing.append(moves.failing[:, own].ravel())
        loads = [_load(np.concatenate(failing), *shape) for shape in _SHAPES]
        return _Stage(np.concatenate(costs), sparse.block_diag(chances, "csr"), np.array(loads))

    if len(by_kind[0]) == 1:
        return [joined([grid.moves_to(grid) for (grid,) in by_kind])] * length
    return [joined([own[t].moves_to(own[t + 1]) for own in by_kind]) for t in range(length)]


def _starts(
    by_kind: Sequence[Sequence[Grid]], members: Sequence[int], values: Floats | None
) -> Floats:
    """(points,) how many components start at each. A long-run average takes the best ones."""
    starts = [own[0].start for own in by_kind]
    if values is not None:
        own_values = np.split(values, np.cumsum([len(start) for start in starts])[:-1])
        starts = [np.arange(len(own)) == own.argmin() for own in own_values]
    return np.concatenate([count * start for count, start in zip(members, starts, strict=True)])


def _solve(
    stages: Sequence[_Stage], discounts: Floats, prices: Floats, actions: int
) -> tuple[Floats, list[Ints]]:
    """The first values, and at each stage the best row of each point."""
    values, choices = np.zeros(stages[-1].chances.shape[1]), []
    for stage, discount, price in zip(stages[::-1], discounts[::-1], prices[::-1], strict=True):
        totals = discount * stage.costs + price @ stage.loads + stage.chances @ values
        choices.append(
            totals.reshape(-1, actions).argmin(axis=1) + np.arange(0, len(totals), actions)
        )
        values = totals[choices[-1]]
    return values, choices[::-1]


def _loads(stages: Sequence[_Stage], choices: Sequence[Ints], starts: Floats) -> Floats:
    """(stages, shapes) the expected total loads."""
    loads, present = [], starts
    for stage, rows in zip(stages, choices, strict=True):
        taken = np.bincount(rows, present, len(stage.costs))
        loads.append(stage.loads @ taken)
        present = stage.chances.T @ taken
    return np.array(loads)
