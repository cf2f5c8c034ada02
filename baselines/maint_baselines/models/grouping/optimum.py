"""The best schedule of each instance, with a proven bound."""

from typing import Any

import numpy as np

from maint_baselines import flag
from maint_baselines.models.grouping.program import Completion, complete
from maint_baselines.models.grouping.schedules import ROUNDING, follow
from maint_baselines.solution import Solution
from maint_envs.base import Array, Floats, Ints, progress
from maint_envs.models.grouping import HEADER, GroupingDynamics, schedule_rows

_MEMORY = 2**28  # bytes of observations whose completions are kept
_LOOSE = 1e-5  # relative; float32 alone does not part the bounds this far


class Planner:
    """Solves what is left of each instance, and remembers the answer for the steps that follow."""

    def __init__(self, dynamics: GroupingDynamics) -> None:
        self._dynamics = dynamics
        self._completions: dict[bytes, Completion] = {}

    def __call__(self, observations: Array, masks: Array) -> Ints:
        actions = []
        for observation, mask in zip(observations, masks, strict=True):
            columns = self.plan(observation).columns
            actions.append(columns[0] if len(columns) else mask.argmax())
        return np.array(actions)

    def plan(self, observation: Array, stored: Completion | None = None) -> Completion:
        """`stored` is the answer, if that has been worked out before."""
        view, observation = self._dynamics.view, observation.copy()
        view.fields(observation[None])[0][:] = 0  # the added costs follow from the rest
        key = observation.tobytes()
        if key in self._completions:
            return self._completions[key]
        if len(self._completions) * observation.nbytes > _MEMORY:
            self._completions.clear()
        completion = self._completions[key] = stored or complete(self._dynamics, observation)
        for step, column in enumerate(completion.columns[:-1], 1):
            observation = view.book(observation[None], np.array([column]))[0]
            rest = completion._replace(columns=completion.columns[step:])
            self._completions[observation.tobytes()] = rest
        return completion


def solve(dynamics: GroupingDynamics, starts: Array, method: str) -> Solution:
    """For the instances that begin in these states."""
    planner, plans = Planner(dynamics), []
    if dynamics.requests:
        with progress("Grouping", len(starts)) as advance:
            for observation in dynamics.view.observe(starts):
                plans.append(planner.plan(observation))
                advance(1)
    run = follow(dynamics, planner, starts)
    assert run
    final = run.final
    terms = dynamics.split(final)
    cost = float(terms.sum(axis=1).mean())
    slack = _slack(dynamics, starts["cost"], plans, terms)
    flags = {}
    if slack > _LOOSE * abs(cost):
        cause = "Costs and savings far larger than the total nearly cancel."
        flags[flag.BOUNDS_APART] = flag.apart(cost - slack, cost, cause)
    details: dict[str, Any] = {"instances": len(final)}
    if not dynamics.problem.draw:
        details = {"schedule": _schedule(dynamics, final[0])}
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


def _slack(
    dynamics: GroupingDynamics, costs: Floats, plans: list[Completion], terms: Floats
) -> float:
    """How much less the best schedules may cost, in the mean. `terms` is (instances, terms)."""
    solving = sum(plan.slack for plan in plans) / len(terms)
    solving += ROUNDING * np.abs(terms).sum(axis=1).mean()
    # The program sees extra costs in float32. Each of these exceeds any in a best schedule.
    extras = costs - costs.min(axis=2, keepdims=True)
    dearest = min(
        dynamics.view.dearest_extra,
        max((plan.objective for plan in plans), default=0),
        2 * extras[np.isfinite(extras)].max(initial=0),
    )
    seeing = dynamics.requests * dearest * float(np.finfo(np.float32).eps)
    return float(2 * max(solving, seeing))


def _schedule(dynamics: GroupingDynamics, state: Array) -> dict[str, dict[str, Any]]:
    """By job, the cells of its row that are not empty."""
    schedule = {}
    for job, _, *cells in schedule_rows(dynamics, state):
        entries = zip(HEADER[2:], cells, strict=True)
        schedule[job] = {key: cell for key, cell in entries if cell != ""}
    return schedule
