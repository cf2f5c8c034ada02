"""The keys of a plan-or-postpone problem's file."""

from typing import Literal, Self

from pydantic import model_validator

from maint_envs.blocks import Condition, Railway


class PlanOrPostponeProblem(Railway):
    """One railway component, whose maintenance is still to be planned."""

    model: Literal["plan-or-postpone"] = "plan-or-postpone"
    component: Condition

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_condition("component", self.component)
        return self
