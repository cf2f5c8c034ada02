"""What every learner offers."""

import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from copy import copy
from pathlib import Path
from typing import Annotated, Any, NamedTuple, Self

from maint_agents.scales import Scale
from maint_envs import Problem
from maint_envs.base import Array
from maint_envs.files import Count, Fraction, Section, word_or

ZIP_FILE, ARRAYS_FILE = "model.zip", "model.npz"
OWN_POLICY, SOURCE = "policy", "source"  # in a run folder: what a user's `save` wrote; their code

Gamma = Annotated[float | str, word_or("auto", Fraction)]


class Settings(Section):
    """The base of each agent's settings. Their values are in the folder `settings`."""

    steps: Count
    envs: Count


class Trained(ABC):
    """A learnt policy that can be stored. It takes the observations of its `problem`."""

    agent = ""  # its name, where the kind of policy tells

    def __init__(self, problem: Problem, learnt_on: Scale | None = None) -> None:
        self.learnt_on = learnt_on or Scale.of(problem, by_kind=True)
        self._set_problem(problem)

    def for_problem(self, problem: Problem) -> Self:
        """The policy on a variant, where it is shown the same true quantities, or refused."""
        if problem is self.problem:
            return self
        moved = copy(self)
        moved._set_problem(problem)
        return moved

    def _set_problem(self, problem: Problem) -> None:
        self.problem, self._convert = problem, self.learnt_on.converter(problem)

    @abstractmethod
    def __call__(self, observations: Array, masks: Array) -> Any:
        """The actions for (batch, entries) observations and their (batch, columns) masks."""

    @abstractmethod
    def write(self, folder: Path) -> None:
        """Write the policy's files into a folder that exists."""

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Store the policy in a folder, for `load_policy`."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        self.write(Path(folder))


Watcher = Callable[[int, Trained], None]
"""Told the steps taken and the current policy, before training and after each update."""


class Agent(NamedTuple):
    """A way to learn.

    Attributes:
        train: given the problem, settings, a seed and a watcher, it learns for `settings.steps`
            steps, rounded up to whole updates, and returns the last policy.
        misfit: why it cannot learn a problem, if it cannot.
    """

    schema: type[Settings]
    train: Callable[[Problem, Any, int, Watcher], Trained]
    misfit: Callable[[Problem], str | None] = lambda problem: None


def watched_updates(
    budget: int, steps_per_update: int, policy: Trained, watch: Watcher
) -> Iterator[float]:
    """Before each update, the share of the budget that is spent. Keeps `watch` told."""
    watch(0, policy)
    for steps_taken in range(0, budget, steps_per_update):
        yield steps_taken / budget
        watch(steps_taken + steps_per_update, policy)


def needs_discrete_actions(problem: Problem) -> str | None:
    """The misfit of an agent that needs a value for every action."""
    if problem.dynamics.choices.has_parts:
        return "it needs a Discrete action space, and this one is MultiDiscrete"
    return None
