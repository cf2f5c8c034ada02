"""The keys of a program's file."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, SerializeAsAny, model_validator

from maint_envs.base import Floats, InputError, tidy
from maint_envs.blocks import Distribution, Lifetime
from maint_envs.files import Cost, Fraction, Name, Positive, Section, choice, one_of, word_or
from maint_envs.problems import KeyRoles, Problem

MAX_COMPONENTS = 5000
MAX_INTERVALS = 20_000
MAX_REPAIRS = 1e100  # per interval; beyond it their number counts as infinite
Duration = Annotated[float, Field(ge=0, le=1e18)]


class Component(Section):
    """Usage-based upkeep is the case of a defect that is there from the start."""

    policy: str
    preventive_cost: Cost
    corrective_cost: Cost
    repair_cost: Cost
    repair_time: Duration = 0.0

    @property
    @abstractmethod
    def law(self) -> tuple[float, Distribution]:
        """The mean time to a defect, and the distribution of the delay from then to failure."""

    @property
    def fee(self) -> float:
        """The cost of an inspection."""
        return 0.0


class Usage(Component):
    """Attending to it replaces it."""

    policy: Literal["usage"] = "usage"
    lifetime: Lifetime

    @property
    def law(self) -> tuple[float, Distribution]:
        return 0.0, self.lifetime


class Condition(Component):
    """Attending to it inspects it, and replaces it if it has a defect."""

    policy: Literal["condition"] = "condition"
    mean_time_to_defect: Positive
    delay: Lifetime
    inspection_cost: Cost = 0.0

    @property
    def law(self) -> tuple[float, Distribution]:
        return self.mean_time_to_defect, self.delay

    @property
    def fee(self) -> float:
        return self.inspection_cost


AnyComponent = Annotated[
    SerializeAsAny[Component], one_of("policy", {"usage": Usage, "condition": Condition})
]


class ProgramProblem(Problem):
    """Components that are attended only at downs, which come every `interval`."""

    model: Literal["program"] = "program"
    down_cost: Cost = 0.0
    interval: Annotated[float | str, word_or("best", Positive)]
    interval_step: Positive | None = 1.0
    max_interval: Positive | None = None
    search: Annotated[str, choice("enumeration", "quick")] = "enumeration"
    max_downs: Annotated[int, Field(ge=1, le=200)]
    down_time: Duration = 0.0
    availability: Fraction | None = None
    components: dict[Name, AnyComponent]

    key_roles = KeyRoles(interchangeable=True)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 1 <= len(self.components) <= MAX_COMPONENTS:
            raise ValueError(
                f"components: give 1 to {MAX_COMPONENTS:,}, not {len(self.components)}"
            )
        if self.availability is not None and self.search == "quick":
            raise ValueError('search: an availability target needs "enumeration"')
        if self.interval == "best":
            if "interval_step" not in self.model_fields_set:
                vars(self)["interval_step"] = None  # the search finds one
            key, shortest = "interval_step", candidate_intervals(self)[0]
        else:
            key, shortest = "interval", float(self.interval)
            vars(self)["interval_step"] = self.interval_step or 1.0  # unused, but in the digest
        for name, part in self.components.items():
            _, delay = part.law
            if not delay.cumulative_hazard(np.array(shortest)) < MAX_REPAIRS:
                raise ValueError(
                    f"components.{name}: it would fail without end within one interval; "
                    f"shorten `{key}`"
                )
        return self


def candidate_intervals(problem: ProgramProblem) -> Floats:
    """The multiples of the step up to `max_interval`: by default twice the longest median life."""
    step = problem.interval_step or _first_step(problem)
    longest = _longest_interval(problem, MAX_INTERVALS * step)
    if not longest / step <= MAX_INTERVALS * (1 + 1e-9):
        raise InputError(
            f"interval_step: it has over {MAX_INTERVALS:,} multiples up to {longest:.4g}; "
            "lengthen it, or set a smaller `max_interval`"
        )
    count = max(1, int(longest / step + 1e-9))
    return tidy(step * np.arange(1.0, count + 1))


def _first_step(problem: ProgramProblem) -> float:
    """1, unless the unit of time leaves it no multiple to try, or too many.

    Then it is the power of ten that has from 100 to 1,000 of them.
    """
    if 1 <= _longest_interval(problem, MAX_INTERVALS) <= MAX_INTERVALS:
        return 1.0
    shortest_life = _longest_interval(problem, 0)
    longest = _longest_interval(problem, 100 * shortest_life)
    exponent = math.floor(math.log10(max(longest, 1e-16)) + 1e-9) - 2
    return float(f"1e{min(exponent, 18)}")


def _longest_interval(problem: ProgramProblem, limit: float) -> float:
    """Components that outlast the limit are passed over, as if they never failed."""
    if problem.max_interval is not None:
        return problem.max_interval
    laws = (part.law for part in problem.components.values())
    ends = [2 * (time_to_defect + delay.median) for time_to_defect, delay in laws]
    return max((end for end in ends if end <= limit), default=min(ends))
