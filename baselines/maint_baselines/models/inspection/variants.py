"""Related problems that can be solved, and their solutions as policies for the real one."""

from functools import cached_property
from typing import Any

from maint_baselines.models.inspection.controllers import (
    Controller,
    FromReadings,
    Translate,
    as_known_wear,
)
from maint_baselines.models.inspection.relaxation import Beliefs, on_information
from maint_baselines.solution import TOLERANCE, Solution
from maint_baselines.solvers import METHOD
from maint_baselines.solvers.dynamic_programming import optimise
from maint_envs.base import Floats, Policy
from maint_envs.core import Table, table_of
from maint_envs.models.inspection import InspectionDynamics, InspectionProblem


class Variants:
    """The problem with other things observed.

    Attributes:
        hidden: whether the true wear is hidden.
        informed: the problem with the information state in place of raw readings.
    """

    def __init__(self, dynamics: InspectionDynamics) -> None:
        self.dynamics = dynamics
        observation = dynamics.problem.observation
        self.hidden, self._raw = observation != "wear", observation == "readings"
        self.informed = dynamics
        if self._raw:
            self.informed = InspectionDynamics(self.problem_with(observation="information"))

    @cached_property
    def relaxation(self) -> Beliefs:
        """Where failures are independent, it relaxes nothing."""
        return on_information(self.informed.problem)

    @cached_property
    def fully_observed(self) -> tuple[Table, Solution]:
        """The optimum if all wear is seen at every instant, free of charge."""
        parts = self.dynamics.problem.components
        free = {
            name: part.model_copy(update={"inspection_cost": 0}) for name, part in parts.items()
        }
        problem = self.problem_with(
            inspected=list(parts), inspect_every=1, first_inspection=1, components=free
        )
        table = table_of(InspectionDynamics(problem))
        return table, optimise(table, METHOD, TOLERANCE)

    def problem_with(self, **keys: Any) -> InspectionProblem:
        return self.dynamics.problem.model_copy(update=keys)

    def policy(
        self,
        table: Table,
        afterstate_values: Floats | None,
        translate: Translate = as_known_wear,
        first: int = 0,
    ) -> Policy:
        """A `Controller`, for the observations of the real problem."""
        assert afterstate_values is not None
        controller = Controller(self.informed, table, afterstate_values, translate, first)
        return FromReadings(controller) if self._raw else controller
