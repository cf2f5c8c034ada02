"""Scoring a policy against the optimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from statistics import fmean
from typing import Any

from maint_baselines import checks, flag
from maint_baselines.baselines import Baselines
from maint_baselines.constrained import usage
from maint_baselines.evaluation import Evaluation, Regret
from maint_baselines.models.family import FamilyBaselines, of_members
from maint_baselines.oracle import Oracle
from maint_baselines.policies import Rule, asked_about
from maint_baselines.registry import as_policy, oracle_of
from maint_baselines.simulation import EPISODES, LoggedDecisions, Rollouts, sampled_regret
from maint_baselines.solution import Optimum, Solution
from maint_envs import InputError, Problem, TooLargeError, limits
from maint_envs.base import Policy


class _Deferred:
    """The field `closed`. It may be set to a function, which is called when it is first read."""

    def __set__(self, score: object, closed: float | Callable[[], float | None] | None) -> None:
        vars(score)["_closed" if callable(closed) else "closed"] = closed

    def __get__(self, score: object, owner: type) -> float | None:
        if score is None:
            raise AttributeError("closed")  # so that the field has no default
        state = vars(score)
        if "closed" not in state:
            state["closed"] = state["_closed"]()
            del state["_closed"]
        return state["closed"]


@dataclass(frozen=True, kw_only=True)
class Score:
    """How a policy compares with the optimum.

    Attributes:
        cost: the problem's own criterion under the policy. It is infinite if that pays for ever
            in one episode, and NaN where it is withheld; a flag says why.
        optimal_cost: that of the oracle's policy. None, like the next six, if the problem is
            too large to solve.
        lower, upper, proven: the oracle's bounds on the optimum, and whether they are proven.
        excess: cost - lower. None, like the next two, if the policy breaks a limit.
        gap: excess / |lower|. None if the optimum cannot be told from 0, or a flag voids it.
        closed: the share of the way from the `minimal` policy (0) to the optimum (1). None if
            this policy is not optimal and `minimal` is or breaks a limit, or if either cost is not
            finite. `minimal` is costed when this is first read, and any doubt about that cost then
            joins `flags`.
        exact: False if `cost` is simulated, or the policy's chain could not be solved.
        ci: a 95% interval for a simulated cost.
        failures: by component, per unit of time in the long run; over a horizon or an
            episode, their number.
        split: an exact cost by part; the parts add up to it.
        substituted: the share of decisions in which the mask replaced the policy's action.
        usage: of each limit in the problem's `at_most`, measured as the cost is.
        violation: how far the worst limit is exceeded, as a share of it; 0 if all hold.
        flags: each reason to doubt these figures, as a short name and its cause in words.
        members: of a family, the score on each of `problem.members()`. The figures above are then
            means, so `gap` is the mean of their gaps.
        worst: the greatest of those gaps.
        beyond: the family's score on its members beyond the ranges, if it has any.
        drawn: in a member's score, its values of the varied keys.
    """

    cost: float
    optimal_cost: float | None
    lower: float | None
    gap: float | None
    closed: _Deferred = _Deferred()
    exact: bool
    ci: tuple[float, float] | None
    failures: dict[str, float]
    split: dict[str, float] | None
    substituted: float = 0.0
    excess: float | None = None
    upper: float | None = None
    proven: bool | None = None
    usage: dict[str, float] = field(default_factory=dict)
    violation: float = 0.0
    flags: dict[str, str] = field(default_factory=dict)
    members: tuple["Score", ...] = field(default=(), repr=False)
    worst: float | None = None
    beyond: "Score | None" = field(default=None, repr=False)
    drawn: dict[str, float] | None = None
    _regret: Callable[[], Regret | None] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def regret(self) -> Regret | None:
        """The states whose wrong decisions cost most; estimated, if the cost is simulated.

        None if the oracle has no values to price them, or they fail to explain an exact cost.
        """
        return self._regret() if self._regret else None

    def summary(self) -> dict[str, Any]:
        """The figures, ready for JSON. Those of a family are left out where there is none."""
        figures = self.__getstate__()
        members, worst, beyond, drawn = map(figures.pop, ("members", "worst", "beyond", "drawn"))
        if members:
            figures |= {"worst": worst, "members": [member.summary() for member in members]}
            figures["beyond"] = beyond and beyond.summary()
        return figures if drawn is None else {"drawn": drawn} | figures

    def __getstate__(self) -> dict[str, Any]:
        """Without the regret, which would drag the whole table along."""
        return {each.name: getattr(self, each.name) for each in fields(self) if each.compare}


def score(
    problem: Problem,
    policy: Rule | str,
    *,
    horizon: int | None = None,
    simulate: bool = False,
    episodes: int = EPISODES,
    seed: int = 0,
    beyond: bool = True,
) -> Score:
    """Score a policy, exactly where that is possible. A flag on the score is also a warning.

    Args:
        policy: a name from `policy_names`, or a callable from batches of observations and masks
            to actions or action probabilities. One with a `reset` method is taken to have memory
            and is simulated. A function of `problem` that returns such a callable will do too.
        horizon: score the total cost of this many decisions against the least possible for them.
        simulate: simulate even if an exact score is possible.
        episodes, seed: the size and the random numbers of a simulation.
        beyond: whether to score a family's members beyond its ranges too.
    """
    if horizon is not None and horizon < 1:
        raise InputError(f"horizon must be at least 1, not {horizon}")
    if episodes < 2 or seed < 0:
        raise InputError("a simulation needs at least 2 episodes and a seed of at least 0")
    oracle, runs = oracle_of(problem), Rollouts(episodes, seed, horizon)
    if horizon is not None and problem.dynamics.episodic:
        raise InputError("horizon: this problem's episodes end by themselves; leave it out")
    policy = as_policy(problem, policy)
    with asked_about(problem):
        result = _scored(oracle, policy, runs, simulate)
        if beyond and (outside := _family(oracle).beyond if result.members else None):
            vars(result)["beyond"] = _scored(outside, policy, runs, simulate)
    flag.warn((result.beyond.flags if result.beyond else {}) | result.flags)
    return result


def _scored(
    oracle: Oracle,
    policy: Policy,
    runs: Rollouts,
    simulate: bool,
    evaluation: Evaluation | None = None,
) -> Score:
    """A family's member comes with its `evaluation`."""
    # 1. The optimum, unless the problem is beyond the limits.
    try:
        optimum, no_optimum = oracle.optimum(runs.horizon), {}
    except TooLargeError as error:
        optimum = None
        no_optimum = {flag.NO_OPTIMUM: f"there is no optimum to compare with: {error}"}

    # 2. The policy's own cost and its use of any limits, exact or simulated.
    solution = optimum if isinstance(optimum, Solution) else None
    evaluation = evaluation or oracle.baselines.cost(policy, runs, solution, simulate)
    used = usage.measure(oracle.baselines.dynamics, policy, evaluation, runs)
    figures: dict[str, Any] = {
        "cost": evaluation.cost,
        "exact": evaluation.ci is None and flag.SLOW_CHAIN not in evaluation.flags,
        "ci": evaluation.ci,
        "failures": evaluation.failures,
        "split": evaluation.split,
        "substituted": evaluation.substituted,
        "usage": used.amounts,
        "violation": used.violation,
    }

    # 3. The one against the other. The two slow figures wait until they are read.
    figures |= dict.fromkeys(("optimal_cost", "lower", "gap", "closed"))
    if optimum is None:
        flags = evaluation.flags | no_optimum
    else:
        figures |= {
            "optimal_cost": optimum.cost,
            "lower": optimum.lower,
            "upper": optimum.upper,
            "proven": optimum.proven,
        }
        flags = optimum.flags | evaluation.flags
    if optimum and not used.violation:
        gap, flags = checks.compare(evaluation, optimum)
        is_minimal = figures["exact"] and policy is oracle.baselines.heuristics.get("minimal")
        own_cost, allowed = replace(evaluation, record=None, members=()), limits.current()
        figures |= {
            "excess": evaluation.cost - optimum.lower,
            "gap": gap,
            "closed": lambda: _closed(own_cost, optimum, oracle, runs, allowed, flags, is_minimal),
        }
    flags |= used.flags
    if solution and not runs.horizon:
        figures["_regret"] = lambda: _regret(evaluation, solution, oracle.baselines)

    # 4. A simulation that cannot be trusted gives no cost.
    if name := checks.unsound(evaluation):
        average = f"{evaluation.cost:,.6g}"
        flags[name] = f"the cost is withheld, though the run averaged {average}: {flags[name]}"
        figures |= {"cost": math.nan, "ci": (math.nan, math.nan)}
        figures |= dict.fromkeys(("excess", "gap", "_regret"))

    # 5. A family's gap is the mean of its members', each against its own optimum.
    if evaluation.members:
        pairs = zip(_family(oracle).members, evaluation.members, strict=True)
        figures["members"] = members = tuple(
            _scored(member.oracle, policy, runs, simulate, own) for member, own in pairs
        )
        for member, result in zip(_family(oracle).members, members, strict=True):
            vars(result)["drawn"] = member.drawn
        gaps = [result.gap for result in members if result.gap is not None]
        has_gap = len(gaps) == len(members)
        figures["gap"], figures["worst"] = (fmean(gaps), max(gaps)) if has_gap else (None, None)
        if any(math.isnan(result.cost) for result in members):
            figures |= {"cost": math.nan, "ci": evaluation.ci and (math.nan, math.nan)}
            figures |= dict.fromkeys(("excess", "closed"))
        flags.pop(flag.ZERO_OPTIMUM, None)  # only a member's own matters
        flags |= of_members(_family(oracle).members, members)
    return Score(**figures, flags=flags)


def _family(oracle: Oracle) -> FamilyBaselines:
    assert isinstance(oracle.baselines, FamilyBaselines)
    return oracle.baselines


def _closed(
    evaluation: Evaluation,
    optimum: Optimum,
    oracle: Oracle,
    runs: Rollouts,
    allowed: limits.Limits,
    flags: dict[str, str],
    is_minimal: bool,
) -> float | None:
    """Costs `minimal` under the limits of the score, and adds any doubt of that to its `flags`."""
    if not math.isfinite(evaluation.cost):
        return None
    with limits.applied(allowed):
        minimal = evaluation if is_minimal else oracle.minimal_cost(runs)
    doubts = checks.doubts_of_minimal(minimal, flags)
    flags |= doubts
    flag.warn(doubts, stacklevel=5)
    return checks.closed(evaluation, optimum, minimal)


def _regret(evaluation: Evaluation, solution: Solution, baselines: Baselines[Any]) -> Regret | None:
    record = evaluation.record
    if record is None:
        return None
    if isinstance(record, LoggedDecisions):
        return sampled_regret(record)
    return checks.check_regret(baselines.regret(record, solution), evaluation.cost, solution)
