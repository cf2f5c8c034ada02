"""The inspection model's oracle and heuristics.

The optimum of `relaxation` is the lower bound. Its policy needs only the information state, so it
also runs on the real, hidden chain; what it costs there is the upper bound.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from itertools import combinations, islice
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines import flag, pictures
from maint_baselines.baselines import TOLERANCE, Baselines
from maint_baselines.chain import Chain
from maint_baselines.models.inspection.controllers import (
    Controller,
    FromReadings,
    as_assumed,
    as_known,
)
from maint_baselines.models.inspection.relaxation import Relaxation
from maint_baselines.policies import has_memory
from maint_baselines.regret import ChainRegret, Regret
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import optimise, optimise_horizon
from maint_envs import TooLargeError
from maint_envs.base import Ints, Policy, distinct_rows
from maint_envs.core import ABSENT, OpenTable, Plane, Table, legend_of, table_of
from maint_envs.models.inspection import FAILED, InspectionDynamics, InspectionProblem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_HIDDEN_STATES = 3_000_000


class InspectionBaselines(Baselines[InspectionDynamics]):
    """With `observation = "wear"` nothing is hidden, and the general methods apply."""

    def __init__(self, dynamics: InspectionDynamics) -> None:
        super().__init__(dynamics)
        kind = dynamics.problem.observation
        self._hidden, self._raw = kind != "wear", kind == "readings"
        self._informed = (
            InspectionDynamics(self._variant(observation="information")) if self._raw else dynamics
        )

    def heuristics(self) -> dict[str, Callable[[], Policy]]:
        makers: dict[str, Callable[[], Policy]] = {"conservative": self._conservative}
        if self.dynamics.on_demand:
            makers["never-inspect"] = partial(self._without_choice, inspect=False)
            makers["always-inspect"] = partial(self._without_choice, inspect=True)
        return makers

    def solve(self, method: str, tolerance: float) -> Solution:
        if not self._hidden:
            return super().solve(method, tolerance)
        relaxed = optimise(table_of(self._relaxation), method, tolerance)
        controller = self._controller(table_of(self._relaxation), relaxed, as_known)
        table = OpenTable(self._informed, _MAX_HIDDEN_STATES)
        real = self._follow(table, controller, tolerance)[1]
        return replace(
            relaxed,
            cost=real.cost,
            upper=real.upper,
            policy=self._policy(controller),
            details={"fully_observed": self._fully_observed[1].cost},
            values=None,
            worth=None,
            actions=None,
        )

    def solve_horizon(self, horizon: int) -> Optimum:
        if not self._hidden:
            return super().solve_horizon(horizon)
        relaxed = optimise_horizon(table_of(self._relaxation), horizon)
        cause = "over a horizon the optimum shown is a bound below it, so gaps may overstate"
        return replace(relaxed, upper=np.inf, flags={flag.BRACKET: cause})

    def chain(self, policy: Policy) -> Chain:
        if isinstance(policy, FromReadings):
            return Chain(OpenTable(self._informed, _MAX_HIDDEN_STATES), policy.controller)
        if not self._hidden:
            return super().chain(policy)
        return Chain(OpenTable(self.dynamics, _MAX_HIDDEN_STATES), policy)

    def regret(self, chain: Chain) -> Regret | None:
        """Against the oracle's policy, taking over in each hidden state that the chain reaches."""
        if not isinstance(chain.table, OpenTable):
            return super().regret(chain)
        policy: Any = self.oracle.policy
        actions, real = self._follow(chain.table, getattr(policy, "controller", policy), TOLERANCE)
        assert real.worth is not None
        return ChainRegret(chain, actions, real.worth)

    def tabulate(self, solution: Solution) -> Iterable[list[Any]]:
        """Only what the optimal policy can come to see."""
        chain = self.chain(solution.policy)
        states = chain.decisions.states
        states = states[distinct_rows(chain.table.observe(states))[0]]
        policy = getattr(solution.policy, "controller", solution.policy)
        return pictures.policy_rows(chain.table, np.sort(states), policy)

    def draw(self, policies: Mapping[str, Policy]) -> "Figure | None":
        """By assumed wear, for each pair of components, the action most often taken there."""
        from maint_envs.figures import policy_map  # matplotlib is slow to import

        dynamics, names = self.dynamics, self.dynamics.component_names
        pairs = list(islice(combinations(range(len(names)), 2), 6)) or [(0, 0)]
        size = dynamics.conditions.oldest.max()
        ticks = [f"{level * dynamics.problem.interval:g}" for level in range(1, size + 1)] or ["0"]
        labels = [f"assumed wear of {name}" for name in names]
        title = (
            "Most often, if none has failed" + "\n(initials: inspected next)" * dynamics.on_demand
        )
        planes = [Plane(title, labels[x], labels[y], ticks, ticks) for x, y in pairs]
        actions, visited = {}, {}
        for name, policy in policies.items():
            if has_memory(policy) and not isinstance(policy, FromReadings):
                continue
            try:
                chain = self.chain(policy)
            except TooLargeError:
                continue
            states = chain.table.states[chain.decisions.states]
            levels = np.maximum(dynamics.conditions.assumed[dynamics.places(states)] - 1, 0)
            shares = chain.weights * (states[:, FAILED] == 0) / chain.weights.sum()
            tallies = np.zeros((len(pairs), len(ticks), len(ticks), len(dynamics.action_names)))
            for tally, (x, y) in zip(tallies, pairs, strict=True):
                np.add.at(tally, (levels[:, y], levels[:, x], chain.decisions.actions), shares)
            totals = tallies.sum(axis=-1)
            actions[name] = list(np.where(totals > 1e-9, tallies.argmax(axis=-1), ABSENT))
            visited[name] = list(totals >= pictures.OFTEN)
        return policy_map(planes, legend_of(dynamics), actions, visited) if actions else None

    def _follow(
        self, table: OpenTable, controller: Controller, tolerance: float
    ) -> tuple[Ints, Solution]:
        """The controller's action and proven cost from every state in the table, and onward."""
        actions = np.zeros(0, np.int64)
        while len(table.successors(actions)) > len(actions):
            states = np.arange(len(actions), min(len(table.states), len(actions) + 2**16))
            chosen = controller.decide(table.states[states], table.mask(states))
            table.target(states, chosen)
            actions = np.concatenate([actions, chosen])
        return actions, optimise(table.under(actions), self.methods[0], tolerance)

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self._informed.problem)

    @cached_property
    def _fully_observed(self) -> tuple[Table, Solution]:
        """The optimum if all wear is seen at every instant, free of charge."""
        parts = self.dynamics.problem.components
        free = {
            name: part.model_copy(update={"inspection_cost": 0}) for name, part in parts.items()
        }
        seen = self._variant(
            inspected=list(parts), inspect_every=1, first_inspection=1, components=free
        )
        table = table_of(InspectionDynamics(seen))
        return table, optimise(table, self.methods[0], TOLERANCE)

    def _conservative(self) -> Policy:
        return self._policy(self._controller(*self._fully_observed, as_assumed))

    def _without_choice(self, inspect: bool) -> Policy:
        """The best replacements for one who buys every inspection, or none."""
        inspected = self.dynamics.problem.inspected if inspect else []
        table = table_of(
            Relaxation(self._variant(inspected=inspected, inspect_every=1, first_inspection=2))
        )
        controller = self._controller(table, optimise(table, self.methods[0], TOLERANCE), as_known)
        controller.first = inspect * (len(self.dynamics.action_names) - table.prices.shape[1])
        return self._policy(controller)

    def _controller(
        self, table: Table, solved: Solution, translate: Callable[[InspectionDynamics, Ints], Ints]
    ) -> Controller:
        assert solved.worth is not None
        return Controller(self._informed, table, solved.worth, partial(translate, self._informed))

    def _policy(self, controller: Controller) -> Policy:
        return FromReadings(controller) if self._raw else controller

    def _variant(self, **keys: Any) -> InspectionProblem:
        return self.dynamics.problem.model_copy(update=keys)
