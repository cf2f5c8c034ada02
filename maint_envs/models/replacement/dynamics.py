"""Replacing components at fixed instants.

State:  every age in intervals, and which components failed in the last interval.
Action: a portfolio of components to replace. It must hold the failed ones, be allowed by the cost
        graph, and leave the system reliable enough for the next interval.
Chance: each component fails or ages by one interval, independently of the others.
Cost:   set-up, the portfolio's cheapest arborescence, and each failed component's surplus.
Source: Leppinen (2020), chapter 3.

In the thesis, failures come one at a time. With odds_i = (1 - R_i) / R_i for a component that
survives the interval with probability R_i, its equations (3.6) and (3.7) read
P(no failure) = 1 / (1 + sum of odds) and P(i fails) = odds_i P(no failure).
"""

import numpy as np

from maint_envs.base import Array, Bools, Floats, Ints
from maint_envs.blocks import FAILED, PortfolioDynamics, sample_within
from maint_envs.core import Chart, Draw, Ruler, Trace
from maint_envs.limits import Size
from maint_envs.models.replacement.problem import ReplacementProblem
from maint_envs.models.replacement.view import AgeView


class ReplacementDynamics(PortfolioDynamics[ReplacementProblem]):
    """A state is the ages, then the code of its failures. An afterstate is the ages.

    A failed part's age has no bearing, so where failures are independent it is 0.

    Attributes:
        risks_by_age: for each component, (ages,) its risk over the next interval.
        chances_by_age: likewise (ages, 2), that it survives and that it fails, by itself.
        oldest: (components,) the age, in intervals, at which each stops counting.
    """

    cost_names = ("setup", "replacement", "failure")
    priced = slice(FAILED, None)
    advice = "lengthen `interval`, raise `reliability` or merge components"

    def __init__(self, problem: ReplacementProblem) -> None:
        super().__init__(problem)
        self.action_names = self.portfolios.names
        self.risks_by_age = problem.risks_by_age()
        self.oldest = np.array([len(risks) - 1 for risks in self.risks_by_age], np.int32)
        hazards = self.risks_by_age if problem.independent else map(np.log1p, self.risks_by_age)
        self.chances_by_age = [np.column_stack([np.exp(-h), -np.expm1(-h)]) for h in hazards]

        self._kept = (~self.portfolios.members).astype(np.int32)  # (actions, components)
        self._new_risks = np.array([risks[0] for risks in self.risks_by_age])
        self._threshold = self._new_risks, self.greatest_risk
        self._risks = np.concatenate(self.risks_by_age)  # each component's begin at `_firsts`
        self._firsts = np.cumsum(self.oldest + 1, dtype=np.intp) - (self.oldest + 1)
        self._barred = np.where(self.codes.flags.T, np.inf, 0).copy()  # a failed part may not stay

        self.afterstate_sizes = tuple(len(risks) for risks in self.risks_by_age)
        self.state_sizes = (*self.afterstate_sizes, len(self.codes))
        self.afterstate_unit = problem.interval
        self.view = AgeView(problem, self.oldest, self.codes)

    def allowed(self, states: Ints) -> Bools:
        """(states, actions) whether the portfolio holds the failed components."""
        return self.codes.mending(states)

    def act(self, states: Ints, actions: Ints) -> Ints:
        """(decisions, components) the ages, with those of the portfolio back at 0."""
        ages = states[:, :FAILED]
        return ages * self._kept.take(actions, axis=0)

    def total_risk(self, afterstates: Ints) -> Floats:
        return np.asarray(sum(self.risks(afterstates)))

    def mask(self, states: Ints) -> Array:
        """As `allowed` and `admissible` say, for all portfolios in one product."""
        risks = self._barred.take(states[:, FAILED], axis=1)
        risks += self._by_component(states)
        return self.portfolios.leaving_at_most(risks, *self._threshold).view(np.int8)

    def as_carried_out(self, states: Ints, actions: Ints) -> Ints:
        """Nearly every substitute is among the few cheapest, and so needs no mask."""
        own = self.portfolios.patterns.take(actions)
        wanted = own | self.codes.patterns.take(states[:, FAILED])
        is_feasible = (wanted == own) & self.admissible(self.act(states, actions))
        if len(rows := np.flatnonzero(~is_feasible)):
            risks = self._by_component(states.take(rows, axis=0))
            found = self.portfolios.first_within(wanted.take(rows), risks, *self._threshold)
            if len(rest := rows[found < 0]):
                found[found < 0] = self.substitute(self.mask(states[rest]), actions[rest])
            actions[rows] = found
        return actions

    def _by_component(self, states: Ints) -> Floats:
        """(components, states) their risks."""
        return self._risks.take(np.add(states.T[:FAILED], self._firsts[:, None], order="C"))

    def price(self, states: Ints, actions: Ints) -> Floats:
        setup = self.portfolios.setup_cost[actions]
        replacement = self.portfolios.work_cost[actions]
        surplus = self._surplus[states[:, FAILED]]
        return np.column_stack([setup, replacement, surplus])

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        states: Ints = np.zeros((len(afterstates), len(self.state_sizes)), np.int32)
        if self.problem.independent:
            states[:, :FAILED] = afterstates
            for component in range(len(self.component_names)):
                states = self.wear(component, states, draw)
            return states
        # (3.6) and (3.7): no failure and each failure are as 1 : odds_1 : ... : odds_n.
        states[:, :FAILED] = np.minimum(afterstates + 1, self.oldest)
        weights = np.array([np.ones(len(states)), *self.risks(afterstates)]).T
        states, failed = draw(states, weights)
        states[:, FAILED] = failed
        return states

    def wear(self, component: int, states: Ints, draw: Draw) -> Ints:
        """One component's part in independent chance: it fails, or ages by an interval."""
        chances = self.chances_by_age[component].take(states[:, component], axis=0)
        states, failed = draw(states, chances)
        older = np.minimum(states[:, component] + 1, self.oldest[component])
        states[:, component] = older * (1 - failed)
        states[:, FAILED] += failed * self.codes.of_component[component]
        return states

    def risks(self, ages: Ints) -> list[Floats]:
        """For each component, (rows,) its risk at these (rows, components) ages."""
        pairs = zip(self.risks_by_age, ages.T, strict=True)
        return [by_age.take(column) for by_age, column in pairs]

    def estimate_size(self) -> Size:
        """From a sample of the ages within the threshold, each standing for a count of others."""
        ages, counts = sample_within(self.risks_by_age, self.greatest_risk)
        counts *= self.portfolios.can_leave(ages)
        at_risk = sum(risks > 0 for risks in self.risks(ages))
        # Ages that stop counting merge two afterstates' successors into one.
        distinct = (ages < self.oldest.clip(min=1)).all(axis=1)
        if self.problem.independent:
            # Each state is counted with the afterstate in which its failed parts were new.
            outcomes, new_states = 2**at_risk, 2 ** (ages == 0).sum(axis=1)
        else:
            outcomes = new_states = 1 + at_risk
        states = float((counts * distinct * new_states).sum())
        return Size(states, counts.sum(), (counts * outcomes).sum(), len(self.action_names))

    # What figures show.

    def trace(self, states: Ints, actions: Ints) -> Trace:
        ages = states[:, :FAILED] * float(self.problem.interval)
        renewed, failed = self.portfolios.members[actions], self.failures(states)
        after = ages * ~renewed
        if self.problem.independent:  # its state has forgotten a failed part's age
            np.copyto(ages[1:], after[:-1] + self.problem.interval, where=failed[1:])
        return Trace("Age", self.component_names, ages, after, renewed, failed)

    def chart(self, states: Ints, actions: Ints) -> Chart:
        ages = states[:, :FAILED] * float(self.problem.interval)
        kind_names = "kept", "replaced", "failed, and replaced"
        kinds = np.where(self.failures(states), 2, self.portfolios.members[actions])
        return Chart(Ruler("age"), Ruler("", self.component_names), kind_names, ages, kinds)
