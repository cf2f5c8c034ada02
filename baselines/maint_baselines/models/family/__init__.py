"""A family is solved and scored member by member, and its figures are the means of theirs."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from statistics import fmean
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from maint_baselines import checks, flag
from maint_baselines.baselines import Baselines, Makers
from maint_baselines.evaluation import Evaluation
from maint_baselines.exact.chain import if_it_fits
from maint_baselines.listing import Rows
from maint_baselines.models import new_oracle
from maint_baselines.models.family.policies import (
    KEPT,
    Central,
    EachOwn,
    best_everywhere,
    on_member,
)
from maint_baselines.oracle import Oracle
from maint_baselines.simulation import Rollouts
from maint_baselines.solution import TOLERANCE, Optimum, Solution
from maint_baselines.value_functions import ValueFunction
from maint_envs import InputError, TooLargeError
from maint_envs.base import Policy, listener, progress
from maint_envs.core import View
from maint_envs.models.family import BEYOND, TEST, FamilyDynamics, Values, ranges_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CENTRAL = "central"
_UNSEEN = {
    flag.UNSEEN: "the drawn values are not seen, so gaps are to a bound: each member's own "
    "optimum, which may be out of reach for a policy that does not know the member"
}
_NO_VALUES = (
    "a family has no values or advice of its own; ask one of its members: `problem.member(...)` "
    "in Python, or the base problem with --set"
)
T = TypeVar("T")


class Member(NamedTuple):
    values: Values
    drawn: dict[str, float]  # the same, by key
    oracle: Oracle

    def __str__(self) -> str:
        return ", ".join(f"{key} = {value:.10g}" for key, value in self.drawn.items())

    @contextmanager
    def named(self) -> Iterator[None]:
        """A refusal within this says which member it is about."""
        try:
            yield
        except InputError as error:
            kind = TooLargeError if isinstance(error, TooLargeError) else InputError
            raise kind(f"the member with {self}: {error}" if self.drawn else str(error)) from None


class FamilyBaselines(Baselines[FamilyDynamics]):
    """On one set of fixed members: by default, the one that the problem says to score."""

    def __init__(
        self,
        dynamics: FamilyDynamics,
        which: str | None = None,
        oracles: Callable[[Values], Oracle] | None = None,
    ) -> None:
        super().__init__(dynamics)
        members, self._which = dynamics.members, which or dynamics.problem.scored
        self._oracle = oracles or lru_cache(KEPT)(lambda each: new_oracle(members.dynamics(each)))
        self._central = self._oracle(members.centre)
        self.promised_gap = self._central.baselines.promised_gap
        self.is_slow = self._central.baselines.is_slow
        self._is_told = dynamics.problem.seen or members.ranges.count == 1

    @cached_property
    def members(self) -> list[Member]:
        members = self.dynamics.members
        fixed = members.fixed(self._which)
        return [Member(each, members.named(each), self._oracle(each)) for each in fixed]

    @cached_property
    def beyond(self) -> Oracle | None:
        """That of the members which are reported beside these."""
        if self._which != TEST or not self.dynamics.members.fixed(BEYOND):
            return None
        outside = Oracle(FamilyBaselines(self.dynamics, BEYOND, self._oracle))
        try:
            if_it_fits(lambda: outside.optimum(None))
        except InputError as error:
            warnings.warn(f"nothing is scored beyond the ranges, because of {error}", stacklevel=1)
            return None
        return outside

    def _each(self, work: str, method: Callable[[Member], T]) -> list[T]:
        """One bar shows the progress, in place of one for each member."""
        results = []
        with progress(work, len(self.members)) as advance:
            outer = listener.set(None)
            try:
                for member in self.members:
                    with member.named():
                        results.append(method(member))
                    advance(1)
            finally:
                listener.reset(outer)
        return results

    # The named policies

    def rules(self) -> Makers:
        own = {name: partial(self.adjusted, name, {}) for name in self._central.baselines.rules()}
        return {CENTRAL: lambda: Central(self.dynamics, best_everywhere(self._central)), **own}

    def minimal(self) -> Policy:
        return self.adjusted("minimal", {})

    def adjusted(self, name: str, parameters: Mapping[str, Any]) -> Policy:
        """Each member's own if the values are seen, and else the central member's."""
        if not self.dynamics.problem.seen:
            return Central(self.dynamics, self._central.policy(name, parameters))
        detail = "tuned to each member" if name != "minimal" and not parameters else ""
        return EachOwn(
            self.dynamics, lambda each: self._oracle(each).policy(name, parameters), detail
        )

    # A policy's cost

    def cost(
        self,
        policy: Policy,
        runs: Rollouts,
        solution: Solution | None = None,
        simulate: bool = False,
    ) -> Evaluation:
        def of_member(member: Member) -> Evaluation:
            baselines = member.oracle.baselines
            own = on_member(policy, self.dynamics, member.values)
            evaluation = baselines.cost(own, runs, solution and member.oracle.solution, simulate)
            return replace(evaluation, record=None) if baselines.is_slow else evaluation

        each = self._each("Scoring the members", of_member)
        splits = [own.split for own in each if own.split]
        return Evaluation(
            cost=float(np.mean([own.cost for own in each])),
            failures=_means([own.failures for own in each]),
            ci=_interval(each),
            split=_means(splits) if len(splits) == len(each) else None,
            substituted=fmean(own.substituted for own in each),
            flags=of_members(self.members, each),
            members=tuple(each),
        )

    def chain(self, policy: Policy) -> None:
        """Each member has its own."""

    # The optimum

    @property
    def methods(self) -> tuple[str, ...]:
        return self._central.baselines.methods

    def check_scorable(self) -> None:
        for member in self.members:
            with member.named():
                member.oracle.baselines.check_scorable()

    def may_be_beaten(self, solution: Solution) -> bool:
        return False  # each member's oracle has looked

    @property
    def is_storable(self) -> bool:
        return False  # a slow member's solution is stored by itself

    def solve(self, method: str, tolerance: float) -> Solution:
        def solved(oracle: Oracle) -> Solution:
            is_default = (method, tolerance) == (self.methods[0], TOLERANCE)
            return oracle.solution if is_default else oracle.solve(method, tolerance)

        each = self._each("Solving the members", lambda member: solved(member.oracle))
        known = {member.values: own for member, own in zip(self.members, each, strict=True)}
        policy: Policy = self.heuristic(CENTRAL)
        if self.dynamics.problem.seen:
            policy = EachOwn(
                self.dynamics, lambda at: (known.get(at) or solved(self._oracle(at))).policy
            )
        figures = self._mean_optimum(each)
        if not self._is_told:
            figures |= self._unaided(policy, Rollouts())
        states, details = sum(own.states for own in each), {"members": len(each)}
        return Solution(**figures, policy=policy, states=states, method=method, details=details)

    def solve_horizon(self, horizon: int) -> Optimum:
        each = self._each("Solving the members", lambda member: member.oracle.optimum(horizon))
        figures = self._mean_optimum(each)
        if not self._is_told:
            figures |= self._unaided(self.heuristic(CENTRAL), Rollouts(horizon=horizon))
        return Optimum(**figures)

    def _mean_optimum(self, each: Sequence[Optimum]) -> dict[str, Any]:
        names = "cost", "lower", "upper", "resolution"
        return _means([{name: getattr(own, name) for name in names} for own in each]) | {
            "ci": _interval(each),
            "proven": all(own.proven for own in each),
            "flags": of_members(self.members, each) | ({} if self._is_told else _UNSEEN),
        }

    def _unaided(self, policy: Policy, runs: Rollouts) -> dict[str, Any]:
        """The upper end, where no policy is told its member."""
        cost, ci = (reference := self.cost(policy, runs)).cost, reference.ci
        return {"cost": cost, "ci": ci, "upper": ci[1] if ci else cost}

    # Values, rows and figures

    def advice_view(self) -> View:
        raise InputError(_NO_VALUES)

    def policy_values(self, policy: Policy) -> ValueFunction:
        raise InputError(_NO_VALUES)

    def listed_states(self) -> Any:
        raise InputError("a family has a process for each member; export one of `members()`")

    def solution_rows(self, solution: Solution) -> Rows:
        """Each member's own optimum."""
        return self._stacked(
            member.oracle.baselines.solution_rows(member.oracle.solution) for member in self.members
        )

    def comparison_rows(self, policy: Policy, solution: Solution) -> Rows:
        return self._stacked(
            oracle.baselines.comparison_rows(on_member(policy, self.dynamics, at), oracle.solution)
            for at, _, oracle in self.members
        )

    def _stacked(self, tables: Iterable[Rows]) -> Iterator[list[Any]]:
        for member, (header, *rows) in zip(self.members, tables, strict=True):
            if member is self.members[0]:
                yield [*member.drawn, *header]
            yield from ([*member.drawn.values(), *row] for row in rows)

    def draw(self, policies: Mapping[str, Policy], solution: Solution | None) -> "Figure | None":
        """Their gaps against each varied key. `central` is drawn in place of the optimum."""
        from maint_envs.figures import gaps_by_key  # matplotlib is slow to import

        if solution is None or not self.dynamics.drawn_keys:
            return None
        drawn: dict[str, Policy] = {}
        for name, policy in policies.items():
            is_optimum = policy is solution.policy
            drawn |= {CENTRAL: self.heuristic(CENTRAL)} if is_optimum else {name: policy}
        sets: list[Any] = [self, *([self.beyond.baselines] if self.beyond else [])]
        points = {
            name: [point for baselines in sets for point in baselines._gaps(policy)]
            for name, policy in drawn.items()
        }
        return gaps_by_key(ranges_of(self.dynamics.problem.vary), points)

    def _gaps(self, policy: Policy) -> Iterator[tuple[dict[str, float], float | None]]:
        each = self.cost(policy, Rollouts(), self.members[0].oracle.solution).members
        for member, own in zip(self.members, each, strict=True):
            gap = None if checks.unsound(own) else checks.compare(own, member.oracle.solution)[0]
            yield member.drawn, gap


def of_members(members: Sequence[Member], results: Sequence[Any]) -> dict[str, str]:
    """Each flag of the members' results, with the cause at the first member that has it."""
    flags = {}
    for name in dict.fromkeys(name for result in results for name in result.flags):
        pairs = [pair for pair in zip(members, results, strict=True) if name in pair[1].flags]
        (member, result), where = pairs[0], f"on {len(pairs)} of {len(members)} members"
        cause = result.flags[name]
        flags[name] = f"{where}, such as {member}: {cause}" if len(members) > 1 else cause
    return flags


def _means(tables: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Of the entries that all have."""
    names = [name for name in tables[0] if all(name in table for table in tables)]
    return {name: float(np.mean([table[name] for table in tables])) for name in names}


def _interval(each: Sequence[Evaluation | Optimum]) -> tuple[float, float] | None:
    """The means of the ends. The members share their random numbers, so errors need not cancel."""
    if not any(own.ci for own in each):
        return None
    low, high = np.mean([own.ci or (own.cost, own.cost) for own in each], axis=0).tolist()
    return low, high


BASELINES = FamilyBaselines
