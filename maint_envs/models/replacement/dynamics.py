"""Replacing components at fixed instants, under a reliability threshold.

State:  which component failed in the last interval, if any, and every age in intervals.
Action: a portfolio of components to replace. It must hold the failed one, be allowed by the cost
        graph, and leave the system reliable enough for the next interval.
Chance: at most one component fails, by equations (3.6) and (3.7), and all age by one interval.
Cost:   set-up, the portfolio's cheapest arborescence, and the failed component's surplus.
Source: Leppinen (2020), chapter 3.

With odds_i = (1 - R_i) / R_i for a component that survives the interval with probability R_i,
those equations read P(no failure) = 1 / (1 + sum of odds) and P(i fails) = odds_i P(no failure).
"""

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.blocks import FAILED, Portfolios, failure_flags
from maint_envs.core import Draw, FiniteDynamics
from maint_envs.models.replacement.problem import ReplacementProblem
from maint_envs.models.replacement.view import AgeView


class ReplacementDynamics(FiniteDynamics[ReplacementProblem]):
    """A state is the ages, then 0 or 1 + the failed component. An afterstate is the ages.

    Attributes:
        odds_by_age: for each component, (ages,) its odds of failing in the next interval.
        greatest_odds: the largest sum of odds that meets the threshold.
        oldest: (components,) the age, in intervals, at which each stops counting.
    """

    cost_names = ("setup", "replacement", "failure")

    def __init__(self, problem: ReplacementProblem) -> None:
        super().__init__(problem)
        self.portfolios = Portfolios(problem.components, problem.steps, problem.setup_cost)
        self.component_names = names = tuple(problem.components)
        self.action_names = self.portfolios.names
        self.discount = problem.discount
        self.odds_by_age = problem.failure_odds()
        self.greatest_odds = problem.greatest_risk()
        self.oldest = np.array([len(odds) - 1 for odds in self.odds_by_age], np.int32)

        failure_costs = [part.failure_cost for part in problem.components.values()]
        self._kept = (~self.portfolios.members).astype(np.int32)  # (actions, components)
        # These three have a row for each value of the column FAILED.
        self._failed = failure_flags(len(names))
        self._allowed = self.portfolios.containing(self._failed)
        self._surplus = self._failed @ failure_costs
        self._new_odds = np.array([odds[0] for odds in self.odds_by_age])

        self.afterstate_sizes = tuple(len(odds) for odds in self.odds_by_age)
        self.state_sizes = (*self.afterstate_sizes, len(names) + 1)
        self.view = AgeView(names, self.oldest, problem.interval)

    def allowed(self, states: Ints) -> Bools:
        """(states, actions) whether the portfolio holds the failed component."""
        return self._allowed.take(states[:, FAILED], axis=0)

    def act(self, states: Ints, actions: Ints) -> Ints:
        """(decisions, components) the ages, with those of the portfolio back at 0."""
        ages = states[:, :FAILED]
        return ages * self._kept.take(actions, axis=0)

    def admissible(self, afterstates: Ints) -> Bools:
        """(afterstates,) whether the system meets the reliability threshold."""
        total_odds = np.asarray(sum(self.odds(afterstates)))
        return total_odds <= self.greatest_odds

    def mask(self, states: Ints) -> Array:
        """As `allowed` and `admissible` say, for all portfolios in one product."""
        odds = np.array(self.odds(states[:, :FAILED])).T
        reliable = self.portfolios.leaving_at_most(odds, self._new_odds, self.greatest_odds)
        return (self.allowed(states) & reliable).view(np.int8)

    def price(self, states: Ints, actions: Ints) -> Floats:
        setup = self.portfolios.setup_cost[actions]
        replacement = self.portfolios.work_cost[actions]
        surplus = self._surplus[states[:, FAILED]]
        return np.column_stack([setup, replacement, surplus])

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        """(3.6) and (3.7): no failure and each failure are as 1 : odds_1 : ... : odds_n."""
        states: Ints = np.empty((len(afterstates), len(self.state_sizes)), np.int32)
        states[:, :FAILED] = np.minimum(afterstates + 1, self.oldest)
        weights = np.array([np.ones(len(states)), *self.odds(afterstates)]).T
        states, failed = draw(states, weights)
        states[:, FAILED] = failed
        return states

    def odds(self, ages: Ints) -> list[Floats]:
        """For each component, (rows,) its odds of failing next at these (rows, components) ages."""
        return [
            by_age.take(column) for by_age, column in zip(self.odds_by_age, ages.T, strict=True)
        ]

    def duration(self, afterstates: Ints) -> Floats:
        return np.full(len(afterstates), float(self.problem.interval))

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The cheapest feasible portfolio that contains the masked one."""
        return self.portfolios.cheapest(masks, self.portfolios.members[actions])

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return self.portfolios.cheapest(masks)

    def failures(self, states: Ints) -> Bools:
        return self._failed.take(states[:, FAILED], axis=0)
