"""A policy's cost and mistakes on the fixed set of instances that are scored."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from maint_baselines import simulation
from maint_baselines.evaluation import Evaluation, Mistake, Regret
from maint_baselines.policies import ask, check_repeatable
from maint_baselines.roles.evaluator import Evaluator, Rollouts
from maint_baselines.simulation import Advantages
from maint_envs import TooLargeError
from maint_envs.base import Array, Policy, progress
from maint_envs.models.grouping import GroupingDynamics

ROUNDING = 64 * float(np.finfo(float).eps)  # of a schedule's cost, relative to its terms


class Run(NamedTuple):
    path: list[Array]  # the states before each decision, and after the last
    substituted: list[float]  # for each decision, the share of instances in which it was masked

    @property
    def final(self) -> Array:
        """(instances,) the finished schedules."""
        return self.path[-1]


class GroupingEvaluator(Evaluator[GroupingDynamics]):
    @cached_property
    def starts(self) -> Array:
        """(instances,) the state before the first decision."""
        draw = self.dynamics.problem.draw
        count, number = (draw.scored, draw.scored_set or 0) if draw else (1, 0)
        # An environment's seed has no spawn key, so no episode draws from this stream.
        stream = np.random.SeedSequence(2017, spawn_key=(25 + number,))
        jobs = self.dynamics.network.jobs(count, np.random.default_rng(stream))
        return self.dynamics.begin(jobs)

    def run(self, policy: Policy, starts: Array | None = None) -> Run:
        """Follow the policy to the end of every schedule, by default from the beginning."""
        dynamics, rng = self.dynamics, np.random.default_rng(0)
        states = self.starts if starts is None else starts
        path, substituted = [states], []
        while states["next"][0] < len(dynamics.network.names):
            observations, masks = dynamics.view.observe(states), dynamics.mask(states)
            answer = ask(policy, observations, masks, dynamics.choices)
            if len(path) == 1:
                check_repeatable(answer, ask(policy, observations, masks, dynamics.choices))
            if answer.dtype.kind == "f":
                if (answer.max(axis=1) < 1).any():
                    raise TooLargeError("a stochastic policy has too many schedules to list")
                answer = answer.argmax(axis=1)
            step = dynamics.step(states, answer, rng)
            states = step.states
            path.append(states)
            substituted.append(float((step.actions != answer).mean()))
        return Run(path, substituted)

    def evaluate(self, policy: Policy, horizon: int | None = None) -> Evaluation:
        path, substituted = self.run(policy)
        parts = self.dynamics.split(path[-1]).mean(axis=0).tolist()
        split = dict(zip(self.dynamics.cost_names, parts, strict=True))
        return Evaluation(
            sum(parts),
            {},
            split=split,
            regret=lambda solution: Regret(self._mistakes(path, solution.policy)),
            substituted=float(np.mean(substituted or 0)),
        )

    def simulate(self, policy: Policy, runs: Rollouts, advantages: Advantages | None) -> Evaluation:
        """The whole set, several times over; the interval is for the policy's own randomness."""
        if not self.dynamics.requests:
            return self.evaluate(policy)
        starts = self.starts
        rounds = max(2, math.ceil(runs.episodes / len(starts)))
        world_rng, policy_rng = np.random.default_rng(runs.seed).spawn(2)
        states = np.tile(starts, rounds)
        sample = simulation.play(self.dynamics, policy, states, world_rng, policy_rng)
        by_round = sample.costs.reshape(rounds, -1).mean(axis=1)
        return simulation.estimate(self.dynamics, replace(sample, costs=by_round))

    def _mistakes(self, path: list[Array], optimal: Policy) -> Iterator[Mistake]:
        """A decision's loss is how much it raises the cost of the best completion."""
        dynamics, network = self.dynamics, self.dynamics.network
        best = []
        with progress("Finding the regret", len(path)) as advance:
            for states in path:
                best.append(self.run(optimal, states).final)
                advance(1)
        terms = np.array([dynamics.split(states) for states in best])  # (step, instance, term)
        losses = np.diff(terms.sum(axis=2), axis=0)
        sizes = np.abs(terms).sum(axis=2)
        rounding = ROUNDING * np.maximum(sizes[:-1], sizes[1:])
        share = 1 / len(path[0])
        for step, instance in zip(*np.nonzero(np.abs(losses) > rounding), strict=True):
            job = network.fixed + step
            where = network.names[job]
            if dynamics.problem.draw:
                where = f"instance {instance + 1}, {where}"
            taken = best[step + 1]["column"][instance, job]
            better = best[step]["column"][instance, job]
            names = dynamics.action_names[taken], dynamics.action_names[better]
            yield Mistake(where, *names, share, share * float(losses[step, instance]))
