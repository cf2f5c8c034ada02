"""Heuristics for the structure model, each tuned to the problem at hand."""

from contextlib import suppress
from functools import cached_property
from itertools import product

from maint_baselines.models.structure import narrowing
from maint_baselines.models.structure.blind import renewing_action
from maint_baselines.models.structure.bound import bound, decisions_that_count
from maint_baselines.models.structure.evaluator import StructureEvaluator
from maint_baselines.models.structure.grid import corners
from maint_baselines.models.structure.policies import LookAhead, as_policy
from maint_baselines.models.structure.rules import (
    InspectAndReplace,
    ReplaceOnFailure,
    inspecting_action,
)
from maint_baselines.models.structure.values import GridValues
from maint_baselines.roles.heuristics import Adjustable, Heuristics, Makers, Parameters
from maint_baselines.roles.tuning import Search, Setting, spread
from maint_envs import TooLargeError
from maint_envs.base import Policy
from maint_envs.models.structure import StructureDynamics

_LONGEST_PERIOD = 200  # steps
_PRECISION = 1e-6  # of the fully observed values
_SHARE_OF_BUDGET = 0.25


class StructureHeuristics(Heuristics[StructureEvaluator]):
    def __init__(self, evaluator: StructureEvaluator) -> None:
        super().__init__(evaluator)
        self._minimal, self._on_failure = self.minimal(), ReplaceOnFailure(self.dynamics)

    def rules(self) -> Makers:
        """Only those that the problem gives something to act on."""
        dynamics, problem = self.dynamics, self.dynamics.problem
        rules = self._simple_rules()
        with suppress(TooLargeError):
            if not problem.levels_seen:  # or it would be the optimum
                operations = _SHARE_OF_BUDGET * narrowing.budget()
                narrowing.check_fits(dynamics, corners(dynamics), _PRECISION, operations)
                rules["fully-observed"] = lambda: as_policy(dynamics, LookAhead(self._all_seen))
        return rules

    def fixed(self) -> Makers:
        """The policies that need no grid. Each maker returns the same object every time."""
        return self._simple_rules() | {"minimal": lambda: self._minimal}

    def adjustable(self) -> dict[str, Adjustable]:
        if not (self._can_renew and self._highest_reading > 0):
            return {}
        return {"inspect-replace": Adjustable(self._given, ("period", "count", "reading"))}

    def _simple_rules(self) -> Makers:
        problem, rules = self.dynamics.problem, Makers()
        if self.adjustable():
            rules["inspect-replace"] = lambda: self._tuned
        if self._can_renew and (problem.failures_seen or problem.levels_seen):
            rules["on-failure"] = lambda: self._on_failure
        return rules

    @property
    def _can_renew(self) -> bool:
        return any(map(renewing_action, self.dynamics.components))

    @property
    def _highest_reading(self) -> int:
        return max(int(part.readings.max()) for part in self.dynamics.components)

    @cached_property
    def _tuned(self) -> Policy:
        dynamics = self.dynamics
        inspected = sum(inspecting_action(part) > 0 for part in dynamics.components)
        longest = min(
            dynamics.problem.horizon or 3 * decisions_that_count(dynamics), _LONGEST_PERIOD
        )
        periods = range(1, int(longest) + 1 if inspected else 2)
        counts = range(1, max(inspected, 1) + 1)
        readings = range(1, self._highest_reading + 2)  # the last acts on failures alone

        def cost(setting: Setting) -> float:
            return self.evaluator.tuning_cost(InspectAndReplace(dynamics, *setting))

        with Search(cost, [periods, counts, readings]).reporting("inspect-replace") as search:
            # Often and few, or seldom and all: no step along one axis leads between the two.
            starts = product({1, min(4, periods[-1])}, {1, counts[-1]}, spread(readings))
            best = search.tune(search.cheapest(sorted(starts)), _trades)
        return InspectAndReplace(dynamics, *best)

    def _given(self, given: Parameters) -> Policy:
        interval = self.dynamics.problem.interval
        period = given.whole_steps("period", given.number("period", interval), interval, "interval")
        count = given.number("count", 0, len(self.dynamics.components))
        reading = given.number("reading", 0, self._highest_reading + 1)
        count, reading = given.whole_steps("count", count), given.whole_steps("reading", reading)
        return InspectAndReplace(self.dynamics, period, count, reading)

    @cached_property
    def _all_seen(self) -> GridValues:
        """The optimal values if every level were seen, to look ahead on from the real beliefs."""
        seen = StructureDynamics(self.dynamics.problem.model_copy(update={"levels_seen": True}))
        return bound(seen, corners(seen), None, _PRECISION, narrowing.budget()).values


def _trades(setting: Setting) -> list[Setting]:
    """Neighbours that differ along two axes at once."""
    steps = (step for step in product((-1, 0, 1), repeat=3) if sum(map(abs, step)) == 2)
    return [tuple(map(sum, zip(setting, step, strict=True))) for step in steps]
