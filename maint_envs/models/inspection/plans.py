"""When components are inspected: by a clock, or on demand."""

from typing import NamedTuple

import numpy as np

from maint_envs.base import Bools, Ints
from maint_envs.blocks import subsets
from maint_envs.models.inspection.problem import InspectionProblem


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
    if problem.inspect_every == "on-demand":
        return _on_demand(offered)
    if not offered.any():
        return _periodic(offered, period=1, first_inspection=1)
    period = int(problem.inspect_every)
    return _periodic(offered, period, problem.first_inspection or period)


def _on_demand(offered: Bools) -> Plans:
    """A plan for each set of the (components,) that are offered."""
    inspects = np.zeros((2 ** offered.sum(), len(offered)), bool)
    inspects[:, offered] = subsets(offered.sum())
    next_clock = np.zeros(len(inspects), np.int32)
    return Plans(inspects, next_clock, orders=inspects, first=0)


def _periodic(offered: Bools, period: int, first_inspection: int) -> Plans:
    """A plan for each value of the clock. At 0, all (components,) that are offered are due."""
    clock = np.arange(max(period, first_inspection))
    due = clock == 0
    next_clock = np.where(due, period, clock).astype(np.int32) - 1
    no_orders = np.zeros((1, len(offered)), bool)
    return Plans(due[:, None] & offered, next_clock, no_orders, first=first_inspection - 1)
