"""The keys of a fleet's file."""

from copy import deepcopy
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from maint_envs.base import choose
from maint_envs.files import Cost, Count, Name, Section, check_format, dotted, find_key, read_toml
from maint_envs.models.replacement import ReplacementProblem
from maint_envs.problems import FORMAT, Problem, locate, override, seen_from

MAX_VEHICLES = 100_000


class Vehicles(Section):
    """A type of vehicle. Its problem is held whole, so a stored fleet needs no other file."""

    count: Count = 1
    problem: ReplacementProblem
    set: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: Any, info: ValidationInfo) -> Any:
        key = find_key(data, "problem") if isinstance(data, dict) else None
        if key is None or not isinstance(data[key], str | dict | Problem):
            return data
        problem = data[key].model_dump() if isinstance(data[key], Problem) else deepcopy(data[key])
        if isinstance(problem, str):
            problem = read_toml(
                locate(seen_from(info.context.folder if info.context else Path(), problem))
            )
            check_format(problem, FORMAT)
        model = problem.pop(find_key(problem, "model"), "replacement")
        choose("model of a vehicle", model, ["replacement"])
        spelling = find_key(data, "set") or "set"
        if not isinstance(changes := dotted(data.get(spelling, {})), dict):
            return data
        for name, value in changes.items():
            override(problem, name, value)
        override(problem, "discount", 1.0)  # the fleet's criterion is the long-run average
        return data | {key: problem, spelling: {}}


class FleetProblem(Problem):
    model: Literal["fleet"] = "fleet"
    bays: Annotated[int, Field(ge=0)]
    surcharge: Cost
    vehicles: dict[Name, Vehicles]

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = sum(own.count for own in self.vehicles.values())
        if not 1 <= count <= MAX_VEHICLES:
            raise ValueError(f"vehicles: give 1 to {MAX_VEHICLES:,} in all, not {count:,}")
        (first, one), *others = self.vehicles.items()
        for name, other in others:
            if other.problem.interval != one.problem.interval:
                raise ValueError(
                    f"vehicles.{name}: its interval is {other.problem.interval:g} and that of "
                    f"{first} is {one.problem.interval:g}; `set` them to the same"
                )
        return self
