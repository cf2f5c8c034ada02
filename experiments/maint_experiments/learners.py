"""Our agents and a user's own learner, behind one interface."""

import inspect
import random
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import maint_agents
from maint_agents.agent import OWN_POLICY
from maint_agents.registry import agent_named, own_load, own_policy, resolve_settings
from maint_baselines import Transitions
from maint_baselines.policies import policy_for
from maint_envs import InputError, Problem, own_code
from maint_envs.base import Policy, choose
from maint_experiments import runs
from maint_experiments.arguments import Arguments, storable

DEFAULT_STEPS = 1_000_000  # for a user's learner that names no budget, and is given none
_SIGNATURE = "def learn(problem, *, seed, steps, watch, **settings)"
_OFFLINE_SIGNATURE = "def learn(problem, *, seed, data, watch, **settings)"

Watch = Callable[..., None]  # as `watch(steps, policy, **figures)`


@dataclass(frozen=True)
class Learner:
    """One of our agents. It is plain data, so that a worker can be sent it."""

    name: str
    code: own_code.Code | None = None  # of a user's learner

    def misfit(self, problem: Problem) -> str | None:
        return agent_named(self.name).misfit(problem)

    def data_misfit(self, has_data: bool, overrides: Collection[str]) -> str | None:
        """Why it cannot learn from a problem's data, or without any, given these settings' keys."""
        return "it learns online, and cannot take the problem's data" if has_data else None

    def settings(self, problem: Problem, overrides: Mapping[str, Any]) -> dict[str, Any]:
        """What to train with, `steps` among them. A bad one is refused."""
        return resolve_settings(self.name, problem, dict(overrides)).model_dump()

    def record(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """What a run's record says of the learner."""
        return {"agent": self.name, "settings": settings}

    @contextmanager
    def train(
        self, problem: Problem, seed: int, settings: Mapping[str, Any], watch: Watch
    ) -> Iterator[Policy]:
        """The final policy, which may be used while the context lasts."""
        yield maint_agents.train(problem, self.name, seed=seed, watch=watch, **settings)

    def can_read(self, folder: Path) -> bool:
        """Whether the policy of this run can be had again."""
        return runs.has_policy(folder)

    @contextmanager
    def stored(self, folder: Path, problem: Problem, is_needed: bool) -> Iterator[Policy | None]:
        """The policy of one of its runs. A user's is read only if it is needed and was saved."""
        yield maint_agents.load_policy(problem, folder)


@dataclass(frozen=True, kw_only=True)
class OwnLearner(Learner):
    code: own_code.Code
    arguments: Arguments
    has_load: bool
    takes_steps: bool = True  # as any does that can learn online
    data: Transitions | None = None  # once a run has collected it

    def misfit(self, problem: Problem) -> str | None:
        return None

    def data_misfit(self, has_data: bool, overrides: Collection[str]) -> str | None:
        is_set = any(key.lower().partition(".")[0] == "data" for key in overrides)
        if not has_data:
            needs_data = not self.takes_steps or (
                "data" in self.arguments.missing(()) and not is_set
            )
            return "it learns offline, from `data` that an experiment names" if needs_data else None
        # An online learner's `**settings` would swallow the data without a word.
        if not self.arguments.names("data"):
            return f"to take the problem's data it must name them: `{_OFFLINE_SIGNATURE}`"
        if is_set or self.arguments.defaults.get("data") is not None:
            return "its `data` is a setting with a value, so it cannot take the problem's data"
        return None

    def settings(self, problem: Problem, overrides: Mapping[str, Any]) -> dict[str, Any]:
        if reason := self.data_misfit(False, overrides):
            raise InputError(f"{self.name}: {reason}")
        return self._settings(overrides, DEFAULT_STEPS, {})

    def offline_settings(
        self, overrides: Mapping[str, Any], data: Mapping[str, Any]
    ) -> dict[str, Any]:
        """With the record of its `data`. Here `steps` is only what `watch` counts up to."""
        return self._settings(overrides, data["steps"], {"data": data})

    def _settings(
        self, overrides: Mapping[str, Any], default_steps: int, given: dict[str, Any]
    ) -> dict[str, Any]:
        overrides = {
            "steps" if key.lower() == "steps" else key: value for key, value in overrides.items()
        }
        steps = overrides.pop("steps", self.arguments.defaults.get("steps") or default_steps)
        settings = {"steps": steps} | self.arguments.match(overrides) | given
        steps = settings["steps"]  # which a dotted key may have made a table
        if type(steps) not in (int, float) or not (steps >= 1 and steps % 1 == 0):
            raise InputError(f"{self.name}: steps must be a whole number from 1, not {steps!r:.60}")
        self.arguments.require(settings)
        return settings | {"steps": int(steps)}

    def record(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "agent": self.name,
            "settings": storable(self.arguments.defaults | dict(settings)),
            "defaults": storable(self.arguments.defaults),
        }

    @contextmanager
    def train(
        self, problem: Problem, seed: int, settings: Mapping[str, Any], watch: Watch
    ) -> Iterator[Policy]:
        def guarded_watch(steps: Any, policy: Any, **figures: Any) -> None:
            if not callable(policy):
                raise InputError(_not_a_policy("watch(steps, policy) was given", policy))
            watch(steps, policy, **figures)

        arguments = deepcopy(dict(settings))
        if self.data is not None:
            arguments["data"] = self.data
            if not self.arguments.names("steps"):
                del arguments["steps"]
        with own_code.Imported(self.code) as imported, seeded(seed):
            learn = imported.function()
            with seeded(seed), own_code.attempt():  # again, as the import may have loaded torch
                policy = learn(problem, seed=seed, watch=guarded_watch, **arguments)
                if not callable(policy):
                    raise InputError(_not_a_policy(f"{self.name} returned", policy))
                yield policy_for(problem, policy)

    def can_read(self, folder: Path) -> bool:
        return self.has_load if (folder / OWN_POLICY).is_dir() else runs.has_policy(folder)

    @contextmanager
    def stored(self, folder: Path, problem: Problem, is_needed: bool) -> Iterator[Policy | None]:
        with own_code.Imported(self.code) as imported:
            if not (is_needed and self.can_read(folder)):
                yield None
            elif (folder / OWN_POLICY).is_dir():
                yield own_policy(imported, folder, problem)
            else:  # it wrapped one of ours
                yield maint_agents.load_policy(problem, folder)


def find_learner(name: str, relative_to: Path | None = None) -> Learner:
    """An agent by its name, or `module:function`, which is imported to check it."""
    if not own_code.is_code(name):
        try:
            return Learner(choose("agent", name, maint_agents.AGENTS))
        except InputError as error:
            raise InputError(f"{error}; or give your own as module:function") from None
    with own_code.Imported(own_code.find_function(name, relative_to)) as imported:
        function, name = imported.function(), imported.code.name
        online_fault, offline_fault = (_fault(function, key) for key in ("steps", "data"))
        if online_fault and offline_fault:
            raise InputError(
                f"{name}: {online_fault}; a learner is `{_SIGNATURE}`, or offline "
                f"`{_OFFLINE_SIGNATURE}`"
            )
        return OwnLearner(
            name,
            arguments=Arguments(name, function, reserved=("problem", "seed", "watch")),
            has_load=own_load(imported) is not None,
            takes_steps=not online_fault,
            code=imported.loaded(),
        )


def _fault(function: Callable[..., Any], key: str) -> str | None:
    """Why it cannot be called as a learner with this further argument."""
    try:
        inspect.signature(function).bind_partial("problem", seed=0, watch=None, **{key: None})
    except TypeError as error:
        return str(error)
    return None


def _not_a_policy(context: str, value: Any) -> str:
    return (
        f"{context} {value!r:.60}, which is not a policy: a function from batches of "
        "(observations, masks) to actions"
    )


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed the global generators for the block, and then put them back as they were.

    Torch is left alone unless something has imported it. It gets one thread, as our agents do.
    """
    with ExitStack() as undo:
        undo.callback(random.setstate, random.getstate())
        undo.callback(np.random.set_state, np.random.get_state())  # noqa: NPY002
        random.seed(seed)
        np.random.seed(seed)  # noqa: NPY002
        if torch := sys.modules.get("torch"):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            undo.callback(torch.set_num_threads, torch.get_num_threads())
            undo.callback(torch.set_default_dtype, torch.get_default_dtype())
            undo.callback(torch.set_grad_enabled, torch.is_grad_enabled())
            torch.default_generator.manual_seed(seed)
            torch.set_num_threads(1)
        yield
