"""A policy's cost and mistakes on the scored instances."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from maint_baselines import simulation
from maint_baselines.evaluation import Evaluation, Mistake, Regret
from maint_baselines.models.grouping.instances import ROUNDING, Instances
from maint_baselines.roles.evaluator import Evaluator
from maint_envs.base import Array, Policy, progress
from maint_envs.models.grouping import GroupingDynamics


class GroupingEvaluator(Evaluator[GroupingDynamics]):
    def __init__(self, instances: Instances) -> None:
        super().__init__(instances.dynamics)
        self._instances = instances

    def evaluate(self, policy: Policy, horizon: int | None = None) -> Evaluation:
        path, substituted = self._instances.run(policy)
        parts = self.dynamics.split(path[-1]).mean(axis=0).tolist()
        split = dict(zip(self.dynamics.cost_names, parts, strict=True))
        return Evaluation(
            sum(parts),
            {},
            split=split,
            regret=lambda solution: Regret(self._mistakes(path, solution.policy)),
            substituted=float(np.mean(substituted or 0)),
        )

    def simulate(
        self,
        policy: Policy,
        episodes: int,
        seed: int,
        horizon: int | None,
        advantages: simulation.Advantages | None = None,
    ) -> Evaluation:
        """The whole set, several times over; the interval is for the policy's own randomness."""
        if not self.dynamics.requests:
            return self.evaluate(policy)
        starts = self._instances.starts
        rounds = max(2, math.ceil(episodes / len(starts)))
        world_rng, policy_rng = np.random.default_rng(seed).spawn(2)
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
                best.append(self._instances.run(optimal, states).final)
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
