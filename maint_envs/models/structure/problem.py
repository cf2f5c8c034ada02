"""The keys of a structure's file."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from maint_envs.base import Floats, InputError, misses_one
from maint_envs.blocks import NEGLIGIBLE, Lifetime
from maint_envs.files import Cost, Count, Fraction, Name, Positive, Section, choice
from maint_envs.models.structure.diagram import block_graph
from maint_envs.problems import KeyRoles, Problem

if TYPE_CHECKING:
    import networkx as nx

LEAVE, RENEW = "leave", "renew"
MAX_LEVELS = 500


def _check_distribution(row: list[float]) -> list[float]:
    if outside := [entry for entry in row if entry < 0 or (entry > 1 and misses_one(entry))]:
        raise ValueError(f"has the entry {outside[0]:g}, but a probability is between 0 and 1")
    if misses_one(math.fsum(row)):
        raise ValueError(f"sums to {math.fsum(row):.9g}, not to 1")
    return row


def _check_rows(rows: list[list[float]]) -> list[list[float]]:
    for level, row in enumerate(rows):
        try:
            if len(row) != len(rows[0]):
                raise ValueError(f"has {len(row)} entries, but row 0 has {len(rows[0])}")
            _check_distribution(row)
        except ValueError as error:
            raise ValueError(f"row {level} (counting from 0) {error}") from None
    return rows


def _listed(value: Any) -> Any:
    """Arrays and tuples from Python, as the lists of a file."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    return [_listed(entry) for entry in value] if isinstance(value, list | tuple) else value


Row = Annotated[list[float], BeforeValidator(_listed), AfterValidator(_check_distribution)]
Matrix = Annotated[list[list[float]], BeforeValidator(_listed), AfterValidator(_check_rows)]
_STRICT: Any = {"strict": True, "allow_inf_nan": False}
_MATRIX: TypeAdapter[Any] = TypeAdapter(Matrix, config=_STRICT)
_COST: TypeAdapter[Any] = TypeAdapter(Cost, config=_STRICT)
_COSTS: TypeAdapter[Any] = TypeAdapter(list[Cost], config=_STRICT)


def _one_or_by_level(value: Any) -> Any:
    value = _listed(value)
    return (_COSTS if isinstance(value, list) else _COST).validate_python(value)


def _matrix_or_renew(value: Any) -> Any:
    if not isinstance(value, str):
        return value if value is None else _MATRIX.validate_python(value)
    if value.lower() != RENEW:
        raise ValueError(f"must be a matrix or {RENEW!r}, not {value!r:.60}")
    return RENEW


ByLevel = Annotated[float | list[float], BeforeValidator(_one_or_by_level)]


class Action(Section):
    """A matrix has a row for each level. `failed_cost` replaces `cost` at the last level."""

    cost: ByLevel = 0.0
    failed_cost: Cost | None = None
    effect: Annotated[list[list[float]] | str | None, BeforeValidator(_matrix_or_renew)] = None
    readings: Matrix | None = None


class Component(Section):
    """Its levels are the rows of `wear`, or else the ages of its `lifetime`. The last is failed."""

    wear: Matrix | None = None
    lifetime: Lifetime | None = None
    interval: Positive | None = None
    start: Row | None = None
    level_cost: ByLevel = 0.0
    actions: dict[Name, Action] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.wear is None) == (self.lifetime is None):
            raise ValueError("give either `wear` or `lifetime`")
        if self.wear is not None:
            if self.interval is not None:
                raise ValueError("interval: only a component with a `lifetime` has its own")
            if not 2 <= len(self.wear) <= MAX_LEVELS:
                raise ValueError(f"wear: needs 2 to {MAX_LEVELS} levels, not {len(self.wear)}")
        spellings = [name.lower() for name in self.actions]
        if len(set(spellings)) < len(spellings):
            raise ValueError("actions: two names differ only in letter case; rename one")
        return self

    def ordered_actions(self) -> dict[str, Action]:
        """By name, in the order of their numbers: `leave` first, wherever the file has it."""
        named = {LEAVE if name.lower() == LEAVE else name: a for name, a in self.actions.items()}
        return {LEAVE: Action()} | named

    def wear_matrix(self, interval: float) -> Floats:
        """(levels, levels). Ages end where next to no part is left; the oldest then stays put."""
        if self.lifetime is None:
            return np.array(self.wear, float)
        ages = np.arange(MAX_LEVELS) * (self.interval or interval)
        count = 1
        if not self.lifetime.memoryless:
            alive = self.lifetime.cumulative_hazard(ages) < -math.log(NEGLIGIBLE)
            if alive.all():
                raise ValueError(
                    f"lifetime: parts outlive {MAX_LEVELS - 1} intervals of {ages[1]:g}; lengthen "
                    "`interval`, or give `wear`"
                )
            count = int(alive.sum())
        hazard = self.lifetime.hazard_between(ages[: count + 1])
        levels, wear = np.arange(count), np.zeros((count + 1, count + 1))
        wear[levels, np.minimum(levels + 1, count - 1)] = np.exp(-hazard)
        wear[levels, -1] = -np.expm1(-hazard)
        wear[-1, -1] = 1
        return wear

    def check_sizes(self, interval: float) -> None:
        levels = len(self.wear_matrix(interval))
        by_level: dict[str, Any] = {"start": self.start, "level_cost": self.level_cost}
        square: dict[str, Any] = {"wear": self.wear}
        for name, action in self.actions.items():
            by_level[f"actions.{name}.cost"] = action.cost
            by_level[f"actions.{name}.readings"] = action.readings
            square[f"actions.{name}.effect"] = action.effect
        for key, entries in (by_level | square).items():
            if not isinstance(entries, list):
                continue
            if len(entries) != levels:
                raise ValueError(
                    f"{key}: has {len(entries)} entries, but there are {levels} levels"
                )
            if key in square and len(entries[0]) != levels:
                raise ValueError(
                    f"{key}: each row has {len(entries[0])} entries, but there are {levels} levels"
                )


class StructureProblem(Problem):
    """Components that wear unseen, in a system that needs only some of them."""

    model: Literal["structure"] = "structure"
    discount: Fraction = 1.0
    interval: Positive = 1.0
    horizon: Annotated[Count, Field(le=100_000)] | None = None
    working: Count | None = None
    links: Annotated[list[list[Name]] | None, BeforeValidator(_listed)] = None
    outage_cost: Cost = 0.0
    setup_cost: Cost = 0.0
    failures_seen: bool = False
    levels_seen: bool = False
    observation: Annotated[str, choice("belief", "readings")] = "belief"
    components: Annotated[dict[Name, Component], Field(min_length=1)]

    key_roles = KeyRoles(interchangeable=True, part_lists=("links",), words=(LEAVE,))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.working is not None and self.links is not None:
            raise ValueError("give `working` or `links`, not both")
        if (self.working or 0) > len(self.components):
            raise ValueError(
                f"working: {self.working} is more than the {len(self.components)} components"
            )
        if self.links is not None:
            self.block_diagram()
        for name, component in self.components.items():
            try:
                component.check_sizes(self.interval)
            except ValueError as error:
                raise ValueError(f"components.{name}.{error}") from None
        return self

    def block_diagram(self) -> "nx.Graph":
        """The `links` as a graph, whose nodes are the components, "in" and "out"."""
        if self.links is None:
            raise InputError("only a structure with `links` has a block diagram")
        return block_graph(self.links, list(self.components))
