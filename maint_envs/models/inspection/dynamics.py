"""Replacing components whose wear is hidden between inspections.

State:  per component its true wear, its last known wear and the intervals since; the intervals
        left until the next inspection; and which components failed.
Action: a portfolio, as in the replacement model, but the threshold (4) is judged on the assumed
        wear: the last known plus the intervals since. On demand, also what to inspect next.
Chance: each component fails by its true wear, independently of the others; in the thesis only the
        first does, by (5). Each then wears one level or stays, by (6). Then a due inspection
        reveals the wear.
Cost:   set-up, the portfolio's cheapest arborescence, the failures' surplus, inspections.
Source: Paljakka (2023), chapter 3.
"""

from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from maint_envs.base import Array, Bools, Floats, InputError, Ints
from maint_envs.blocks import PortfolioDynamics, subsets
from maint_envs.core import Chart, Draw, Ruler, Trace, outcomes_at, scale_of
from maint_envs.models.inspection.conditions import CLOCK, FAILED, FAILS, Conditions
from maint_envs.models.inspection.problem import InspectionProblem
from maint_envs.models.inspection.risks import Risks
from maint_envs.models.inspection.view import InspectionView


class Plans(NamedTuple):
    """What an afterstate's last column can stand for. A plan is the clock plus the action's order.

    With a clock the only order is 0, and on demand the only clock is 0.
    """

    inspects: Bools  # (plans, components) which are inspected at the end of the interval
    next_clock: Ints  # (plans,)
    orders: Bools  # (orders, components) the inspections that an action can ask for
    first: int  # the plan of a new system


def plans_of(problem: InspectionProblem) -> Plans:
    offered = np.array([name in problem.inspected for name in problem.components])
    if problem.inspect_every == "on-demand":  # a plan for each set of those that are offered
        inspects = np.zeros((2 ** offered.sum(), len(offered)), bool)
        inspects[:, offered] = subsets(offered.sum())
        return Plans(inspects, np.zeros(len(inspects), np.int32), orders=inspects, first=0)

    # A plan for each value of the clock. At 0, all that are offered are due.
    period = first_inspection = 1
    if offered.any():
        period = int(problem.inspect_every)
        first_inspection = problem.first_inspection or period
    clock = np.arange(max(period, first_inspection))
    due = clock == 0
    next_clock = np.where(due, period, clock).astype(np.int32) - 1
    no_orders = np.zeros((1, len(offered)), bool)
    return Plans(due[:, None] & offered, next_clock, no_orders, first=first_inspection - 1)


class InspectionDynamics(PortfolioDynamics[InspectionProblem]):
    """A state is each component's condition, the clock, then the code of its failures.

    The clock counts the instants to skip before the next inspection. An afterstate is the
    conditions and a plan: the clock, or on demand the set of components to inspect. A failed
    part's condition has no bearing, so where failures are independent it is 0.

    Attributes:
        assumed_hazard: (places in `conditions`,) the hazard by which the threshold is judged.
        inspects, next_clock: as in `Plans`.
        order, portfolio: (actions,) the inspections that each action orders, and its portfolio.
        ordered: for each order, the names of its components.
    """

    cost_names = ("setup", "replacement", "failure", "inspection")
    priced = slice(CLOCK, None)
    advice = "lengthen `interval`, raise `reliability`, inspect fewer components or merge some"

    def __init__(self, problem: InspectionProblem) -> None:
        super().__init__(problem)
        self.conditions = Conditions(problem)
        self.assumed_hazard = self.conditions.hazard[self.conditions.part, self.conditions.assumed]

        plans = plans_of(problem)
        self.on_demand = problem.inspect_every == "on-demand"
        self.inspects, self.next_clock = plans.inspects, plans.next_clock
        self._first_plan = plans.first

        actions = np.arange(len(plans.orders) * len(self.portfolios))
        self.order, self.portfolio = np.divmod(actions, len(self.portfolios))
        self.ordered = [list(compress(self.component_names, order)) for order in plans.orders]
        self.action_names = tuple(
            f"{work}; inspect {', '.join(ordered)}" if ordered else work
            for ordered in self.ordered
            for work in self.portfolios.names
        )

        parts = problem.components.values()
        renewed = self.portfolios.members[self.portfolio]
        self._kept = (~renewed).astype(np.int32)  # (actions, components)
        self._fees = self.inspects @ [part.inspection_cost for part in parts]  # (plans,)

        counts, clocks = self.conditions.counts.tolist(), int(self.next_clock.max()) + 1
        self.afterstate_sizes = (*counts, len(self.inspects))
        self.state_sizes = (*counts, clocks, len(self.codes))
        self.view = InspectionView(problem, self.conditions, clocks, self.codes)
        self.has_previews = problem.observation != "readings"  # which do not tell the state

    @cached_property
    def risks(self) -> Risks:
        """Where failures come one at a time, which comes first."""
        return Risks(self.problem, self.conditions.oldest)

    def start(self) -> Ints:
        return np.array([0] * len(self.component_names) + [self._first_plan], np.int32)

    def allowed(self, states: Ints) -> Bools:
        """(states, actions) whether the portfolio holds the failed components."""
        return np.tile(self.codes.mending(states), len(self.ordered))

    def act(self, states: Ints, actions: Ints) -> Ints:
        """(decisions, components + 1) the portfolio is new, and the order joins the plan."""
        afterstates = states[:, :FAILED].copy()
        afterstates[:, :-1] *= self._kept.take(actions, axis=0)
        afterstates[:, -1] += self.order[actions]
        return afterstates

    def total_risk(self, afterstates: Ints) -> Floats:
        """The threshold (4) is judged on the assumed wear."""
        return np.einsum("ij->i", self.assumed_hazard.take(self.places(afterstates)))

    def price(self, states: Ints, actions: Ints) -> Floats:
        portfolios = self.portfolio[actions]
        plans = states[:, CLOCK] + self.order[actions]
        setup = self.portfolios.setup_cost[portfolios]
        replacement = self.portfolios.work_cost[portfolios]
        surplus = self._surplus[states[:, FAILED]]
        return np.column_stack([setup, replacement, surplus, self._fees[plans]])

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        wear = self._wear_independently if self.problem.independent else self._wear_one_at_a_time
        states = wear(afterstates, draw)

        # The plan's inspections reveal the wear.
        plans = states[:, CLOCK]
        due = self.inspects.take(plans, axis=0)
        revealed = self.conditions.inspected.take(self.places(states)) - states[:, :CLOCK]
        states[:, :CLOCK] += due * revealed
        states[:, CLOCK] = self.next_clock[plans]
        return states

    def _wear_independently(self, afterstates: Ints, draw: Draw) -> Ints:
        """Each component wears one level, stays, or fails."""
        states: Ints = np.pad(afterstates, ((0, 0), (0, 1)))
        for column, offset in enumerate(self.conditions.offsets):
            weights = self.conditions.fates.take(states[:, column] + offset, axis=0)
            states, fate = draw(states, weights)
            states[:, column] = self.conditions.after_fate[states[:, column] + offset, fate]
            states[:, FAILED] += (fate == FAILS) * self.codes.of_component[column]
        return states

    def _wear_one_at_a_time(self, afterstates: Ints, draw: Draw) -> Ints:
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
        return states

    def places(self, rows: Ints) -> Ints:
        """(rows, components) the places in `conditions` of these states or afterstates."""
        return rows[:, : len(self.component_names)] + self.conditions.offsets

    def mask(self, states: Ints) -> Array:
        # What is inspected has no bearing on feasibility, so the portfolios are judged once.
        hazards = self.assumed_hazard.take(self.places(states))
        new = self.assumed_hazard.take(self.conditions.offsets)
        feasible = self.portfolios.leaving_at_most(hazards.T, new, self.greatest_risk)
        feasible &= self.codes.mending(states)
        return np.tile(feasible, len(self.ordered)).view(np.int8)

    def place(self, observations: Array, rng: np.random.Generator) -> Ints:
        """Each hidden wear is drawn given that its component has survived since it was known."""
        conditions = self.conditions
        if self.problem.observation == "readings":
            raise InputError('raw readings do not tell a state; use observation = "information"')
        states = self.view.recover(observations)
        if self.problem.observation == "wear":
            return states
        for part, places in enumerate(self.places(states).T):
            known_wear, since = conditions.known_wear[places], conditions.since[places]
            beliefs = np.eye(conditions.hazard.shape[1])[known_wear]
            survival, stay = np.exp(-conditions.hazard[part]), conditions.stay[part]
            for interval in range(since.max()):
                alive = beliefs * np.maximum(survival, 1e-12)  # the user says that it did survive
                alive /= alive.sum(axis=1, keepdims=True)
                worn = alive * stay + np.roll(alive * (1 - stay), 1, axis=1)
                beliefs = np.where((interval < since)[:, None], worn, beliefs)
            wear = outcomes_at(beliefs, rng.random(len(states)))
            states[:, part] = conditions.number[part, known_wear, since, wear]
        return states

    # What the `afterstate` agent is told, and what figures show.

    def features(self, afterstates: Ints) -> Array:
        """Each component's wear, intervals since and assumed wear; then the plan.

        The wear is the true one only where the observation shows that.
        """
        conditions = self.conditions
        wear = conditions.wear if self.problem.observation == "wear" else conditions.known_wear
        highest = np.maximum(conditions.oldest, 1)[conditions.part]
        places = self.places(afterstates)
        shares = [
            (levels / highest).take(places)
            for levels in (wear, conditions.since, conditions.assumed)
        ]
        clock_shares = np.linspace(0, 1, len(self.inspects))
        by_plan = self.inspects if self.on_demand else clock_shares
        return np.column_stack([*shares, by_plan.take(afterstates[:, -1], axis=0)])

    def feature_scale(self) -> Floats:
        clock = [] if self.on_demand else [len(self.inspects) - 1]
        return scale_of(np.maximum(np.r_[np.tile(self.conditions.oldest, 3), clock], 1))

    def trace(self, states: Ints, actions: Ints) -> Trace:
        wear = self.conditions.wear[self.places(states)] * float(self.problem.interval)
        renewed, failed = self.portfolios.members[self.portfolio[actions]], self.failures(states)
        after = wear * ~renewed
        if self.problem.independent:  # its state has forgotten a failed part's wear
            np.copyto(wear[1:], after[:-1], where=failed[1:])
        return Trace("True wear", self.component_names, wear, after, renewed, failed)

    def chart(self, states: Ints, actions: Ints) -> Chart:
        names = self.component_names
        wear = self.conditions.assumed[self.places(states)] * float(self.problem.interval)
        by_order = np.array([[name in ordered for name in names] for ordered in self.ordered])
        inspected = by_order[self.order[actions]]
        renewed = self.portfolios.members[self.portfolio[actions]]
        kind_names = "kept", "replaced", "failed, and replaced", "kept, and inspected next"
        kinds = np.select([self.failures(states), renewed, inspected], [2, 1, 3])
        return Chart(Ruler("assumed wear"), Ruler("", names), kind_names, wear, kinds)
