"""The keys of a file that names a user's arrays."""

import json
import warnings
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ValidationInfo, field_serializer, model_validator

from maint_envs.base import InputError
from maint_envs.files import Fraction, Name, Origin, expanded, read_bytes, validate
from maint_envs.models.arrays.archive import MAX_BYTES, Archive, unpacked
from maint_envs.models.arrays.packing import pack
from maint_envs.problems import KeyRoles, Problem, plain, release_with

_GIVEN = "given"  # the name of arrays that come from no file


class ArraysProblem(Problem):
    """A decision process whose arrays are in an npz `file`.

    Once read, the file is named after its contents, so that they take part in every comparison of
    problems. Until that name is asked for, the key holds the `Archive` itself.
    """

    model: Literal["arrays"] = "arrays"
    file: str
    discount: Fraction = 1.0
    actions: list[Name] | None = None
    features: list[Name] | None = None

    key_roles = KeyRoles(costless=("actions", "features"))

    @model_validator(mode="after")
    def _read(self, info: ValidationInfo) -> Self:
        if isinstance(name := vars(self)["file"], str):
            folder, attachments, *_ = info.context or Origin(Path(), {})
            given = attachments.get(name) or read_bytes(folder / expanded(name), MAX_BYTES)
            vars(self)["file"] = given if isinstance(given, Archive) else unpacked(given)
        arrays = self.archive.process
        count, width = arrays.action_count, arrays.observations.shape[1]
        if self.actions is not None and (_repeats(self.actions) or len(self.actions) < count):
            raise ValueError(f"actions: give {count} different names")
        if self.features is not None and (_repeats(self.features) or len(self.features) != width):
            raise ValueError(f"features: give {width} different names")
        return self

    @property
    def archive(self) -> Archive:
        return vars(self)["file"]

    @field_serializer("file")
    def _name(self, archive: Archive) -> str:
        return archive.name

    def __getattribute__(self, key: str) -> Any:
        return self.archive.name if key == "file" else super().__getattribute__(key)

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, ArraysProblem) and self.model_dump() == other.model_dump()
        )

    def __hash__(self) -> int:
        return hash(self.file)

    def attachments(self) -> dict[str, bytes]:
        return {self.file: self.archive.contents}

    def keys_but_file(self) -> dict[str, Any]:
        return self.model_dump(exclude={"file"}, exclude_none=True)

    def _snapshot(self) -> tuple[Any, ...]:
        keys = json.dumps(self.keys_but_file() | {"file": _GIVEN})
        return type(self), keys, (_GIVEN, self.archive)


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
    try:
        archive = Archive(packed.arrays)
    except ValueError as error:
        raise InputError(f"arrays: {error}") from None
    keys = plain({"file": _GIVEN, "discount": discount, "actions": actions, "features": features})
    origin = Origin(Path(), {_GIVEN: archive})
    problem = validate(ArraysProblem, keys, "arrays", origin)

    arrays = archive.process
    if len(arrays.terminal) < packed.states:
        warnings.warn(
            f"arrays: from state {len(arrays.terminal)} on, the {packed.states} states have no "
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
    return release_with(problem)
