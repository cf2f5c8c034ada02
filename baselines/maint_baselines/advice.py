"""What to do now, in a state that the user describes."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from maint_baselines import flag
from maint_baselines.exact.joint import MAX_ACTIONS
from maint_baselines.registry import oracle_of
from maint_baselines.value_functions import OptimalValues, part_states
from maint_envs import InputError, Problem
from maint_envs.base import Array, Ints
from maint_envs.core import Dynamics, Ensemble, FiniteDynamics, Job, action_name, refuse_ended

_TIE = 1e-11  # relative


class Alternative(NamedTuple):
    """A feasible action.

    Attributes:
        action: as an environment takes it.
        extra_cost: what taking it now costs in all beyond the best action, in expectation, if
            every later decision is optimal. Discounted if the problem is. None if it is withheld.
    """

    name: str
    action: int | list[int]
    extra_cost: float | None


@dataclass(frozen=True, kw_only=True)
class Advice:
    """The best action in one state, and how the others compare.

    Attributes:
        state: in words, as it was understood.
        actions: the feasible ones, best first.
        masked: why each other action is not feasible, by its name.
        work: the jobs of the best action, each with its `name`, `kind`, `after` and `cost`. Empty
            unless the model has a cost graph.
        notes: the values that were taken otherwise than they were given.
        flags: each reason to doubt the advice, as a short name and its cause in words.
    """

    state: str
    actions: list[Alternative]
    masked: dict[str, str]
    work: list[Job]
    notes: list[str]
    flags: dict[str, str]

    @property
    def best(self) -> str:
        """The name of the best action."""
        return self.actions[0].name

    def summary(self) -> dict[str, Any]:
        """The advice, ready for JSON."""
        return {
            "best": self.best,
            **vars(self),
            "actions": [action._asdict() for action in self.actions],
            "masked": [{"name": name, "reason": reason} for name, reason in self.masked.items()],
            "work": [job._asdict() for job in self.work],
        }


def advise(problem: Problem, state: Mapping[str, Any]) -> Advice:
    """The best action in a state, also one that the optimum never reaches.

    Each of its notes and flags is also a warning.

    Args:
        state: values by name, as for `problem.encode`: `{"wheels age": 3, ...}`.
    """
    oracle = oracle_of(problem)
    view = oracle.baselines.advice_view()
    observation, notes = view.encode(state)
    if observation.ndim != 1:
        raise InputError("advice is for one state, so give each entry one value")
    for note in notes:
        warnings.warn(note, stacklevel=2)
    solution = oracle.solution
    values, shown = oracle.baselines.advice_values(oracle.values, observation[None], solution)
    flags = solution.flags | values.flags
    flag.warn(flags)

    dynamics, compared = values.dynamics, _compared(values, shown)
    totals = values.of_decisions(shown, np.zeros(len(compared), np.intp), compared).tolist()
    least, actions = min(totals), []
    for action, total in zip(compared, totals, strict=True):
        extra_cost = 0.0 if total == least or total - least <= _TIE * abs(least) else total - least
        actions.append(Alternative(action_name(dynamics, action), action.tolist(), extra_cost))
    actions.sort(key=lambda action: action.extra_cost or 0)  # ties go to the first, as in a policy
    if flag.ROUGH_VALUES in flags:
        actions[1:] = [action._replace(extra_cost=None) for action in actions[1:]]
    return Advice(
        state=view.describe_stated(observation),
        actions=actions,
        masked=_why_masked(dynamics, shown),
        work=_work(dynamics, actions[0].action),
        notes=notes,
        flags=flags,
    )


def _compared(values: OptimalValues, observations: Array) -> Ints:
    """The feasible actions; or of too many, the best and those that differ from it in one part."""
    dynamics, choices = values.dynamics, values.dynamics.choices
    if isinstance(dynamics, FiniteDynamics):
        refuse_ended(dynamics, dynamics.view.recover(observations))
    masks = np.split(values.masks(observations)[0], choices.starts[1:])
    feasible = [np.flatnonzero(mask).tolist() for mask in masks]
    if not all(feasible):
        raise InputError("no action is feasible in this state")
    if not choices.has_parts or math.prod(map(len, feasible)) <= MAX_ACTIONS:
        return np.array(list(product(*feasible))).reshape(-1, *choices.shape)
    best = values.best(observations)[0]
    changes = [(part, option) for part, options in enumerate(feasible) for option in options]
    parts, options = np.array([change for change in changes if best[change[0]] != change[1]]).T
    actions = np.tile(best, (1 + len(parts), 1))
    actions[1 + np.arange(len(parts)), parts] = options
    return actions


def _why_masked(dynamics: Dynamics[Any], observations: Array) -> dict[str, str]:
    """By the name of each masked action, or of each masked option of a part."""
    parts: list[tuple[FiniteDynamics[Any], Ints]] = []
    if isinstance(dynamics, FiniteDynamics):
        parts = [(dynamics, dynamics.view.recover(observations))]
    elif isinstance(dynamics, Ensemble):
        parts = list(zip(dynamics.parts, part_states(dynamics, observations), strict=True))
    return {
        dynamics.action_names[first + option]: part.why_masked(states[0], option)
        for (part, states), first in zip(parts, dynamics.choices.starts, strict=False)
        for option in np.flatnonzero(part.mask(states)[0] == 0).tolist()
    }


def _work(dynamics: Dynamics[Any], action: Any) -> list[Job]:
    if not isinstance(dynamics, Ensemble):
        return dynamics.work(action) if isinstance(dynamics, FiniteDynamics) else []
    by_part = zip(dynamics.view.part_names, dynamics.parts, action, strict=True)
    return [
        job._replace(name=f"{name}: {job.name}")
        for name, part, option in by_part
        for job in part.work(option)
    ]
