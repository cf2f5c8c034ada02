"""Sharing out a limited number of nodes among the phases of several parts."""

import math
from collections.abc import Sequence

import numpy as np

from maint_baselines.models.replacement import phases
from maint_baselines.models.replacement.independent import first_axis, slab_passes
from maint_baselines.models.replacement.phases import Approximation, Phases
from maint_baselines.models.replacement.values import Costs
from maint_envs.base import Floats

_MARGINS = 4, 2, 1.5, 1.25  # on a part's stand-alone age: it may pay to wait for others' work
_RARE = 1e-8  # the share of parts that reach an age which is not worth counting
_LADDER = 1.2  # the ratio between the numbers of phases that are tried
_MOST_SPREAD = 120  # phases that stand for several ages


def coarsened(
    lives: list[Phases], costs: Costs, approximate: Approximation, work: float, nodes: float
) -> list[Phases]:
    """Phases for each part, added where they most improve what it would cost by itself."""
    for margin in _MARGINS:
        caps = [_cap(part, life, costs, margin) for part, life in enumerate(lives)]
        if math.prod(cap + 1 for cap in caps) <= min(work, nodes):
            by_part = zip(lives, caps, strict=True)
            return [approximate(life, np.arange(cap + 1)) for life, cap in by_part]

    ladders = [
        _options(part, life, caps[part], costs, approximate) for part, life in enumerate(lives)
    ]
    options, errors = zip(*ladders, strict=True)
    sizes = [np.log([len(option.ages) for option in each]) for each in options]
    chosen = _knapsack(errors, [(sizes, min(work, nodes))])
    # A sweep takes the first axis's slabs several times each, so there fewer phases save no work.
    first = first_axis([each[n] for each, n in zip(options, chosen, strict=True)], costs)
    loads = sizes.copy()
    loads[first] = np.log([slab_passes(option).sum() for option in options[first]])
    budgets = [(loads, work), (sizes, nodes)]
    chosen = _knapsack(errors, budgets if work < nodes else budgets[::-1])
    return [each[n] for each, n in zip(options, chosen, strict=True)]


def _knapsack(errors: Sequence[Floats], budgets: list[tuple[list[Floats], float]]) -> list[int]:
    """An option for each part, by the greatest fall in error for its share of the first budget.

    A budget is the logarithm of each option's size, and a limit on the product of the sizes.
    """
    chosen, scarce = [0] * len(errors), budgets[0][0]
    while True:
        best_gain, best = 0.0, None
        for part, now in enumerate(chosen):
            growth = np.maximum(scarce[part] - scarce[part][now], 1e-3)
            gains = (errors[part][now] - errors[part]) / growth
            for sizes, limit in budgets:
                used = sum(each[n] for each, n in zip(sizes, chosen, strict=True))
                gains[used - sizes[part][now] + sizes[part] > math.log(limit)] = 0
            if gains.max() > best_gain:
                best_gain, best = gains.max(), (part, int(gains.argmax()))
        if best is None:
            return chosen
        chosen[best[0]] = best[1]


def _cap(part: int, life: Phases, costs: Costs, margin: float) -> int:
    """The age from which a part is hardly ever kept."""
    price = costs.stand_alone_price(part)
    best = phases.best_age(life, price, costs.surplus[part], costs.step_discount)
    rare = np.count_nonzero(np.cumprod(life.survives) > _RARE) + 1
    return min(math.ceil(margin * best) + 1, int(rare), len(life.ages) - 1)


def _options(
    part: int, life: Phases, cap: int, costs: Costs, approximate: Approximation
) -> tuple[list[Phases], Floats]:
    """Approximations with ever more phases, and how far each gets the part's cost wrong."""
    full_price, added_price = costs.stand_alone_price(part), costs.least_added_price(part)
    surplus, step_discount = costs.surplus[part], costs.step_discount
    # By itself; and where it is replaced along with other work, unless it fails.
    cases = (full_price, surplus), (added_price, surplus + full_price - added_price)

    def cost(option: Phases) -> float:
        return sum(phases.costs_by_age(option, *case, step_discount).min() for case in cases)

    true_cost = cost(life)
    never_replaced = sum(phases.costs_by_age(life, *case, step_discount)[-1] for case in cases)
    at_stake = never_replaced - true_cost
    last = min(cap, phases.best_age(life, full_price, surplus, step_discount))
    steps = 1 + math.ceil(math.log(cap + 1) / math.log(_LADDER))
    options, errors = [], []
    for count in np.unique(np.geomspace(2, cap + 1, steps).round().astype(int)).tolist():
        candidates = [np.arange(count)]
        if approximate is not phases.pessimistic and 2 < count <= min(last, _MOST_SPREAD):
            candidates.append(phases.spread(life, count, last))
        for ages in candidates:
            options.append(approximate(life, ages))
            # Wide phases blur the age to replace at, even where the cost comes out right.
            blur = 0.1 * at_stake * (1 - (len(ages) - 1) / ages[-1]) / count
            # What is left over goes to the ages that only others' work makes count.
            unseen = 1e-5 * true_cost * (1 - count / (cap + 1))
            errors.append(abs(cost(options[-1]) - true_cost) + blur + unseen)
    return options, np.array(errors)
