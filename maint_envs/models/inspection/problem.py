"""The keys of an inspection problem's file."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from maint_envs.arrays import Floats
from maint_envs.blocks.cost_graph import Work, check_graph
from maint_envs.blocks.lifetimes import Lifetime
from maint_envs.blocks.threshold import Threshold
from maint_envs.errors import unknown
from maint_envs.files.schema import Cost, Fraction, Name, Positive, choice, word_or
from maint_envs.models.inspection.dynamics import InspectionDynamics
from maint_envs.models.inspection.wear import hazards

MAX_ON_DEMAND = 14  # components and inspected ones together: each doubles the actions
Period = Annotated[int, Field(ge=1, le=1000)]


class Component(Work):
    lifetime: Lifetime
    stay: Annotated[list[Fraction], Field(min_length=1)]
    failure_cost: Cost = 0.0
    inspection_cost: Cost = 0.0
    max_wear: Positive | None = None


class InspectionProblem(Threshold):
    model: Literal["inspection"] = "inspection"
    inspected: list[Name]
    inspect_every: Annotated[int | str, word_or("on-demand", Period)] = 1
    first_inspection: Period | None = None
    observation: Annotated[str, choice("information", "readings", "wear")] = "information"
    steps: dict[Name, Work] = Field(default_factory=dict)
    components: dict[Name, Component]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_graph(self.components, self.steps)
        for name in self.inspected:
            if name not in self.components:
                raise ValueError(f"inspected: {unknown('component', name, self.components)}")
            if self.inspected.count(name) > 1:
                raise ValueError(f"inspected: {name!r} is listed twice; list it once")
        if self.inspect_every == "on-demand":
            if self.first_inspection is not None:
                raise ValueError("first_inspection: inspections on demand have no clock; remove it")
            if len(self.components) + len(self.inspected) > MAX_ON_DEMAND:
                raise ValueError(
                    f"inspected: on demand, components and inspected ones may number "
                    f"{MAX_ON_DEMAND} together, as each doubles the actions; offer fewer"
                )
        hazards(self)  # raises if a new system is too weak or some wear has no bound
        return self

    def survival(self, risk: Floats) -> Floats:
        """Equation (4): the risk is the hazard."""
        return np.exp(-risk)

    def build(self) -> InspectionDynamics:
        return InspectionDynamics(self)
