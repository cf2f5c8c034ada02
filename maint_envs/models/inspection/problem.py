"""The keys of an inspection problem's file."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from maint_envs.base import Bools, Floats, unknown
from maint_envs.blocks import (
    AT_THE_LAST_AGE,
    CERTAIN,
    NEGLIGIBLE,
    Lifetime,
    PortfolioProblem,
    Work,
    check_graph,
)
from maint_envs.files import Cost, Fraction, Name, Positive, choice, word_or

MAX_LEVELS = 100
MAX_ON_DEMAND = 14  # components and inspected ones together: each doubles the actions
Period = Annotated[int, Field(ge=1, le=1000)]


class Component(Work):
    lifetime: Lifetime
    stay: Annotated[list[Fraction], Field(min_length=1)]
    failure_cost: Cost = 0.0
    inspection_cost: Cost = 0.0
    max_wear: Positive | None = None


class InspectionProblem(PortfolioProblem):
    model: Literal["inspection"] = "inspection"
    inspected: list[Name]
    inspect_every: Annotated[int | str, word_or("on-demand", Period)] = 1
    first_inspection: Period | None = None
    observation: Annotated[str, choice("information", "readings", "wear")] = "information"
    steps: dict[Name, Work] = Field(default_factory=dict)
    components: dict[Name, Component]

    key_roles = PortfolioProblem.key_roles._replace(part_lists=("inspected",))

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


def hazards(problem: InspectionProblem) -> list[Floats]:
    """Each component's hazard over the next interval, from new to its highest level.

    That level is the first at which the threshold or `max_wear` forces a replacement, or that
    hardly any part reaches; its hazard counts as infinite. A memoryless part with no `max_wear`
    has the one level 0. Each array is (levels,).
    """
    by_level = _bounded_hazards(problem)
    unbounded = [name for name in problem.components if name not in by_level]
    if unbounded:
        raise ValueError(f"components.{unbounded[0]}: {_why_unbounded(problem, unbounded[0])}")
    return list(by_level.values())


def _levels(problem: InspectionProblem) -> Floats:
    """(MAX_LEVELS + 2,): the wear at each level that may be counted, and at the one after."""
    return problem.interval * np.arange(MAX_LEVELS + 2)


def _bounded_hazards(problem: InspectionProblem) -> dict[str, Floats]:
    """As `hazards`, by name, for the components whose wear stays within the levels."""
    wear, parts = _levels(problem), problem.components
    hazard = {name: part.lifetime.hazard_between(wear) for name, part in parts.items()}
    if problem.independent:
        hazard = {name: by_level.clip(0, CERTAIN) for name, by_level in hazard.items()}
    bounded = {}
    for name, forced in problem.forced(hazard).items():
        part = parts[name]
        if part.lifetime.memoryless and part.max_wear is None:
            bounded[name] = hazard[name][:1]
            continue
        if problem.independent and not part.lifetime.memoryless:
            forced |= _hardly_reached(hazard[name], part.stay)
        elif not part.lifetime.memoryless:
            forced |= part.lifetime.cumulative_hazard(wear[:-1]) > -np.log(NEGLIGIBLE)
        forced |= wear[:-1] >= (part.max_wear or np.inf) * (1 - 1e-12)
        if forced.any():
            bounded[name] = np.append(hazard[name][: forced.argmax()], np.inf)
    return bounded


def _hardly_reached(hazard: Floats, stay: list[float]) -> Bools:
    """(levels,) the assumed wear that hardly any part lives to have, from its (levels,) hazard.

    That is its age, if it is never inspected. It gets old sooner than it gets worn.
    """
    stays = np.array(stay)[np.minimum(np.arange(len(hazard)), len(stay) - 1)]
    alive, survivals = np.eye(len(hazard))[0], []  # by the true wear
    for _ in hazard:
        survivals.append(alive.sum())
        alive = alive * np.exp(-hazard)
        alive = alive * stays + np.r_[0, (alive * (1 - stays))[:-1]]
    return np.array(survivals) < np.r_[np.full(MAX_LEVELS, NEGLIGIBLE), AT_THE_LAST_AGE]


def _why_unbounded(problem: InspectionProblem, name: str) -> str:
    """The cause, and the changes that have been tried and do bound the wear."""
    wear = _levels(problem)
    hazard = problem.components[name].lifetime.hazard_between(wear)
    cause = f"its wear can pass {MAX_LEVELS} levels"
    cause += " within the reliability threshold" * (problem.reliability > 0)
    if hazard[-1] < hazard.max() * (1 - 1e-9):
        cause = f"its hazard falls as it wears, so {cause}"
    remedies = [f"give it a `max_wear` of at most {wear[-2]:.12g}, at which it must be replaced"]

    longer = [float(f"{problem.interval * factor:.3g}") for factor in (1.5, 2, 3, 5, 10, 30, 100)]
    shares = (0.5, 0.2, 0.1, 0.01)  # of the risk that the threshold allows
    higher = [round(1 - (1 - problem.reliability) * share, 9) for share in shares]
    for verb, key, values in (("lengthen", "interval", longer), ("raise", "reliability", higher)):
        for value in values:
            if _all_bounded(problem.model_copy(update={key: value})):
                remedies.append(f"{verb} `{key}` to {value:.12g}")
                break
    return f"{cause}; {', or '.join(remedies)}"


def _all_bounded(problem: InspectionProblem) -> bool:
    try:
        return len(_bounded_hazards(problem)) == len(problem.components)
    except ValueError:  # even a new system is too weak
        return False
