"""Heuristics for the replacement model, each tuned to the problem at hand."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, pairwise

import numpy as np

from maint_baselines.models.replacement.evaluator import ReplacementEvaluator
from maint_baselines.models.replacement.parameters import (
    age_rule,
    block_rule,
    is_forced_at_oldest,
    opportunistic_rule,
)
from maint_baselines.models.replacement.policies import (
    AgeReplacement,
    BlockReplacement,
    Opportunistic,
    replacement_ages,
    share_of_age,
)
from maint_baselines.models.replacement.renewal import NEVER, best_period
from maint_baselines.roles.heuristics import Adjustable, Heuristics, Makers
from maint_baselines.roles.tuning import Search, Setting, spread
from maint_envs import TooLargeError
from maint_envs.base import Floats, Policy
from maint_envs.models.replacement import ReplacementDynamics

_MOST_P_TRIED = 64  # with more distinct rules than this, p is searched instead
_UNSEEN = 1e-3  # a limit that so few parts reach is lost in a simulation's noise


class ReplacementHeuristics(Heuristics[ReplacementEvaluator]):
    def rules(self) -> Makers:
        return {"opportunistic": self._opportunistic, "age": self._age, "block": self._block}

    def adjustable(self) -> dict[str, Adjustable]:
        dynamics = self.dynamics
        return {
            "opportunistic": Adjustable(partial(opportunistic_rule, dynamics), ("p",), ("ages",)),
            "age": Adjustable(partial(age_rule, dynamics), by_component=("limits",)),
            "block": Adjustable(partial(block_rule, dynamics), ("period",)),
        }

    def _opportunistic(self) -> Policy:
        """Every distinct rule if they are few; else downhill from the best of p = 0, 0.05, ..."""
        ages = replacement_ages(self.dynamics)
        choices = _distinct_p(self.dynamics, ages)

        def rule(setting: Setting) -> Policy:
            return Opportunistic(self.dynamics, ages, choices[setting[0]])

        axis = range(len(choices))
        starts = list(axis)
        if len(choices) > _MOST_P_TRIED:
            starts = np.searchsorted(choices, np.linspace(0, 1, 21) + 1e-9).tolist()
        with Search(self._cost_of(rule), [axis]).reporting("opportunistic") as search:
            return rule(search.tune(search.cheapest((start,) for start in starts)))

    def _age(self) -> Policy:
        """From the best common limit, the stand-alone ages, and limits that fall in step."""
        problem = self.dynamics.problem

        def rule(limits: Setting) -> Policy:
            return AgeReplacement(self.dynamics, np.array(limits))

        never = _idle_limits(self.dynamics)
        axes = [range(1, size + 1) for size in never]
        common = [(limit,) * len(axes) for limit in spread(range(1, max(never) + 1))]
        alone = np.minimum(replacement_ages(self.dynamics) / problem.interval, never)
        reached = never
        if problem.independent and self.evaluator.is_slow:
            reached = [int(np.sum(alive > _UNSEEN)) for alive in _survival(self.dynamics)]

        def canonical(limits: Setting) -> Setting:
            return tuple(np.where(np.array(limits) > reached, never, limits).tolist())

        with Search(self._cost_of(rule), axes, canonical).reporting("age") as search:
            starts = search.cheapest(common), tuple(np.floor(alone + 0.501).astype(int))
            best = search.cheapest(search.descend(start) for start in starts)
            in_step = search.descend(search.cheapest(_in_step(best, never)))
            return rule(search.tune(search.cheapest([best, in_step]), _joint_moves))

    def _block(self) -> Policy:
        """By renewal; by simulation only if the states cannot be enumerated."""

        def rule(setting: Setting) -> Policy:
            return BlockReplacement(self.dynamics, setting[0])

        minimal = self.minimal()
        try:
            chain, cost = self.evaluator.chain(minimal), self.evaluator.evaluate(minimal).cost
            return rule((best_period(chain, cost),))
        except TooLargeError:
            longest_life = max(alive.sum() for alive in _survival(self.dynamics))
            axis = range(
                1, min(2 * max(self.dynamics.afterstate_sizes), int(3 * longest_life) + 3) + 1
            )
        with Search(self._cost_of(rule), [axis]).reporting("block") as search:
            best = search.tune(search.cheapest((period,) for period in spread(axis)))
            return rule(min((NEVER,), best, key=search.cost))

    def _cost_of(self, rule: Callable[[Setting], Policy]) -> Callable[[Setting], float]:
        return lambda setting: self.evaluator.tuning_cost(rule(setting))


def _distinct_p(dynamics: ReplacementDynamics, ages: Floats) -> list[float]:
    """One p, ascending, for each distinct opportunistic rule with these replacement ages.

    The rule changes only where 1 - p crosses the share of its replacement age that a part can have.
    """
    if len(ages) == 1:
        return [0.0]  # there is nothing to take along
    shares = [
        share_of_age(np.arange(1, size) * dynamics.problem.interval, age)
        for size, age in zip(dynamics.afterstate_sizes, ages, strict=True)
    ]
    crossings = np.unique(1 - np.concatenate(shares))
    crossings = crossings[(crossings >= 0) & (crossings < 1)]
    stretches = pairwise([*crossings.tolist(), 1.0])
    return [0.0, *(_roundest_between(low, high) for low, high in stretches)]


def _roundest_between(low: float, high: float) -> float:
    """The number with the fewest decimals that is clear of both ends."""
    margin = (high - low) / 100
    middles = (round((low + high) / 2, digits) for digits in count(1))
    return next(middle for middle in middles if low + margin < middle < high - margin)


def _survival(dynamics: ReplacementDynamics) -> list[Floats]:
    """For each part, (ages,) its chance of living to 1, 2, ... intervals."""
    return [chances[:, 0].cumprod() for chances in dynamics.chances_by_age]


def _idle_limits(dynamics: ReplacementDynamics) -> list[int]:
    """Each part's least limit that does nothing: its oldest age if that is forced, else beyond."""
    by_part = zip(dynamics.afterstate_sizes, is_forced_at_oldest(dynamics), strict=True)
    return [ages - forced for ages, forced in by_part]


def _in_step(limits: Setting, never: list[int]) -> Iterator[Setting]:
    """The limits as multiples of one base, so that the work on different parts coincides."""
    for base in sorted({2, *limits, *(limit // 2 for limit in limits)} - {0, 1}):
        for upward in (0, base // 2):
            multiples = np.maximum((np.array(limits) + upward) // base, 1) * base
            yield tuple(np.minimum(multiples, never).tolist())


def _joint_moves(limits: Setting) -> Iterator[Setting]:
    """Parts with one limit share their set-ups, which moving any of them alone would give up."""
    for shared in sorted(set(limits)):
        others = set(limits) - {shared}
        for new in sorted({shared - 1, shared + 1} | others):
            yield tuple(new if limit == shared else limit for limit in limits)
    for step in (-1, 1):
        yield tuple(limit + step for limit in limits)
