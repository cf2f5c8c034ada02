"""The keys of a grouping problem's file."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from maint_envs.blocks import Condition, Day, Growth, Railway, check_names
from maint_envs.files import Cost, Count, Fraction, Name, Number, Positive, Section

MAX_REQUESTS = 1000


def _ordered(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"must be a range such as [1, 2], not {ends}")
    return ends


class Loss(Section):
    """A loss of functionality, paid in each slot where all these groups are at work."""

    groups: Annotated[list[Name], Field(min_length=2)]
    cost: Cost


class Option(Section):
    """One way to do a job: its action, its slot and its cost."""

    action: Name
    day: Day
    daytime: bool = False
    cost: Cost


class Component(Section):
    """A request for maintenance: with its options, its condition, or its fixed job."""

    group: Name
    options: Annotated[list[Option], Field(min_length=1)] | None = None
    condition: Condition | None = None
    fixed: Option | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if [self.options, self.condition, self.fixed].count(None) != 2:
            raise ValueError("give exactly one of `options`, `condition` and `fixed`")
        return self


class Ranges(Section):
    """How a drawn fault grows."""

    growth: Growth
    rate: Annotated[list[Number], AfterValidator(_ordered)]
    deviation: Annotated[list[Positive], AfterValidator(_ordered)]


class Draw(Section):
    """Everything is drawn uniformly."""

    requests: Annotated[int, Field(ge=1, le=MAX_REQUESTS)]
    fixed: Annotated[int, Field(ge=0, le=MAX_REQUESTS)] = 0
    scored: Annotated[int, Field(ge=1, le=100_000)] = 200
    scored_set: Annotated[int, Field(ge=0)] | None = None  # by default 0
    days_in_service: Annotated[list[Positive], AfterValidator(_ordered)]
    level: Annotated[list[Number], AfterValidator(_ordered)]
    certainty: Annotated[list[Fraction], AfterValidator(_ordered)]
    faults: dict[Name, Ranges]


class GroupingProblem(Railway):
    """Requests to be given slots: listed as `components`, or drawn anew for each episode."""

    model: Literal["grouping"] = "grouping"
    groups: Annotated[list[Name], Field(min_length=1, max_length=100)]
    losses: list[Loss] = Field(default_factory=list)
    nights: Annotated[list[Day], Field(min_length=1)] | None = None
    options: Count = 10
    components: dict[Name, Component] | None = None
    draw: Draw | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.at_most:
            raise ValueError("at_most: a grouping takes no limits")
        lists: dict[str, list[Any]] = {"groups": self.groups, "nights": self.nights or []}
        lists |= {f"losses.{place}.groups": loss.groups for place, loss in enumerate(self.losses)}
        for key, items in lists.items():
            if len(set(items)) < len(items):
                raise ValueError(f"{key}: something is listed twice; list it once")
        for place, loss in enumerate(self.losses):
            check_names(f"losses.{place}.groups", "group", loss.groups, self.groups)
        if any(not self.today < night <= self.last_day for night in self.nights or ()):
            raise ValueError("nights: each must be after `today` and no later than `last_day`")
        if (self.components is None) == (self.draw is None):
            raise ValueError("give exactly one of `components` and `draw`")
        if self.draw is not None:
            self._check_draw(self.draw)
        elif not 1 <= len(self.components or ()) <= MAX_REQUESTS:
            raise ValueError(f"components: give 1 to {MAX_REQUESTS:,}")
        for name, part in (self.components or {}).items():
            check_names(f"components.{name}.group", "group", [part.group], self.groups)
            jobs = [part.fixed] if part.fixed else part.options or []
            check_names(f"components.{name}", "action", (job.action for job in jobs), self.faults)
            if part.condition:
                self.check_condition(f"components.{name}.condition", part.condition)
        return self

    def _check_draw(self, draw: Draw) -> None:
        if self.nights is None or not self.kinds:
            raise ValueError("draw: it needs `nights` and at least one of `kinds`")
        check_names("draw.faults", "fault", draw.faults, self.faults)
        for kind in self.kinds.values():
            if missing := [fault for fault in kind.failure_cost if fault not in draw.faults]:
                raise ValueError(f"draw.faults.{missing[0]}: this key is required; add it")
        if draw.level[1] >= self.threshold:
            raise ValueError("draw.level: must stay below `threshold`")
