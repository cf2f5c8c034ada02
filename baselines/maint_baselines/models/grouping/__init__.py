"""Schedules are found by integer programming, and scored on a fixed set of instances."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines import simulation
from maint_baselines.baselines import Baselines, Makers
from maint_baselines.cache import Record
from maint_baselines.evaluation import Evaluation, Regret
from maint_baselines.listing import Rows, check_memoryless
from maint_baselines.models.grouping import optimum
from maint_baselines.models.grouping.optimum import Planner
from maint_baselines.models.grouping.program import Completion
from maint_baselines.models.grouping.schedules import follow, mistakes
from maint_baselines.policies import has_memory
from maint_baselines.simulation import Advantages, Rollouts
from maint_baselines.solution import Solution
from maint_envs import InputError
from maint_envs.base import Array, Ints, Policy
from maint_envs.models.grouping import HEADER, GroupingDynamics, schedule_figure, schedule_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GroupingBaselines(Baselines[GroupingDynamics]):
    @cached_property
    def starts(self) -> Array:
        """(instances,) the state before the first decision."""
        draw = self.dynamics.problem.draw
        count, number = (draw.scored, draw.scored_set or 0) if draw else (1, 0)
        # An environment's seed has no spawn key, so no episode draws from this stream.
        stream = np.random.SeedSequence(2017, spawn_key=(25 + number,))
        jobs = self.dynamics.network.jobs(count, np.random.default_rng(stream))
        return self.dynamics.begin(jobs)

    def rules(self) -> Makers:
        """Both place each job without a look at those still to come."""
        return {"greedy": self.minimal, "own-best": lambda: self._own_best}

    def _own_best(self, observations: Array, masks: Array) -> Ints:
        """The column that would be best if the job shared nothing."""
        extra_costs = self.dynamics.view.fields(observations)[1][:, 0]
        return np.where(masks, extra_costs, np.inf).argmin(axis=1)

    # A policy's cost

    def exact_cost(self, policy: Policy, horizon: int | None = None) -> Evaluation | None:
        run = follow(self.dynamics, policy, self.starts)
        if run is None:
            return None
        parts = self.dynamics.split(run.final).mean(axis=0).tolist()
        split = dict(zip(self.dynamics.cost_names, parts, strict=True))
        substituted = float(np.mean(run.substituted or 0))
        return Evaluation(sum(parts), {}, split=split, record=run.path, substituted=substituted)

    def simulated_cost(
        self, policy: Policy, runs: Rollouts, advantages: Advantages | None
    ) -> Evaluation:
        """The whole set, several times over; the interval is for the policy's own randomness."""
        if not self.dynamics.requests and (evaluation := self.exact_cost(policy)):
            return evaluation
        starts = self.starts
        rounds = max(2, math.ceil(runs.episodes / len(starts)))
        world_rng, policy_rng = np.random.default_rng(runs.seed).spawn(2)
        states = np.tile(starts, rounds)
        sample = simulation.play(self.dynamics, policy, states, world_rng, policy_rng)
        by_round = sample.costs.reshape(rounds, -1).mean(axis=1)
        return simulation.estimate(self.dynamics, replace(sample, costs=by_round))

    def regret(self, chain: list[Array], solution: Solution) -> Regret:
        return Regret(mistakes(self.dynamics, chain, solution.policy))

    # The optimum

    @property
    def methods(self) -> tuple[str, ...]:
        return ("integer-program",)

    def solve(self, method: str, tolerance: float) -> Solution:
        return optimum.solve(self.dynamics, self.starts, method)

    def pack(self, solution: Solution) -> dict[str, Any]:
        assert isinstance(solution.policy, Planner)
        plans = map(solution.policy.plan, self._first_observations())
        return {"plans": [plan._replace(columns=plan.columns.tolist()) for plan in plans]}

    def unpack(self, record: Record) -> Policy:
        planner = Planner(self.dynamics)
        for observation, stored in zip(self._first_observations(), record["plans"], strict=True):
            plan = Completion(*stored)
            planner.plan(observation, plan._replace(columns=np.array(plan.columns, np.int64)))
        return planner

    def _first_observations(self) -> Array:
        """Of the instances, unless they have nothing to plan."""
        observations = self.dynamics.view.observe(self.starts)
        return observations if self.dynamics.requests else observations[:0]

    # Rows and figures

    def solution_rows(self, solution: Solution) -> Rows:
        return self._schedule_rows(solution.policy)

    def comparison_rows(self, policy: Policy, solution: Solution) -> Rows:
        check_memoryless(policy)
        pairs = zip(self._schedule_rows(policy), self.solution_rows(solution), strict=True)
        header, _ = next(pairs)
        chosen = header.index("action")  # the columns before it describe the job
        yield [*header, *(f"optimal {column}" for column in header[chosen:])]
        for row, optimal_row in pairs:
            yield [*row, *optimal_row[chosen:]]

    def _schedule_rows(self, policy: Policy) -> Rows:
        run = follow(self.dynamics, policy, self.starts)
        if run is None:
            raise InputError("a stochastic policy has too many schedules to list")
        yield ["instance", *HEADER]
        for number, state in enumerate(run.final, 1):
            for row in schedule_rows(self.dynamics, state):
                yield [number, *row]

    def draw(self, policies: Mapping[str, Policy], solution: Solution | None) -> "Figure | None":
        """The schedules that they make of the first instance."""
        schedules = {name: self._first_schedule(policy) for name, policy in policies.items()}
        drawn = {name: state for name, state in schedules.items() if state is not None}
        optimal = self._first_schedule(solution.policy) if solution else None
        return schedule_figure(self.dynamics, drawn, optimal) if drawn else None

    def _first_schedule(self, policy: Policy) -> Any:
        run = None if has_memory(policy) else follow(self.dynamics, policy, self.starts[:1])
        return run.final[0] if run else None


BASELINES = GroupingBaselines
