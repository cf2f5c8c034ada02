"""Heuristics for the replacement model, each tuned to the problem at hand."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count, pairwise

import numpy as np
from scipy import optimize

from maint_baselines.baselines import Baselines
from maint_baselines.models.replacement.renewal import NEVER, best_period
from maint_baselines.tuning import Setting, first_cheapest, searching, spread
from maint_envs import TooLargeError
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.blocks import Distribution
from maint_envs.models.replacement import ReplacementDynamics

_SHARE_DIGITS = 6  # replacement ages are good to about 8; the rest must not break ties
_MOST_P_TRIED = 64  # with more distinct rules than this, p is searched instead


@dataclass
class Opportunistic:
    """The rule of Leppinen (2020), section 5.1.3.

    Work starts when a part fails, passes its replacement age, or the threshold demands it. It
    takes along every part past 1 - p of its replacement age, and then, while the threshold is not
    met, the part that is closest to that.
    """

    dynamics: ReplacementDynamics = field(repr=False)
    ages: Floats = field(repr=False)
    p: float

    def __call__(self, observations: Array, masks: Array) -> Ints:
        portfolios, states = self.dynamics.portfolios, self.dynamics.view.recover(observations)
        worn = _share_of_age(states[:, :-1] * self.dynamics.problem.interval, self.ages)
        work = (worn > 1).any(axis=1) | (masks[:, 0] == 0)
        wanted = work[:, None] & (worn > 1 - self.p) | self.dynamics.failures(states)
        rows = np.arange(len(states))
        # Parts that have no replacement age come last, the likeliest to fail first.
        odds = np.column_stack(self.dynamics.odds(states[:, :-1]))
        urgency = np.where(np.isfinite(self.ages), worn, -1 / (1 + odds))
        for _ in range(len(self.ages) + 1):
            # The cost graph may force further parts on us.
            actions = portfolios.smallest(wanted)
            wanted = portfolios.members[actions]
            short = rows[masks[rows, actions] == 0]
            if not len(short):
                break
            wanted[short, np.where(wanted, -np.inf, urgency)[short].argmax(axis=1)] = True
        return actions

    @property
    def tuning(self) -> str:
        return f"p = {self.p:g}"


@dataclass
class AgeReplacement:
    """Replace each part at its own age limit, in intervals; add only what feasibility demands."""

    dynamics: ReplacementDynamics = field(repr=False)
    limits: Ints

    def __call__(self, observations: Array, masks: Array) -> Ints:
        due = self.dynamics.view.recover(observations)[:, :-1] >= self.limits
        return self.dynamics.portfolios.cheapest(masks, due)

    @property
    def tuning(self) -> str:
        ages = self.limits * self.dynamics.problem.interval
        return "limits " + ", ".join(f"{age:g}" for age in ages)


@dataclass
class BlockReplacement:
    """Replace everything every `period` intervals by the calendar; between, do the minimum."""

    dynamics: ReplacementDynamics = field(repr=False)
    period: int
    clock: int = 0

    def reset(self) -> None:
        self.clock = 0

    def __call__(self, observations: Array, masks: Array) -> Ints:
        self.clock += 1
        if self.clock % self.period:
            return self.dynamics.cheapest(observations, masks)
        return np.full(len(masks), masks.shape[1] - 1)

    @property
    def tuning(self) -> str:
        if self.period == NEVER:
            return "never"
        return f"every {self.period * self.dynamics.problem.interval:g}"


def replacement_ages(dynamics: ReplacementDynamics, costs: Floats | None = None) -> Floats:
    """Each part's best replacement age if it were alone: equation (5.1), for any lifetime.

    `costs` are those of replacing each part, set-up aside; by default from the cost graph.
    """
    problem, portfolios = dynamics.problem, dynamics.portfolios
    if costs is None:
        costs = portfolios.work_cost[
            portfolios.smallest(np.eye(len(problem.components), dtype=bool))
        ]
    ages = []
    for part, work in zip(problem.components.values(), costs, strict=True):
        preventive, corrective = work + problem.setup_cost, work + part.failure_cost
        ages.append(_best_age(part.lifetime, preventive, corrective, problem.interval))
    return np.array(ages)


def _best_age(lifetime: Distribution, preventive: float, corrective: float, unit: float) -> float:
    """The age that minimises (preventive + corrective H(age)) / age; infinite if none does."""

    def rate(age: Floats) -> Floats:
        return (preventive + corrective * np.minimum(lifetime.cumulative_hazard(age), 1e99)) / age

    ages = unit * np.geomspace(1e-2, 1e5, 1000)
    best = len(ages) - 1 - first_cheapest(rate(ages)[::-1])
    if best == len(ages) - 1:
        return np.inf
    bounds = ages[max(best - 1, 0)], ages[best + 1]
    return float(optimize.minimize_scalar(rate, bounds=bounds, options={"xatol": 1e-9 * unit}).x)


def _share_of_age(ages: Floats, replacement_ages: Floats | float) -> Floats:
    return np.round(ages / replacement_ages, _SHARE_DIGITS)


def _distinct_p(dynamics: ReplacementDynamics, ages: Floats) -> list[float]:
    """One p, ascending, for each distinct opportunistic rule with these replacement ages.

    The rule changes only where 1 - p crosses the share of its replacement age that a part can have.
    """
    if len(ages) == 1:
        return [0.0]  # there is nothing to take along
    shares = [
        _share_of_age(np.arange(1, size) * dynamics.problem.interval, age)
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


class ReplacementBaselines(Baselines[ReplacementDynamics]):
    def heuristics(self) -> dict[str, Callable[[], Policy]]:
        return {"opportunistic": self._opportunistic, "age": self._age, "block": self._block}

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
        with searching("opportunistic", self._cost_of(rule), [axis]) as search:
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
        with searching("age", self._cost_of(rule), axes) as search:
            starts = search.cheapest(common), tuple(np.floor(alone + 0.501).astype(int))
            best = search.cheapest(search.descend(start) for start in starts)
            in_step = search.descend(search.cheapest(_in_step(best, never)))
            return rule(search.tune(search.cheapest([best, in_step]), _joint_moves))

    def _block(self) -> Policy:
        """By renewal; by simulation only if the states cannot be enumerated."""

        def rule(setting: Setting) -> Policy:
            return BlockReplacement(self.dynamics, setting[0])

        minimal = self.policy("minimal")
        try:
            return rule((best_period(self.chain(minimal), self.evaluate(minimal).cost),))
        except TooLargeError:
            axis = range(1, 2 * max(self.dynamics.afterstate_sizes) + 1)
        with searching("block", self._cost_of(rule), [axis]) as search:
            return rule(search.tune(search.cheapest((period,) for period in spread(axis))))

    def _cost_of(self, rule: Callable[[Setting], Policy]) -> Callable[[Setting], float]:
        return lambda setting: self.tuning_cost(rule(setting))


def _idle_limits(dynamics: ReplacementDynamics) -> list[int]:
    """Each part's least limit that does nothing: its oldest age if that is forced, else beyond."""
    odds = dict(zip(dynamics.component_names, dynamics.odds_by_age, strict=True))
    return [len(forced) - int(forced[-1]) for forced in dynamics.problem.forced(odds).values()]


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
