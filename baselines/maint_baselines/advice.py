"""What to do now, in a state that the user describes."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from maint_baselines import flag
from maint_baselines.registry import oracle_of
from maint_envs import InputError, Problem
from maint_envs.core import Job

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
    comparison = oracle.baselines.action_values(observation, solution)
    flags = solution.flags | comparison.flags
    flag.warn(flags)

    least = min(option.value for option in comparison.options)
    actions = []
    for name, action, value in comparison.options:
        is_best = value == least or value - least <= _TIE * abs(least)
        actions.append(Alternative(name, action, 0.0 if is_best else value - least))
    actions.sort(key=lambda action: action.extra_cost or 0)  # ties go to the first, as in a policy
    if flag.ROUGH_VALUES in flags:
        actions[1:] = [action._replace(extra_cost=None) for action in actions[1:]]
    return Advice(
        state=view.describe_stated(observation),
        actions=actions,
        masked=comparison.masked,
        work=comparison.work(actions[0].action),
        notes=notes,
        flags=flags,
    )
