"""The keys of a replacement problem's file."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from maint_envs.base import Bools, Floats, Ints
from maint_envs.blocks import (
    AT_THE_LAST_AGE,
    CERTAIN,
    NEGLIGIBLE,
    Lifetime,
    PortfolioProblem,
    Work,
    check_graph,
)
from maint_envs.files import Cost, Name, Positive

MAX_AGE = 1_000_000  # intervals; an observation in float32 still tells each from the next


class Component(Work):
    lifetime: Lifetime
    failure_cost: Cost = 0.0
    age_cap: Positive | None = None

    def hazards(self, interval: float) -> Floats:
        """(ages,) over the next interval, from new until its age stops counting or is MAX_AGE."""

        def stops_counting(steps: Ints) -> Bools:
            ages = interval * steps
            hardly_reached = self.lifetime.cumulative_hazard(ages) > -np.log(NEGLIGIBLE)
            capped = ages >= (self.age_cap or np.inf) * (1 - 1e-12)
            return hardly_reached | capped | self.lifetime.memoryless | (steps >= MAX_AGE)

        doublings = 2 ** np.arange(MAX_AGE.bit_length() + 1)
        enough = doublings[stops_counting(doublings).argmax()]
        oldest = 1 + stops_counting(np.arange(1, enough + 1)).argmax()
        return self.lifetime.hazard_between(interval * np.arange(oldest + 2))


class ReplacementProblem(PortfolioProblem):
    model: Literal["replacement"] = "replacement"
    steps: dict[Name, Work] = Field(default_factory=dict)
    components: dict[Name, Component]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_graph(self.components, self.steps)
        self.risks_by_age()  # raises if a new system is too weak or an age has no bound
        return self

    def survival(self, risk: Floats) -> Floats:
        return np.exp(-risk) if self.independent else 1 / (1 + risk)

    def risks_by_age(self) -> list[Floats]:
        """Each component's risk over the next interval, from new to its oldest age.

        Risks add up over the components. A risk is the growth of the cumulative hazard, or, where
        failures come one at a time, the odds of failing (Leppinen 2020, equation 3.8).

        The oldest age is the first at which the threshold forces a replacement. Where none does,
        the age stops counting: at `age_cap`, at once if it has no bearing, or when few parts live
        longer. Each array is (ages,).
        """
        risks = {}
        for name, part in self.components.items():
            hazards = part.hazards(self.interval)
            with np.errstate(over="ignore"):
                risks[name] = hazards.clip(0, CERTAIN) if self.independent else np.expm1(hazards)

        for name, forced in self.forced(risks).items():
            if forced.any():
                risks[name] = risks[name][: forced.argmax() + 1]
            if len(risks[name]) > MAX_AGE and self._reaches_max_age(name):
                raise ValueError(
                    f"components.{name}: its age can pass {MAX_AGE:,} intervals; lengthen "
                    "`interval`, or give it an `age_cap` past which its hazard stays constant"
                )
        return list(risks.values())

    def _reaches_max_age(self, name: str) -> bool:
        hazard = self.components[name].lifetime.cumulative_hazard(np.array(MAX_AGE * self.interval))
        return bool(hazard < -np.log(AT_THE_LAST_AGE))
