"""The keys of a two-component problem's file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from maint_envs.files import Cost, Name, Positive, Section, word_or
from maint_envs.problems import KeyRoles, Problem

MAX_CELLS = 2**24  # levels squared times max_steps: the transition matrices of one component
Levels = Annotated[int, Field(ge=3)]


class Wear(Section):
    """A gamma process: its growth over a time t has the shape `shape` * t."""

    shape: Positive
    scale: Positive


class Component(Section):
    wear: Wear
    threshold: Positive
    preventive_cost: Cost
    corrective_cost: Cost
    levels: Levels | None = None


class TwoComponentProblem(Problem):
    """Two components in series, with their wear on a grid of `levels` or continuous."""

    model: Literal["two-component"] = "two-component"
    levels: Annotated[int | str, word_or("continuous", Levels)]
    reference_levels: Annotated[int, Field(ge=6)] = 162
    allow_coarse: bool | None = None
    setup_cost: Cost = 0.0
    inspection_cost: Cost = 0.0
    downtime_cost: Cost = 0.0
    inspection_step: Positive
    max_steps: Annotated[int, Field(ge=1, le=250)]
    episode_time: Positive = 200.0
    components: dict[Name, Component]

    key_roles = KeyRoles(costless=("episode_time",), interchangeable=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.components) != 2:
            raise ValueError(f"components: this model has exactly 2, not {len(self.components)}")
        sizes = {"levels": self.levels}
        if self.levels == "continuous":
            sizes = {"reference_levels": self.reference_levels}
        for name, part in self.components.items():
            if part.levels is not None:
                if self.levels == "continuous":
                    raise ValueError(f"components.{name}.levels: continuous wear has none")
                sizes[f"components.{name}.levels"] = part.levels
        for key, size in sizes.items():
            if int(size) ** 2 * self.max_steps > MAX_CELLS:
                most = int((MAX_CELLS / self.max_steps) ** 0.5)
                raise ValueError(f"{key}: at most {most} with this `max_steps`; lower either")
        return self
