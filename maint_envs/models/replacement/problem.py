"""The keys of a replacement problem's file."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from maint_envs.base import Floats
from maint_envs.blocks import NEGLIGIBLE, Lifetime, PortfolioProblem, Work, check_graph
from maint_envs.files import Cost, Name, Positive

MAX_AGE = 10_000  # intervals


class Component(Work):
    lifetime: Lifetime
    failure_cost: Cost = 0.0
    age_cap: Positive | None = None


class ReplacementProblem(PortfolioProblem):
    model: Literal["replacement"] = "replacement"
    steps: dict[Name, Work] = Field(default_factory=dict)
    components: dict[Name, Component]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_graph(self.components, self.steps)
        self.failure_odds()  # raises if a new system is too weak or an age has no bound
        return self

    def _nodes(self) -> tuple[dict[str, Component], dict[str, Work]]:
        return self.components, self.steps

    def survival(self, risk: Floats) -> Floats:
        """Equation (3.8): the risk is the odds of failing."""
        return 1 / (1 + risk)

    def failure_odds(self) -> list[Floats]:
        """Each component's odds of failing in the next interval, from new to its oldest age.

        The oldest age is the first at which the threshold forces a replacement. Where none does,
        the age stops counting: at `age_cap`, at once if it has no bearing, or when few parts live
        longer. Each array is (ages,).
        """
        ages = self.interval * np.arange(MAX_AGE + 2)
        odds = {}
        for name, part in self.components.items():
            hardly_reached = part.lifetime.cumulative_hazard(ages) > -np.log(NEGLIGIBLE)
            capped = ages >= (part.age_cap or np.inf) * (1 - 1e-12)
            stops_counting = hardly_reached | capped | part.lifetime.memoryless
            stops_counting[0], stops_counting[-1] = False, True
            oldest = stops_counting.argmax()
            with np.errstate(over="ignore"):
                odds[name] = np.expm1(part.lifetime.hazard_between(ages))[: oldest + 1]

        for name, forced in self.forced(odds).items():
            if forced.any():
                odds[name] = odds[name][: forced.argmax() + 1]
            if len(odds[name]) > MAX_AGE:
                raise ValueError(
                    f"components.{name}: its age can pass {MAX_AGE:,} intervals within the "
                    "reliability threshold; lengthen `interval`, or give it an `age_cap` past "
                    "which its hazard stays constant"
                )
        return list(odds.values())
