"""Policies for a family from those for its members, and the other way round."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from maint_baselines import flag
from maint_baselines.oracle import Oracle
from maint_baselines.policies import ask, has_memory
from maint_baselines.value_functions import OptimalValues
from maint_envs import InputError, Problem
from maint_envs.base import Array, Ints, Policy
from maint_envs.core import carried_out
from maint_envs.models.family import FamilyDynamics, FamilyProblem, Values, nearest, rescaled
from maint_envs.problems import handed

KEPT = 512  # members' policies and oracles


class _OfFamily(ABC):
    def __init__(self, dynamics: FamilyDynamics, detail: str) -> None:
        self.dynamics, self.detail = dynamics, detail

    @abstractmethod
    def __call__(self, observations: Array, masks: Array) -> Any:
        """From the family's observations."""

    def for_problem(self, problem: Problem) -> Policy:
        """It also runs on any member alone."""
        if isinstance(problem, FamilyProblem):
            self.dynamics.problem.refuse_to_misread(
                problem, np.ones(len(problem.observation_names))
            )
            return self
        return on_member(self, self.dynamics, self.dynamics.members.read(problem))


class EachOwn(_OfFamily):
    """Reads the member from the observation, and decides as that member's own policy does."""

    def __init__(
        self, dynamics: FamilyDynamics, make: Callable[[Values], Policy], detail: str = ""
    ) -> None:
        super().__init__(dynamics, detail)
        self.own = lru_cache(KEPT)(make)
        self._running: dict[Values, Policy] = {}
        if has_memory(self.own(dynamics.members.centre)):
            self.reset = self._running.clear

    def __call__(self, observations: Array, masks: Array) -> Array:
        members, view = self.dynamics.members, self.dynamics.view
        entries, pieces = view.decode(observations), []
        for values, rows in members.groups(view.drawn(entries, len(observations))):
            member, policy = members.dynamics(values), self.own(values)
            if has_memory(policy) and values not in self._running:
                self._running[values] = policy
                policy.reset()  # type: ignore[attr-defined]
            own = rescaled(member.view, {name: column[rows] for name, column in entries.items()})
            pieces.append((rows, ask(policy, own, masks[rows], member.choices)))
        places, answers = map(np.concatenate, zip(*pieces, strict=True))
        return answers[places.argsort()]


class Central(_OfFamily):
    """A policy for the central member, on all of them: that of one who takes it for the truth.

    It is shown the nearest state that its own problem has. If the true member masks its action, it
    takes what its own problem would substitute.
    """

    def __init__(self, dynamics: FamilyDynamics, policy: Policy) -> None:
        super().__init__(dynamics, getattr(policy, "detail", ""))
        self._central, self._policy = dynamics.members.central, policy
        if has_memory(policy):
            self.reset = policy.reset  # type: ignore[attr-defined]

    def __call__(self, observations: Array, masks: Array) -> Any:
        own = nearest(self._central.view, self.dynamics.view.decode(observations))
        answer = ask(self._policy, own, masks, self._central.choices)
        return answer if answer.dtype.kind == "f" else carried_out(self._central, masks, answer)


def best_everywhere(oracle: Oracle) -> Policy:
    """The optimum, also in states that its problem never reaches, if it has values to tell."""
    try:
        has_values = oracle.baselines.advice_view() is oracle.baselines.dynamics.view
    except InputError:
        has_values = False
    if not has_values or flag.ROUGH_VALUES in oracle.values.flags:
        return oracle.solution.policy
    latest: OptimalValues = oracle.values

    def best(observations: Array, masks: Array) -> Ints:
        nonlocal latest
        latest = latest.covering(observations)
        return latest.best(observations)

    return best


def on_member(policy: Policy, dynamics: FamilyDynamics, values: Values) -> Policy:
    """A policy for the family, as one that takes this member's own observations."""
    if isinstance(policy, EachOwn) and policy.dynamics is dynamics:
        return policy.own(values)

    def shown(observations: Array, masks: Array) -> Any:
        handed.set(batch := dynamics.view.shown(values, observations))
        return policy(batch, masks)

    vars(shown)["reset"] = getattr(policy, "reset", None)
    return shown
