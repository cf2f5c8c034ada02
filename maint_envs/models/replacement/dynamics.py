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

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from maint_envs.arrays import Array, Bools, Floats, Ints
from maint_envs.blocks.cost_graph import Portfolios
from maint_envs.blocks.counting import sample_within
from maint_envs.blocks.lifetimes import NEGLIGIBLE
from maint_envs.core.chance import Draw
from maint_envs.core.dynamics import Plane, Trace
from maint_envs.core.finite import FiniteDynamics, Slice
from maint_envs.limits import Size

if TYPE_CHECKING:
    from maint_envs.models.replacement.problem import ReplacementProblem

MAX_AGE = 10_000  # intervals


class ReplacementDynamics(FiniteDynamics["ReplacementProblem"]):
    """A state is the ages, then 0 or 1 + the failed component. An afterstate is the ages."""

    cost_names = ("setup", "replacement", "failure")
    carried = slice(-1)
    priced = slice(-1, None)
    cure = "lengthen `interval`, raise `reliability` or merge components"

    def __init__(self, problem: ReplacementProblem) -> None:
        super().__init__(problem)
        self.portfolios = Portfolios(problem.components, problem.steps, problem.setup_cost)
        self.component_names = names = tuple(problem.components)
        self.action_names = self.portfolios.names
        self.discount = problem.discount
        self._odds = failure_odds(problem)
        self._oldest = np.array([len(odds) - 1 for odds in self._odds], np.int32)
        self._kept = (~self.portfolios.members).astype(np.int32)
        self._failed = np.eye(len(names) + 1, len(names), k=-1, dtype=bool)
        self._allowed = self.portfolios.containing(self._failed)
        self._surplus = self._failed @ [part.failure_cost for part in problem.components.values()]

        self.afterstate_sizes = tuple(len(odds) for odds in self._odds)
        self.state_sizes = (*self.afterstate_sizes, len(names) + 1)
        self.observation_names = tuple(f"{n} {what}" for what in ("age", "failed") for n in names)
        self.observation_steps = np.r_[self._oldest, np.ones(len(names))]
        self.observation_scale = np.r_[self._oldest * problem.interval, np.ones(len(names))]

    def estimate(self) -> Size:
        threshold = self.problem.reliability
        ages, counts = sample_within(self._odds, 1 / threshold - 1 if threshold else np.inf)
        counts *= self.portfolios.can_leave(ages)
        outcomes = 1 + sum(odds[own] > 0 for odds, own in zip(self._odds, ages.T, strict=True))
        # Ages that stop counting merge two afterstates' successors into one.
        distinct = (ages < np.maximum(self._oldest, 1)).all(axis=1)
        states = float((counts * distinct * outcomes).sum())
        return Size(states, counts.sum(), (counts * outcomes).sum(), len(self.action_names))

    def allowed(self, states: Ints) -> Bools:
        return self._allowed.take(states[:, -1], axis=0)

    def act(self, states: Ints, actions: Ints) -> Ints:
        return states[:, :-1] * self._kept.take(actions, axis=0)

    def admissible(self, afterstates: Ints) -> Bools:
        return self.problem.reliable(np.asarray(sum(self.odds(afterstates))))

    def odds(self, ages: Ints) -> list[Floats]:
        """For each component, its odds of failing in the next interval at these rows of ages."""
        return [by_age[column] for by_age, column in zip(self._odds, ages.T, strict=True)]

    def price(self, states: Ints, actions: Ints) -> Floats:
        setup, work = self.portfolios.setup_cost[actions], self.portfolios.work_cost[actions]
        return np.column_stack([setup, work, self._surplus[states[:, -1]]])

    def chance(self, afterstates: Ints, draw: Draw) -> Ints:
        states: Ints = np.empty((len(afterstates), len(self.state_sizes)), np.int32)
        states[:, :-1] = np.minimum(afterstates + 1, self._oldest)
        states, failed = draw(
            states, np.column_stack([np.ones(len(states)), *self.odds(afterstates)])
        )
        states[:, -1] = failed
        return states

    def duration(self, afterstates: Ints) -> Floats:
        return np.full(len(afterstates), float(self.problem.interval))

    def substitute(self, masks: Array, actions: Ints) -> Ints:
        """The cheapest feasible portfolio that contains the masked one."""
        return self.portfolios.cheapest(masks, self.portfolios.members[actions])

    def cheapest(self, observations: Array, masks: Array) -> Ints:
        return np.where(masks, self.portfolios.rank, np.inf).argmin(axis=1)

    def failures(self, states: Ints) -> Bools:
        return self._failed.take(states[:, -1], axis=0)

    def observe(self, states: Ints) -> Array:
        return np.hstack([states[:, :-1] / self._oldest, self.failures(states)], dtype=np.float32)

    def recover(self, observations: Array) -> Ints:
        ages, failed = np.split(observations, 2, axis=1)
        columns = np.column_stack([ages * self._oldest, failed @ np.arange(1, len(self._failed))])
        return np.rint(columns).astype(np.int32)

    def describe(self, observation: Array) -> str:
        ages, failed = np.split(np.array(list(self.decode(observation).values())), 2)
        return "ages: " + ", ".join(
            f"{name} {age:g}{' (failed)' if broke else ''}"
            for name, age, broke in zip(self.component_names, ages, failed, strict=True)
        )

    def trace(self, states: Ints, actions: Ints) -> Trace:
        ages, renewed = (
            states[:, :-1] * float(self.problem.interval),
            self.portfolios.members[actions],
        )
        return Trace(
            "Age", self.component_names, ages, ages * ~renewed, renewed, self.failures(states)
        )

    def slices(self) -> list[Slice]:
        """All parts of one age, by failure; then each part's age against that of the rest."""
        names, ages = self.component_names, np.arange(1, min(self._oldest.max(), 200) + 1)
        ticks = [f"{age * self.problem.interval:g}" for age in ages]

        def grid(others: Ints, failed: Ints | int) -> Ints:
            states = np.empty((*np.broadcast(others, failed).shape, len(names) + 1), np.int32)
            states[..., :-1], states[..., -1] = np.minimum(others[..., None], self._oldest), failed
            return states

        together = grid(ages[None], np.arange(len(names) + 1)[:, None])
        cuts = [Slice(Plane("All of one age", "age", "failed", ticks, ["none", *names]), together)]
        for j, name in enumerate(names if len(names) > 1 else ()):
            states = grid(ages[:, None].repeat(len(ages), axis=1), 0)
            states[..., j] = ages
            labels = f"age of {name}", "age of the others"
            cuts.append(Slice(Plane("No failure", *labels, ticks, ticks), states))
        return cuts


def failure_odds(problem: ReplacementProblem) -> list[Floats]:
    """Each component's odds of failing in the next interval, from new to its oldest age.

    The oldest age is the first at which the threshold forces a replacement. Where none does, the
    age stops counting: at `age_cap`, at once if it has no bearing, or when few parts live longer.
    """
    ages = problem.interval * np.arange(MAX_AGE + 2)
    odds = {}
    for name, part in problem.components.items():
        caps = part.lifetime.cumulative_hazard(ages) > -np.log(NEGLIGIBLE)
        caps |= part.lifetime.memoryless | (ages >= (part.age_cap or np.inf) * (1 - 1e-12))
        caps[0], caps[-1] = False, True
        with np.errstate(over="ignore"):
            odds[name] = np.expm1(part.lifetime.hazard_between(ages))[: caps.argmax() + 1]

    for name, forced in problem.forced(odds).items():
        odds[name] = odds[name][: forced.argmax() + 1] if forced.any() else odds[name]
        if len(odds[name]) > MAX_AGE:
            raise ValueError(
                f"components.{name}: its age can pass {MAX_AGE:,} intervals within the reliability "
                "threshold; lengthen `interval`, or give it an `age_cap` past which its hazard "
                "stays constant"
            )
    return list(odds.values())
