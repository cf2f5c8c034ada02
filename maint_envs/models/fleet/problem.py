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
        """Reads the file that `problem` may name, and applies `set` to its keys."""
        key = find_key(data, "problem") if isinstance(data, dict) else None
        if key is None or not isinstance(data[key], str | dict | Problem):
            return data
        problem = _vehicle_keys(data[key], info.context.folder if info.context else Path())
        set_key = find_key(data, "set") or "set"
        if not isinstance(changes := dotted(data.get(set_key, {})), dict):
            return data
        for name, value in changes.items():
            override(problem, name, value)
        override(problem, "discount", 1.0)  # the fleet's criterion is the long-run average
        return data | {key: problem, set_key: {}}


def _vehicle_keys(source: str | dict[str, Any] | Problem, folder: Path) -> dict[str, Any]:
    """A copy of a vehicle's keys, without `model`. A path is relative to the folder."""
    if isinstance(source, str):
        keys = read_toml(locate(seen_from(folder, source)))
        check_format(keys, FORMAT)
    elif isinstance(source, Problem):
        keys = source.model_dump()
    else:
        keys = deepcopy(source)
    model = "replacement"
    if model_key := find_key(keys, "model"):
        model = keys.pop(model_key)
    choose("model of a vehicle", model, ["replacement"])
    return keys


class FleetProblem(Problem):
    """Types of vehicle with one interval, and a workshop with so many `bays`."""

    model: Literal["fleet"] = "fleet"
    bays: Annotated[int, Field(ge=0)]
    surcharge: Cost
    vehicles: dict[Name, Vehicles]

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
