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

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.blocks import Portfolios, subsets
from maint_envs.core import Draw, FiniteDynamics
from maint_envs.models.inspection.problem import InspectionProblem
from maint_envs.models.inspection.view import InspectionView
from maint_envs.models.inspection.wear import CLOCK, FAILED, Conditions, Risks


class InspectionDynamics(FiniteDynamics[InspectionProblem]):
    """A state is each component's condition, the clock, then 0 or 1 + the failed component.

    The clock counts the instants to skip before the next inspection. An afterstate is the
    conditions and a plan: the clock, or on demand the set of components to inspect.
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

        offered = np.array([name in problem.inspected for name in names])
        self.on_demand = problem.inspect_every == "on-demand"
        if self.on_demand:
            self.inspects = np.zeros((2 ** offered.sum(), len(names)), bool)
            self.inspects[:, offered] = subsets(offered.sum())
            self.next_clock, self._first_plan = np.zeros(len(self.inspects), np.int32), 0
        else:
            every = int(problem.inspect_every) if offered.any() else 1
            self._first_plan = (problem.first_inspection or every) - 1 if offered.any() else 0
            clock = np.arange(max(every, self._first_plan + 1))
            self.inspects = (clock == 0)[:, None] & offered
            self.next_clock = np.where(clock == 0, every, clock).astype(np.int32) - 1

        orders = self.inspects if self.on_demand else np.zeros((1, len(names)), bool)
        self.order, self.portfolio = np.divmod(
            np.arange(len(orders) * len(self.portfolios)), len(self.portfolios)
        )
        self.ordered = [[n for n, on in zip(names, row, strict=True) if on] for row in orders]
        self.action_names = tuple(
            f"{work}; inspect {', '.join(ordered)}" if ordered else work
            for ordered in self.ordered
            for work in self.portfolios.names
        )
        parts = problem.components.values()
        self._kept = (~self.portfolios.members[self.portfolio]).astype(np.int32)
        self._failed = np.eye(len(names) + 1, len(names), k=-1, dtype=bool)
        self._allowed = self.portfolios.containing(self._failed)[:, self.portfolio]
        self._surplus = self._failed @ [part.failure_cost for part in parts]
        self._fees = self.inspects @ [part.inspection_cost for part in parts]

        counts = self.conditions.counts.tolist()
        self.afterstate_sizes = (*counts, len(self.inspects))
        self.state_sizes = (*counts, int(self.next_clock.max()) + 1, len(names) + 1)
        self.view = InspectionView(problem, self.conditions, self.state_sizes[CLOCK])

    def start(self) -> Ints:
        return np.array([0] * len(self.component_names) + [self._first_plan], np.int32)

    def allowed(self, states: Ints) -> Bools:
        return self._allowed.take(states[:, FAILED], axis=0)

    def act(self, states: Ints, actions: Ints) -> Ints:
        afterstates = states[:, :FAILED].copy()
        afterstates[:, :-1] *= self._kept.take(actions, axis=0)
        afterstates[:, -1] += self.order[actions]
        return afterstates

    def admissible(self, afterstates: Ints) -> Bools:
        total = self.assumed_hazard[self.places(afterstates)].sum(axis=1)
        return self.problem.reliable(total)

    def price(self, states: Ints, actions: Ints) -> Floats:
        chosen, plans = self.portfolio[actions], states[:, CLOCK] + self.order[actions]
        setup, work = self.portfolios.setup_cost[chosen], self.portfolios.work_cost[chosen]
        return np.column_stack([setup, work, self._surplus[states[:, FAILED]], self._fees[plans]])

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        conditions = self.conditions
        afterstates, failed = draw(
            afterstates, self.risks(conditions.wear[self.places(afterstates)])
        )
        states = np.column_stack([afterstates, failed.astype(np.int32)])
        for column, offset in enumerate(conditions.offsets):
            states, stayed = draw(states, conditions.moves.take(states[:, column] + offset, axis=0))
            states[:, column] = conditions.aged[states[:, column] + offset, stayed]
        due = self.inspects.take(states[:, CLOCK], axis=0)
        np.copyto(states[:, :CLOCK], conditions.inspected[self.places(states)], where=due)
        states[:, CLOCK] = self.next_clock[states[:, CLOCK]]
        return states

    def duration(self, afterstates: Ints) -> Floats:
        return np.full(len(afterstates), float(self.problem.interval))

    def places(self, rows: Ints) -> Ints:
        """Where the conditions of these states or afterstates are in `conditions`."""
        return rows[:, : len(self.component_names)] + self.conditions.offsets

    def mask(self, states: Ints) -> Array:
        # What is inspected has no bearing on feasibility, so the portfolios are judged once.
        count = len(self.portfolios)
        after = self.act(states.repeat(count, axis=0), np.tile(np.arange(count), len(states)))
        safe = self.admissible(after).reshape(len(states), count)
        return (self.allowed(states) & safe[:, self.portfolio]).view(np.int8)

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The cheapest feasible portfolio that contains the masked one; the same inspections."""
        chosen = self.portfolio[actions]
        wanted = self.portfolios.members[chosen]
        return actions - chosen + self.portfolios.cheapest(masks[:, : len(self.portfolios)], wanted)

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return self.substitute(masks, np.zeros(len(masks), np.int64))

    def failures(self, states: Ints) -> Bools:
        return self._failed.take(states[:, FAILED], axis=0)
