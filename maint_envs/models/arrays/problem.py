"""The keys of a file that names a user's arrays."""

import hashlib
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ValidationInfo, model_validator

from maint_envs.files import Fraction, Name, Origin, expanded, read_bytes, validate
from maint_envs.models.arrays import process
from maint_envs.models.arrays.packing import pack
from maint_envs.problems import KeyRoles, Problem, plain


class ArraysProblem(Problem):
    """A decision process whose arrays are in an npz `file`."""

    model: Literal["arrays"] = "arrays"
    file: str
    discount: Fraction = 1.0
    actions: list[Name] | None = None
    features: list[Name] | None = None
    _contents: bytes = b""

    key_roles = KeyRoles(costless=("actions", "features"))

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        folder, attachments, *_ = info.context or Origin(Path(), {})
        self._contents = attachments.get(self.file) or read_bytes(
            folder / expanded(self.file), process.MAX_BYTES
        )
        arrays = process.unpack(self._contents)
        count, width = arrays.action_count, arrays.observations.shape[1]
        if self.actions is not None and (_repeats(self.actions) or len(self.actions) < count):
            raise ValueError(f"actions: give {count} different names")
        if self.features is not None and (_repeats(self.features) or len(self.features) != width):
            raise ValueError(f"features: give {width} different names")
        # Named after their contents, the arrays take part in every comparison of problems.
        vars(self)["file"] = f"arrays-{_digest(self._contents)[:16]}.npz"
        return self

    def attachments(self) -> dict[str, bytes]:
        return {self.file: self._contents}

    def unpacked(self) -> process.Process:
        return process.unpack(self._contents)


@lru_cache(maxsize=1)  # as for `process.unpack`
def _digest(contents: bytes) -> str:
    return hashlib.sha256(contents).hexdigest()


def _repeats(names: list[str]) -> bool:
    return len(set(names)) < len(names)


def numbered_actions(start: int, stop: int) -> list[str]:
    """The names of actions that were given none."""
    return [f"action {number}" for number in range(start, stop)]


def from_arrays(
    transition: Any,
    cost: Any,
    *,
    state: Any = None,
    action: Any = None,
    duration: Any = None,
    start: Any = None,
    terminal: Any = None,
    observations: Any = None,
    discount: float = 1.0,
    actions: Any = None,
    features: Any = None,
) -> Problem:
    """A problem from the arrays of a finite decision process.

    Args:
        transition: one matrix of state by next state for each action, sparse or dense. With
            `state` and `action`, one matrix that has a row for each feasible pair.
        cost, duration: by state and action, or by pair. An infinite cost masks the action.
            Durations are 1 by default.
        start: the distribution of the first state; by default state 0.
        terminal: the states on reaching which an episode ends, as their numbers or as a boolean
            for each state. The criterion is then the total cost of an episode. Their own rows
            of `transition`, `cost` and `duration` are ignored.
        observations: a different row for each state; by default its number.
        discount: per unit of time; without `terminal`, 1 asks for the long-run average cost.
        actions, features: the names of the actions, and of the columns of `observations`.
    """
    optional = {"duration": duration, "start": start, "observations": observations}
    packed = pack(transition, cost, state, action, terminal, **optional)
    keys = plain({"file": "given", "discount": discount, "actions": actions, "features": features})
    origin = Origin(Path(), {"given": packed.contents})
    problem = validate(ArraysProblem, keys, "arrays", origin)

    arrays = process.unpack(packed.contents)
    if len(arrays.start) < packed.states:
        warnings.warn(
            f"arrays: from state {len(arrays.start)} on, the {packed.states} states have no "
            "feasible action and cannot be reached, so they are left out; is that meant?",
            stacklevel=2,
        )
    # Where the last actions are masked everywhere, their names keep them in the action space.
    names = problem.actions or []
    if packed.actions and packed.actions > max(len(names), arrays.action_count):
        if names:
            message = f"arrays: `actions` names {len(names)} of the {packed.actions} actions"
            warnings.warn(f"{message}; the others go by their numbers", stacklevel=2)
        keys["actions"] = names + numbered_actions(len(names), packed.actions)
        problem = validate(ArraysProblem, keys, "arrays", origin)
    return problem
