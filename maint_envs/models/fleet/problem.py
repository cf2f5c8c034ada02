"""The keys of a fleet's file."""

from copy import deepcopy
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, model_validator

from maint_envs.base import choose
from maint_envs.files import Cost, Count, Name, Origin, Section, dotted, find_key
from maint_envs.models.replacement import ReplacementProblem
from maint_envs.problems import KeyRoles, Problem, inner_keys, override

MAX_VEHICLES = 100_000


class Vehicles(Section):
    """A type of vehicle. Its problem is held whole, so a stored fleet needs no other file."""

    count: Count = 1
    problem: ReplacementProblem
    set: dict[str, Any] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: Any, info: ValidationInfo) -> Any:
        """Reads the file that `problem` may name, and applies `set` to its keys."""
        key = find_key(data, "problem") if isinstance(data, dict) else None
        if key is None or not isinstance(data[key], str | dict | Problem):
            return data
        set_key = find_key(data, "set") or "set"
        if not isinstance(changes := dotted(data.get(set_key, {})), dict):
            return data
        problem, origin = inner_keys(data[key], changes, info.context or Origin(Path(), {}))
        model = problem.pop(find_key(problem, "model") or "model", "replacement")
        choose("model of a vehicle", model, ["replacement"])
        override(problem, "discount", 1.0)  # the fleet's criterion is the long-run average
        if problem.get(find_key(problem, "at_most") or ""):
            raise ValueError("a vehicle has no limits of its own; move `at_most` to the fleet")
        return data | {key: ReplacementProblem.migrated(problem, origin), set_key: {}}


class FleetProblem(Problem):
    """Types of vehicle with one interval, and a workshop with so many `bays`."""

    model: Literal["fleet"] = "fleet"
    bays: Annotated[int, Field(ge=0)]
    surcharge: Cost
    vehicles: dict[Name, Vehicles]

    key_roles = KeyRoles(interchangeable=True)

    @classmethod
    def from_format_1(cls, keys: dict[str, Any], origin: Origin) -> dict[str, Any]:
        """A vehicle that is written as a table has the format of the fleet's file."""
        keys = deepcopy(keys)
        types = keys.get(find_key(keys, "vehicles") or "")
        for vehicles in types.values() if isinstance(types, dict) else ():
            key = find_key(vehicles, "problem") if isinstance(vehicles, dict) else None
            if key and isinstance(vehicles[key], dict) and not find_key(vehicles[key], "format"):
                vehicles[key]["format"] = 1
        return keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = sum(vehicles.count for vehicles in self.vehicles.values())
        if not 1 <= count <= MAX_VEHICLES:
            raise ValueError(f"vehicles: give 1 to {MAX_VEHICLES:,} in all, not {count:,}")
        intervals = {name: vehicles.problem.interval for name, vehicles in self.vehicles.items()}
        first = next(iter(intervals))
        for name, interval in intervals.items():
            if interval != intervals[first]:
                raise ValueError(
                    f"vehicles.{name}: its interval is {interval:g} and that of "
                    f"{first} is {intervals[first]:g}; `set` them to the same"
                )
        return self
