"""The environments' ids and specs, which survive the JSON in which Minari stores them."""

import base64
import copy
import importlib
import json
import os
import tomllib
import warnings
from collections.abc import Mapping
from contextlib import suppress
from enum import Enum
from numbers import Integral
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec
from pydantic import BaseModel

from maint_envs.base import InputError
from maint_envs.blocks import INDEPENDENT, ONE_AT_A_TIME
from maint_envs.files import Origin, check_format, parse_toml, validate
from maint_envs.problems import (
    CUSTOM,
    FILES,
    FORMAT,
    SHIPPED,
    TASKS,
    Problem,
    Source,
    base_of,
    find_model,
    load,
    step_limit,
)

_FORMAT_1_ENTRY_POINT = "maint_envs.env:MaintenanceEnv"


def register() -> None:
    """Register every task, and the id that takes a user's file, with Gymnasium."""
    for task in (*TASKS, CUSTOM):
        keys = {} if task == CUSTOM else tomllib.loads(FILES[task].read_text(encoding="utf-8"))
        gym.register(
            task,
            entry_point="maint_envs.env:make_env",
            vector_entry_point="maint_envs.vector:MaintenanceVectorEnv",
            max_episode_steps=step_limit(keys),
            kwargs={} if task == CUSTOM else {"path": task},
        )
        # Gymnasium's sync and async vector environments take their spec from here.
        gym.registry[task] = PortableSpec.of(gym.registry[task])


class PortableSpec(EnvSpec):
    """Keeps its arguments as they are, and converts them only when it is written as JSON."""

    @classmethod
    def of(cls, spec: EnvSpec) -> "PortableSpec":
        portable = cls(spec.id)
        vars(portable).update(vars(spec))
        return portable

    def to_json(self) -> str:
        converted = copy.copy(self)
        converted.kwargs = json.loads(json.dumps(self.kwargs, default=_to_json))
        if self.max_episode_steps is not None:
            converted.max_episode_steps = int(self.max_episode_steps)
        return EnvSpec.to_json(converted)

    def __eq__(self, other: object) -> bool:
        # A dataclass would differ from the plain EnvSpec that `from_json` returns.
        return isinstance(other, EnvSpec) and vars(self) == vars(other)


def restored(path: Any) -> Any:
    """The problem that a spec's JSON holds as its `path`. Any other source is returned as it is."""
    if not (isinstance(path, Mapping) and "toml" in path):
        return path
    label = "the spec's problem"
    try:
        # Unlike a problem file, a spec names code to import in any case: its entry points.
        if path["module"] != "__main__":
            with suppress(ImportError):  # find_model says what to do
                importlib.import_module(path["module"])
        keys = parse_toml(path["toml"])
        check_format(keys, FORMAT)
        schema = find_model(keys["model"])[1]
        attachments = {name: base64.b64decode(text) for name, text in path["attachments"].items()}
    except InputError as error:
        raise InputError(f"{label}: {error}") from None
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{label} is damaged: {error!r}") from None
    return validate(schema, keys, label, Origin(Path(), attachments, label, is_stored=True))


def as_recorded(problem: Problem, spec: EnvSpec | None) -> Problem:
    """The problem, under the law of failures with which this spec was recorded.

    A spec may hold just the path of a file, which now means another law. Its entry point tells
    whether it is that old.
    """
    is_old = spec and spec.namespace == "Maint" and spec.entry_point == _FORMAT_1_ENTRY_POINT
    if not (spec and is_old) or "failures" in spec.kwargs or problem.model not in SHIPPED:
        return problem

    def one_at_a_time(keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        law = {"failures": ONE_AT_A_TIME} if keys.get("failures") == INDEPENDENT else {}
        return {key: one_at_a_time(value) for key, value in keys.items()} | law

    today = problem.model_dump()
    if (recorded := one_at_a_time(today)) == today:
        return problem
    warnings.warn(
        f'an earlier release recorded this spec, so it keeps failures = "{ONE_AT_A_TIME}"',
        stacklevel=1,
    )
    return load(problem, **recorded)


def _to_json(value: Any) -> Any:
    if isinstance(value, Problem):
        return _problem_to_json(value)
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        file = Path(value)
        return str(file.absolute()) if file.exists() else os.fspath(value)
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"JSON cannot hold the argument {value!r:.60}")


def _problem_to_json(problem: Problem) -> dict[str, Any]:
    try:
        text = problem.to_toml()
    except InputError as error:
        # On a TypeError, Minari warns and goes on recording without the spec.
        raise TypeError(str(error)) from None
    files = problem.attachments()
    return {
        "toml": text,
        "attachments": {name: base64.b64encode(data).decode() for name, data in files.items()},
        "module": type(base_of(problem)).__module__,
    }


def episode_steps(source: Source, steps: Any) -> float:
    """The steps after which `gym.make` would truncate an episode, given `max_episode_steps`."""
    if steps is None:
        task = source if isinstance(source, str) and source in TASKS else CUSTOM
        return gym.spec(task).max_episode_steps or np.inf
    if not isinstance(steps, Integral) or (int(steps) < 1 and steps != -1):
        raise InputError(
            f"max_episode_steps must be a whole number from 1, or -1 for no limit, not {steps!r}"
        )
    return np.inf if steps == -1 else int(steps)
