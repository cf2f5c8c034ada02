"""The keys of a family's file."""

from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, cast

import tomli_w
from pydantic import Field, SerializeAsAny, ValidationInfo, model_validator

from maint_envs.base import Array, InputError, choose
from maint_envs.core import Dynamics
from maint_envs.files import Count, Origin, choice, dotted, find_key, parse_toml, validate
from maint_envs.own_code import Code
from maint_envs.problems import (
    SHIPPED,
    Problem,
    Snapshot,
    digest_of,
    inner_keys,
    load,
    override,
    own_digest,
    plain,
    schema_of,
)

TEST, TUNE, BEYOND = "test", "tune", "beyond"
ONE_OF = "one_of"
Numbers = list[int | float]


class FamilyProblem(Problem):
    """A base `problem`, which is held whole, and the numbers in it that `vary`.

    Attributes:
        vary: for each key, `[low, high]`, or `{"one_of": values}`.
        seen: whether the drawn values are in the observation.
        scored: the set of `members` on which scores are taken.
        test_members: the size of each such set.
        pool: how many members a vector environment draws from; by default, by their size.
    """

    model: Literal["family"] = "family"
    seen: bool = True
    scored: Annotated[str, choice(TEST, TUNE)] = TEST
    test_members: Annotated[int, Field(ge=1, le=1000)] = 32
    pool: Annotated[Count, Field(le=100_000)] | None = None
    vary: dict[str, Numbers | dict[str, Numbers]] = Field(default_factory=dict)
    problem: SerializeAsAny[Problem]
    set: dict[str, Any] = Field(default_factory=dict, exclude=True)

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: Any, info: ValidationInfo) -> Any:
        """Reads the file that `problem` may name, applies `set` to it, and tidies `vary`."""
        if not isinstance(data, dict):
            return data
        key, set_key, vary_key = (
            find_key(data, name) or name for name in ("problem", "set", "vary")
        )
        base, changes, vary = data.get(key), dotted(data.get(set_key, {})), data.get(vary_key, {})
        if not isinstance(base, str | dict | Problem):
            raise ValueError("problem: give the base problem as a task id, a file or a table")
        if not (isinstance(changes, dict) and isinstance(vary, dict)):
            return data
        own = base if isinstance(base, Problem) and base.model not in SHIPPED else None
        if own and _reloaded(own)._snapshot() != own._snapshot():
            raise ValueError(
                "problem: keep all that defines it in its fields, or members lose that"
            )
        if changes or not isinstance(base, Problem):
            keys, origin = inner_keys(base, changes, info.context or Origin(Path(), {}))
            schema = type(base) if isinstance(base, Problem) else schema_of(keys)
            if schema is not cls:
                base = validate(schema, keys, "problem", origin)
        if not isinstance(base, Problem) or isinstance(base, FamilyProblem):
            raise ValueError("problem: it is a family itself; copy its file and edit `vary`")
        if base.at_most or data.get(find_key(data, "at_most") or ""):
            raise ValueError("at_most: a family and its members cannot have limits")
        for name in type(base).model_fields.keys() - cls.model_fields.keys():
            if find_key(data, name):
                raise ValueError(f"{name}: it is a key of the base problem; write `set.{name}`")
        vary = _tidied(plain(vary), base)
        if both := [name for name in changes if find_key(vary, name)]:
            raise ValueError(f"set.{both[0]}: it is drawn anyway; change `vary.{both[0]}` instead")
        return data | {key: base, set_key: {}, vary_key: vary}

    def members(self, which: str = TEST) -> tuple[Problem, ...]:
        """Fixed members, as problems of the base's own model. No episode draws them.

        Args:
            which: "test" or "tune", two sets inside the ranges; or "beyond", each with one key
                outside its range.
        """
        members = self._members
        fixed = members.fixed(choose("set of members", which, (TEST, TUNE, BEYOND)))
        return tuple(members.dynamics(values).problem for values in fixed)

    def member(self, values: Mapping[str, float] = {}) -> Problem:
        """The member with these values of the varied keys, and the others at their centres."""
        members = self._members
        return members.dynamics(members.read(values)).problem

    def observe(self, member: Problem, observations: Array) -> Array:
        """A member's own observations, as the family shows them."""
        values = self._members.read(member)
        return cast(Any, self.dynamics.view).shown(values, observations)

    def varied(self, values: Mapping[str, float]) -> Problem:
        """The base problem with these values, whatever they are."""
        return load(self.problem, **values)

    @property
    def _members(self) -> Any:
        return cast(Any, self.dynamics).members

    # What rests on the base problem's class, which may be a user's.

    def check_dynamics(self) -> None:
        _ = self.dynamics

    @property
    def dynamics(self) -> Dynamics[Any]:
        return _shared(Snapshot(self._snapshot(), self))

    def _snapshot(self) -> tuple[Any, ...]:
        return self.model_dump_json(exclude={"problem"}), *self.problem._snapshot()

    @property
    def model_code(self) -> Code | None:  # type: ignore[override]
        return self.problem.model_code

    def digest(self, as_task: bool = False) -> str:
        if self.problem.model not in SHIPPED:  # a report must work it out from the file alone
            text = tomli_w.dumps(self.model_dump(mode="json", exclude_none=True))
            return own_digest(parse_toml(text), self.model_code.digest if self.model_code else None)
        own = self.model_dump(exclude={"problem", "vary"}, exclude_defaults=True)
        # The varied keys name the base's parts, so their names count even as a task.
        vary = self.vary if as_task else list(self.vary.items())
        return digest_of([self.model, own, vary, self.problem.digest()])

    def to_toml(self) -> str:
        base = parse_toml(self.problem.to_toml())
        return tomli_w.dumps(self.model_dump(exclude_none=True) | {"problem": base})

    def attachments(self) -> dict[str, bytes]:
        return self.problem.attachments()


@lru_cache(maxsize=2)  # apart from other problems', so that scoring its members does not evict it
def _shared(snapshot: Snapshot) -> Dynamics[Any]:
    return snapshot.problem.model_copy(deep=True).build()


def _reloaded(base: Problem) -> Problem:
    """As members are made, and so without a user's private attributes."""
    return load(base, format=base.format)


def _tidied(vary: dict[str, Any], base: Problem) -> dict[str, Any]:
    """Each key as the base spells it, with a range or a sorted list."""
    tidied: dict[str, Any] = {}
    for spelling, numbers in dotted(vary).items():
        name, _, last = str(spelling).rpartition(".")
        if isinstance(numbers, dict) and list(map(str.lower, numbers)) == [ONE_OF]:
            name, last, (numbers,) = spelling, ONE_OF, numbers.values()
        is_listed = last.lower() == ONE_OF
        if not is_listed and find_key(dotted(base.model_dump()), name):  # a table for a number
            spelling, numbers = name, {last: numbers}
        key = _spelled(name if is_listed else str(spelling), base)
        if not (isinstance(numbers, list) and numbers and all(map(is_number, numbers))):
            raise ValueError(
                f"vary.{key}: only numbers vary; give a range as [low, high], or a list as "
                f"{{ {ONE_OF} = [1, 2, 5] }}, not {numbers!r:.60}"
            )
        if is_listed or len(numbers) != 2:
            if len({*numbers}) < len(numbers):
                raise ValueError(f"vary.{key}: a value is listed twice; each is equally likely")
            tidied[key] = {ONE_OF: sorted(numbers)}
        elif numbers[0] > numbers[1]:
            raise ValueError(f"vary.{key}: a range is [low, high], so write {numbers[::-1]}")
        else:
            tidied[key] = numbers
    return tidied


def ranges_of(vary: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """The least and the greatest value of each key, from the table as a family writes it."""
    lists = {key: each[ONE_OF] if isinstance(each, dict) else each for key, each in vary.items()}
    return {key: (numbers[0], numbers[-1]) for key, numbers in lists.items()}


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and -1e18 <= float(value) <= 1e18


def _spelled(name: str, base: Problem) -> str:
    keys = base.model_dump()
    try:
        override(keys, name, 0)  # refuses an unknown table
        leaves = dotted(base.model_dump(exclude={"format", "model", "at_most"}))
        return name if name in leaves else choose("key", name, leaves)
    except InputError as error:
        raise ValueError(f"vary: {error}") from None
