"""The grouping model's oracle and heuristics, and scoring on a fixed set of instances."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines import flag, simulation
from maint_baselines.baselines import Baselines
from maint_baselines.evaluation import Evaluation
from maint_baselines.models.grouping.program import Completion, complete
from maint_baselines.policies import ask, check_repeatable, has_memory
from maint_baselines.regret import Mistake, Regret
from maint_baselines.solution import Solution
from maint_envs import TooLargeError
from maint_envs.base import Array, Floats, Ints, Policy, progress
from maint_envs.models.grouping import HEADER, GroupingDynamics, schedule_figure, schedule_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# An environment's seed has no spawn key, so no episode draws from this stream.
SCORED = np.random.SeedSequence(2017, spawn_key=(25,))
_MEMORY = 2**28  # bytes of observations whose completions are kept
_ROUNDING = 64 * float(np.finfo(float).eps)  # of a schedule's cost, relative to its terms
_LOOSE = 1e-5  # relative; float32 alone does not part the bounds this far


class Planner:
    """Solves what is left of each instance, and remembers the answer for the steps that follow."""

    def __init__(self, dynamics: GroupingDynamics) -> None:
        self._dynamics = dynamics
        self._known: dict[bytes, Completion] = {}

    def __call__(self, observations: Array, masks: Array) -> Ints:
        plans = (self.plan(observation).columns for observation in observations)
        return np.array(
            [own[0] if len(own) else mask.argmax() for own, mask in zip(plans, masks, strict=True)]
        )

    def plan(self, observation: Array) -> Completion:
        dynamics, seen = self._dynamics, observation.copy()
        dynamics.view.fields(seen[None])[0][:] = 0  # the added costs follow from the rest
        if seen.tobytes() not in self._known:
            if len(self._known) * seen.nbytes > _MEMORY:
                self._known.clear()
            found = complete(dynamics, seen)
            self._known[seen.tobytes()] = found
            for step, column in enumerate(found.columns[:-1], 1):
                seen = dynamics.view.book(seen[None], np.array([column]))[0]
                self._known[seen.tobytes()] = found._replace(columns=found.columns[step:])
            return found
        return self._known[seen.tobytes()]


class GroupingBaselines(Baselines[GroupingDynamics]):
    @property
    def methods(self) -> tuple[str, ...]:
        return ("integer-program",)

    def heuristics(self) -> dict[str, Callable[[], Policy]]:
        return {"greedy": lambda: self.dynamics.cheapest, "own-best": lambda: self._own_best}

    def solve(self, method: str, tolerance: float) -> Solution:
        dynamics, planner = self.dynamics, Planner(self.dynamics)
        plans = []
        if dynamics.requests:
            with progress("Grouping", len(self._instances)) as advance:
                for observation in dynamics.view.observe(self._instances):
                    plans.append(planner.plan(observation))
                    advance(1)
        final = self._run(planner)[-1]
        terms = dynamics.split(final)
        cost = float(terms.sum(axis=1).mean())
        slack = self._slack(plans, terms)
        flags = {}
        if slack > _LOOSE * abs(cost):
            cause = "Costs and savings far larger than the total nearly cancel."
            flags[flag.BOUNDS_APART] = flag.apart(cost - slack, cost, cause)
        details: dict[str, Any] = {"instances": len(final)}
        if not dynamics.problem.draw:
            rows = schedule_rows(dynamics, final[0])
            keys = HEADER[2:]
            details = {
                "schedule": {
                    row[0]: {k: v for k, v in zip(keys, row[2:], strict=True) if v != ""}
                    for row in rows
                }
            }
        return Solution(
            cost=cost,
            lower=cost - slack,
            upper=cost,
            policy=planner,
            states=len(final) * (dynamics.requests + 1),
            method=method,
            flags=flags,
            details=details,
        )

    def evaluate(self, policy: Policy, horizon: int | None = None) -> Evaluation:
        substituted: list[float] = []
        path = self._run(policy, substituted=substituted)
        parts = self.dynamics.split(path[-1]).mean(axis=0).tolist()
        split = dict(zip(self.dynamics.cost_names, parts, strict=True))
        return Evaluation(
            sum(parts),
            {},
            split=split,
            regret=lambda: Regret(self._mistakes(path)),
            substituted=float(np.mean(substituted or 0)),
        )

    def simulate(self, policy: Policy, episodes: int, seed: int, horizon: int | None) -> Evaluation:
        """The whole set, several times over; the interval is for the policy's own randomness."""
        if not self.dynamics.requests:
            return self.evaluate(policy)
        rounds = max(2, -(-episodes // len(self._instances)))
        world, dice = np.random.default_rng(seed).spawn(2)
        states = np.tile(self._instances, rounds)
        sample = simulation.play(self.dynamics, policy, states, world, dice)
        by_round = sample.costs.reshape(rounds, -1).mean(axis=1)
        return simulation.estimate(self.dynamics, replace(sample, costs=by_round))

    def tabulate(self, solution: Solution) -> Iterable[list[Any]]:
        yield ["instance", *HEADER]
        for number, state in enumerate(self._run(solution.policy)[-1], 1):
            yield from ([number, *row] for row in schedule_rows(self.dynamics, state))

    def draw(self, policies: Mapping[str, Policy]) -> "Figure | None":
        """The schedules of the first instance."""
        states = {}
        for name, policy in policies.items():
            with suppress(TooLargeError):
                if not has_memory(policy):
                    states[name] = self._run(policy)[-1][0]
        return schedule_figure(self.dynamics, states) if states else None

    @cached_property
    def _instances(self) -> Array:
        draw = self.dynamics.problem.draw
        jobs = self.dynamics.network.jobs(draw.scored if draw else 1, np.random.default_rng(SCORED))
        return self.dynamics.begin(jobs)

    def _slack(self, plans: list[Completion], terms: Floats) -> float:
        """How much less the best schedules may cost, in the mean. `terms` is (instances, terms)."""
        dynamics, costs = self.dynamics, self._instances["cost"]
        solving = sum(plan.slack for plan in plans) / len(terms)
        solving += _ROUNDING * np.abs(terms).sum(axis=1).mean()
        # The program sees extra costs in float32. Each of these exceeds any in a best schedule.
        extras = costs - costs.min(axis=2, keepdims=True)
        dearest = min(
            dynamics.view.dearest_extra,
            max((plan.objective for plan in plans), default=0),
            2 * extras[np.isfinite(extras)].max(initial=0),
        )
        seeing = dynamics.requests * dearest * float(np.finfo(np.float32).eps)
        return float(2 * max(solving, seeing))

    def _run(
        self, policy: Policy, states: Array | None = None, substituted: list[float] | None = None
    ) -> list[Array]:
        """The states before each decision, and after the last.

        `substituted` gets, for each decision, the share of instances in which it was masked.
        """
        dynamics, rng = self.dynamics, np.random.default_rng(0)
        path = [self._instances if states is None else states]
        while path[-1]["next"][0] < len(dynamics.network.names):
            question = (
                policy,
                dynamics.view.observe(path[-1]),
                dynamics.mask(path[-1]),
                dynamics.choices,
            )
            answer = ask(*question)
            if len(path) == 1:
                check_repeatable(answer, ask(*question))
            if answer.dtype.kind == "f":
                if (answer.max(axis=1) < 1).any():
                    raise TooLargeError("a stochastic policy has too many schedules to list")
                answer = answer.argmax(axis=1)
            step = dynamics.step(path[-1], answer, rng)
            path.append(step.states)
            if substituted is not None:
                substituted.append(float((step.actions != answer).mean()))
        return path

    def _mistakes(self, path: list[Array]) -> Iterator[Mistake]:
        """A decision's loss is how much it raises the cost of the best completion."""
        dynamics, network = self.dynamics, self.dynamics.network
        best = []
        with progress("Finding the regret", len(path)) as advance:
            for states in path:
                best.append(self._run(self.oracle.policy, states)[-1])
                advance(1)
        terms = np.array([dynamics.split(states) for states in best])  # (step, instance, term)
        losses = np.diff(terms.sum(axis=2), axis=0)
        sizes = np.abs(terms).sum(axis=2)
        rounding = _ROUNDING * np.maximum(sizes[:-1], sizes[1:])
        share = 1 / len(path[0])
        for step, instance in zip(*np.nonzero(np.abs(losses) > rounding), strict=True):
            job = network.fixed + step
            where = f"instance {instance + 1}, " * bool(dynamics.problem.draw) + network.names[job]
            taken, better = (best[k]["column"][instance, job] for k in (step + 1, step))
            names = dynamics.action_names[taken], dynamics.action_names[better]
            yield Mistake(where, *names, share, share * float(losses[step, instance]))

    def _own_best(self, observations: Array, masks: Array) -> Ints:
        return np.where(masks, self.dynamics.view.fields(observations)[1][:, 0], np.inf).argmin(
            axis=1
        )
