"""What `details=True` adds to an environment's `info`."""

from typing import Any

import numpy as np

from maint_envs.base import Array, Bools, Floats
from maint_envs.core import Dynamics, Simulator, Step, step_discounts, usage_of


def of_step(
    dynamics: Dynamics[Any],
    simulator: Simulator,
    states: Array,
    step: Step,
    restarting: Bools | None = None,
) -> dict[str, Any]:
    """For a batch of the simulator's states. A system that is `restarting` has taken no step."""
    unpacked = step._replace(states=simulator.unpack(step.states))
    costs, failures = dynamics.itemised(simulator.unpack(states), unpacked)
    stepped = np.ones(len(states)) if restarting is None else 1.0 - restarting
    discount = step_discounts(dynamics, simulator, states, step.duration * stepped)
    return _named(dynamics, discount, costs.T * stepped, failures.T * stepped)


def of_reset(dynamics: Dynamics[Any], count: int) -> dict[str, Any]:
    """The same entries, for so many systems that have yet to take a step."""
    costs = np.zeros((len(dynamics.cost_names), count))
    failures = np.zeros((len(dynamics.component_names), count))
    return _named(dynamics, np.ones(count), costs, failures)


def of_draws(simulator: Simulator, states: Array) -> dict[str, Any]:
    """In a family, what the systems in these states have drawn."""
    drawn = simulator.drawn(states)
    return {"member": drawn} if drawn else {}


def of_one(details: dict[str, Any]) -> dict[str, Any]:
    """Those of a batch of one system, as Python's numbers."""
    return {
        key: of_one(value) if isinstance(value, dict) else float(value[0])
        for key, value in details.items()
    }


def _named(
    dynamics: Dynamics[Any], discount: Floats, costs: Floats, failures: Floats
) -> dict[str, Any]:
    """`costs` is (cost names, systems), and `failures` is (components, systems)."""
    split = dict(zip(dynamics.cost_names, costs, strict=True))
    by_component = dict(zip(dynamics.component_names, failures, strict=True))
    details = {"discount": discount, "split": split, "failures": by_component}
    if limits := dynamics.problem.at_most:
        details["usage"] = usage_of(dynamics, limits, split, by_component)
    return details
