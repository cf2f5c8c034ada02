"""The program model's oracle and heuristics.

The components share nothing but the downs, which happen anyway. So each is solved alone, and a
policy that treats each alone is scored one component at a time.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from maint_baselines import flag
from maint_baselines.baselines import Baselines
from maint_baselines.chain import Chain
from maint_baselines.evaluation import Evaluation, tally
from maint_baselines.joint import Joint
from maint_baselines.models.program import intervals
from maint_baselines.policies import has_memory
from maint_baselines.regret import ChainRegret, Regret
from maint_baselines.solution import Optimum, Solution
from maint_baselines.solvers.dynamic_programming import METHODS
from maint_envs import InputError, TooLargeError
from maint_envs.base import Array, Floats, Ints, Policy
from maint_envs.models.program import ComponentDynamics, ProgramDynamics, converges, survey

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_QUADRATURE = 1e-10  # relative; allowed for in the bounds of the renewal formulas


@dataclass
class Separate:
    """Attends to each component with a probability that depends on its own downs alone."""

    chances: Floats = field(repr=False)  # by component and downs - 1
    tuning: str = ""

    @classmethod
    def at(cls, downs: Ints, max_downs: int, tuning: str = "") -> "Separate":
        return cls(1.0 * (np.arange(1, max_downs + 1) >= downs[:, None]), tuning)

    def __call__(self, observations: Array, masks: Array) -> Array:
        attend = self._attend(np.arange(len(self.chances)), observations, masks)
        if ((self.chances == 0) | (self.chances == 1)).all():
            return attend.astype(np.int64)
        return np.stack([1 - attend, attend], axis=-1).reshape(masks.shape)

    def alone(self, part: int, observations: Array, masks: Array) -> Floats:
        attend = self._attend(np.array([part]), observations, masks)
        return np.hstack([1 - attend, attend])

    def _attend(self, parts: Ints, observations: Array, masks: Array) -> Floats:
        downs = np.rint(observations[..., ::2] * self.chances.shape[1]).astype(int)
        return np.where(masks[..., ::2] == 0, 1.0, self.chances[parts, downs - 1])


class ProgramBaselines(Baselines[ProgramDynamics]):
    @property
    def methods(self) -> tuple[str, ...]:
        return ("renewal", *METHODS)

    def makers(self) -> dict[str, Callable[[], Policy]]:
        shape = len(self.dynamics.parts), self.dynamics.problem.max_downs
        separate = {
            "minimal": lambda: Separate(np.zeros(shape)),
            "random": lambda: Separate(np.full(shape, 0.5)),
        }
        return super().makers() | separate

    def heuristics(self) -> dict[str, Callable[[], Policy]]:
        return {"common": self._common}

    def solve(self, method: str, tolerance: float) -> Solution:
        problem, interval = self.dynamics.problem, self.dynamics.interval
        program = self.dynamics.program
        cost, downs = program.cost, program.downs
        lower, upper = program.lower * (1 - _QUADRATURE), cost * (1 + _QUADRATURE)
        flags = {doubt.name: doubt.cause for doubt in self._doubts}
        proven = not any(doubt.disproves for doubt in self._doubts)
        for name, part in problem.components.items():
            if not converges(part, interval, problem.max_downs):
                proven = False
                flags[flag.QUADRATURE] = (
                    f"the delay of {name} is too nearly certain to be integrated precisely, so the "
                    "bounds are estimates; give it more spread"
                )
        if method != "renewal":
            self._refuse_target(f"{method} cannot keep to it; use the method renewal")
            solved = [part.solve(method, tolerance) for part in self._alone]
            cost, lower, upper = (
                problem.down_cost / interval + sum(getattr(own, key) for own in solved)
                for key in ("cost", "lower", "upper")
            )
            for solution in solved:
                flags, proven = flags | solution.flags, proven and solution.proven
            downs = np.array(
                [_first_attendance(*own) for own in zip(self._alone, solved, strict=True)]
            )
        details = {
            "interval": interval,
            "downs": dict(zip(problem.components, downs.tolist(), strict=True)),
            "availability": program.availability,
        }
        return Solution(
            cost=cost,
            lower=lower,
            upper=upper,
            policy=Separate.at(downs, problem.max_downs),
            states=(problem.max_downs + 1) * len(downs),
            method=method,
            proven=proven,
            flags=flags,
            details=details,
        )

    def solve_horizon(self, horizon: int) -> Optimum:
        cost = sum(part.solve_horizon(horizon).cost for part in self._alone)
        cost += horizon * self.dynamics.problem.down_cost
        return Optimum(cost=cost, lower=cost, upper=cost)

    def reference(self, horizon: int | None) -> Optimum:
        self._refuse_target(
            "it binds programs, not policies, so there is no optimum to score against; remove it "
            f"and set `interval = {self.dynamics.interval:g}`"
        )
        return super().reference(horizon)

    def evaluate(self, policy: Policy, horizon: int | None = None) -> Evaluation:
        if not isinstance(policy, Separate):
            return super().evaluate(policy, horizon)
        chains = [part.chain(partial(policy.alone, j)) for j, part in enumerate(self._alone)]
        downs = horizon or 1 / self.dynamics.interval
        split: Any = Counter({"down": downs * self.dynamics.problem.down_cost})
        failures: dict[str, float] = {}
        for own in (tally(chain, horizon) for chain in chains):
            split.update(own.split)
            failures |= own.failures

        def regret() -> Regret:
            pairs = zip(self._alone, chains, strict=True)
            return Regret(mistake for part, chain in pairs for mistake in part.regret(chain) or ())

        found = Evaluation(sum(split.values()), failures, split=dict(split))
        return found if horizon else replace(found, regret=regret)

    def chain(self, policy: Policy) -> Chain:
        return self._joint.chain(policy)

    def regret(self, chain: Chain) -> Regret:
        table = chain.table
        states = np.arange(len(table.states))
        best = self._joint.as_joint(self.oracle.policy)(table.observe(states), table.mask(states))
        table.target(states, best)
        own = zip(self._alone, table.afterstates[:].T, strict=True)
        return ChainRegret(chain, best, sum(part.oracle.worth[column] for part, column in own))  # type: ignore[index,arg-type]

    def tabulate(self, solution: Solution) -> Iterable[list[Any]]:
        yield ["component", "policy", "downs", "time"]
        for name, downs in solution.details["downs"].items():
            policy = self.dynamics.problem.components[name].policy
            yield [name, policy, downs, downs * self.dynamics.interval]

    def draw(self, policies: Mapping[str, Policy]) -> "Figure | None":
        from maint_baselines.models.program import figures  # matplotlib is slow to import

        shares = {}
        for name, policy in policies.items():
            if isinstance(policy, Separate):
                shares[name] = policy.chances
            elif not has_memory(policy):
                try:
                    shares[name] = self._attendance(self.chain(policy))
                except TooLargeError:
                    continue
        return figures.attendance(self.dynamics.component_names, shares) if shares else None

    def figures(self, solution: Solution) -> "dict[str, Figure | None]":
        from maint_baselines.models.program import figures

        return super().figures(solution) | {"interval": figures.costs(self.dynamics, solution.cost)}

    @cached_property
    def _doubts(self) -> list[intervals.Doubt]:
        return intervals.doubts(self.dynamics.problem, self.dynamics.program)

    @cached_property
    def _alone(self) -> list[Baselines[ComponentDynamics]]:
        problem, interval = self.dynamics.problem, self.dynamics.interval
        return [
            Baselines(ComponentDynamics(problem, name, interval)) for name in problem.components
        ]

    @cached_property
    def _joint(self) -> Joint:
        return Joint(self.dynamics, [part.table for part in self._alone])

    def _attendance(self, chain: Chain) -> Floats:
        """How often each unfailed component is attended, by its downs; NaN if never met."""
        seen = chain.table.observe(chain.decisions.states)
        count, top = len(self._alone), self.dynamics.problem.max_downs
        cells = np.arange(count), np.rint(seen[:, ::2] * top).astype(int) - 1
        weights = chain.weights[:, None] * (1 - seen[:, 1::2])
        met, attended = np.zeros((2, count, top))
        np.add.at(met, cells, weights)
        np.add.at(attended, cells, weights * self._joint.combinations[chain.decisions.actions])
        return np.divide(attended, met, out=np.full_like(met, np.nan), where=met > 0)

    def _common(self) -> Policy:
        """Every component at the same down."""
        problem = self.dynamics.problem
        cost = survey(problem, np.array([self.dynamics.interval]))[0][0]
        down = 1 + int(cost.sum(axis=0).argmin())
        return Separate.at(np.full(len(cost), down), problem.max_downs, f"all at down {down}")

    def _refuse_target(self, reason: str) -> None:
        if self.dynamics.problem.availability is not None:
            raise InputError(f"availability: {reason}")


def _first_attendance(part: Baselines[ComponentDynamics], solved: Solution) -> int:
    states = part.table.states[:]
    attended = solved.policy.actions == 1  # type: ignore[attr-defined]
    return int(states[attended & (states[:, 1] == 0), 0].min(initial=max(1, states[:, 0].max())))
