"""Replacing components whose wear is hidden between inspections.

State:  per component its true wear, its last known wear and the intervals since; the intervals
        left until the next inspection; and which component failed, if any.
Action: a portfolio, as in the replacement model, but the threshold (4) is judged on the assumed
        wear: the last known plus the intervals since. On demand, also what to inspect next.
Chance: at most one component fails, by (5) on the true wear. Each then wears one level or stays,
        by (6). Then a due inspection reveals the wear.
Cost:   set-up, the portfolio's cheapest arborescence, the failed component's surplus, inspections.
Source: Paljakka (2023), chapter 3.
"""

from itertools import compress

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.blocks import Portfolios, failure_flags
from maint_envs.core import Draw, FiniteDynamics
from maint_envs.models.inspection.conditions import CLOCK, FAILED, Conditions
from maint_envs.models.inspection.plans import plans_of
from maint_envs.models.inspection.problem import InspectionProblem
from maint_envs.models.inspection.risks import Risks
from maint_envs.models.inspection.view import InspectionView


class InspectionDynamics(FiniteDynamics[InspectionProblem]):
    """A state is each component's condition, the clock, then 0 or 1 + the failed component.

    The clock counts the instants to skip before the next inspection. An afterstate is the
    conditions and a plan: the clock, or on demand the set of components to inspect.

    Attributes:
        assumed_hazard: (places in `conditions`,) the hazard by which the threshold is judged.
        inspects, next_clock: as in `Plans`.
        order, portfolio: (actions,) the inspections that each action orders, and its portfolio.
        ordered: for each order, the names of its components.
    """

    cost_names = ("setup", "replacement", "failure", "inspection")

    def __init__(self, problem: InspectionProblem) -> None:
        super().__init__(problem)
        self.component_names = names = tuple(problem.components)
        self.discount = problem.discount
        self.portfolios = Portfolios(problem.components, problem.steps, problem.setup_cost)
        self.conditions = Conditions(problem)
        self.risks = Risks(problem, self.conditions.oldest)
        self.assumed_hazard = self.conditions.hazard[self.conditions.part, self.conditions.assumed]

        self._greatest_hazard = problem.greatest_risk()

        plans = plans_of(problem)
        self.on_demand = problem.inspect_every == "on-demand"
        self.inspects, self.next_clock = plans.inspects, plans.next_clock
        self._first_plan = plans.first

        actions = np.arange(len(plans.orders) * len(self.portfolios))
        self.order, self.portfolio = np.divmod(actions, len(self.portfolios))
        self.ordered = [list(compress(names, order)) for order in plans.orders]
        self.action_names = tuple(
            f"{work}; inspect {', '.join(ordered)}" if ordered else work
            for ordered in self.ordered
            for work in self.portfolios.names
        )

        parts = problem.components.values()
        renewed = self.portfolios.members[self.portfolio]
        self._kept = (~renewed).astype(np.int32)  # (actions, components)
        self._fees = self.inspects @ [part.inspection_cost for part in parts]  # (plans,)
        # These three have a row for each value of the column FAILED.
        self._failed = failure_flags(len(names))
        self._allowed = self.portfolios.containing(self._failed)[:, self.portfolio]
        self._surplus = self._failed @ [part.failure_cost for part in parts]

        counts, clocks = self.conditions.counts.tolist(), int(self.next_clock.max()) + 1
        self.afterstate_sizes = (*counts, len(self.inspects))
        self.state_sizes = (*counts, clocks, len(names) + 1)
        self.view = InspectionView(problem, self.conditions, clocks)

    def start(self) -> Ints:
        return np.array([0] * len(self.component_names) + [self._first_plan], np.int32)

    def allowed(self, states: Ints) -> Bools:
        """(states, actions) whether the portfolio holds the failed component."""
        return self._allowed.take(states[:, FAILED], axis=0)

    def act(self, states: Ints, actions: Ints) -> Ints:
        """(decisions, components + 1) the portfolio is new, and the order joins the plan."""
        afterstates = states[:, :FAILED].copy()
        afterstates[:, :-1] *= self._kept.take(actions, axis=0)
        afterstates[:, -1] += self.order[actions]
        return afterstates

    def admissible(self, afterstates: Ints) -> Bools:
        """(afterstates,) whether the assumed wear meets the threshold (4)."""
        total_hazard = np.einsum("ij->i", self.assumed_hazard.take(self.places(afterstates)))
        return total_hazard <= self._greatest_hazard

    def price(self, states: Ints, actions: Ints) -> Floats:
        portfolios = self.portfolio[actions]
        plans = states[:, CLOCK] + self.order[actions]
        setup = self.portfolios.setup_cost[portfolios]
        replacement = self.portfolios.work_cost[portfolios]
        surplus = self._surplus[states[:, FAILED]]
        return np.column_stack([setup, replacement, surplus, self._fees[plans]])

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        conditions = self.conditions

        # (5): at most one component fails.
        true_wear = conditions.wear.take(self.places(afterstates))
        afterstates, failed = draw(afterstates, self.risks(true_wear))
        states = np.column_stack([afterstates, failed.astype(np.int32)])

        # (6): each wears one level, or stays.
        for column, offset in enumerate(conditions.offsets):
            weights = conditions.moves.take(states[:, column] + offset, axis=0)
            states, stayed = draw(states, weights)
            states[:, column] = conditions.aged.take(2 * (states[:, column] + offset) + stayed)

        # The plan's inspections reveal the wear.
        plans = states[:, CLOCK]
        due = self.inspects.take(plans, axis=0)
        revealed = conditions.inspected.take(self.places(states)) - states[:, :CLOCK]
        states[:, :CLOCK] += due * revealed
        states[:, CLOCK] = self.next_clock[plans]
        return states

    def duration(self, afterstates: Ints) -> Floats:
        return np.full(len(afterstates), float(self.problem.interval))

    def places(self, rows: Ints) -> Ints:
        """(rows, components) the places in `conditions` of these states or afterstates."""
        return rows[:, : len(self.component_names)] + self.conditions.offsets

    def mask(self, states: Ints) -> Array:
        # What is inspected has no bearing on feasibility, so the portfolios are judged once.
        hazards = self.assumed_hazard.take(self.places(states))
        new = self.assumed_hazard.take(self.conditions.offsets)
        feasible = self.portfolios.leaving_at_most(hazards, new, self._greatest_hazard)
        feasible &= self._allowed[:, : len(self.portfolios)].take(states[:, FAILED], axis=0)
        return np.tile(feasible, len(self.ordered)).view(np.int8)

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The cheapest feasible portfolio that contains the masked one; the same inspections."""
        masked = self.portfolio[actions]
        feasible = masks[:, : len(self.portfolios)]
        cheapest = self.portfolios.cheapest(feasible, self.portfolios.members[masked])
        return actions - masked + cheapest

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return self.substitute(masks, np.zeros(len(masks), np.int64))

    def failures(self, states: Ints) -> Bools:
        return self._failed.take(states[:, FAILED], axis=0)
