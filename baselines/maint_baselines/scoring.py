"""Scoring a policy against the optimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from maint_baselines import checks, flag
from maint_baselines.evaluation import Evaluation, Regret
from maint_baselines.policies import Rule, policy_for
from maint_baselines.registry import baselines
from maint_baselines.roles.evaluator import Rollouts
from maint_baselines.simulation import EPISODES
from maint_baselines.solution import Optimum, Solution
from maint_envs import InputError, Problem, TooLargeError
from maint_envs.problems import scored


@dataclass(frozen=True, kw_only=True)
class Score:
    """How a policy compares with the optimum.

    Attributes:
        cost: the problem's own criterion under the policy. It is infinite if that pays for ever
            in one episode, and NaN where it is withheld; a flag says why.
        optimal_cost: that of the oracle's policy. None, like the next six, if the problem is
            too large to solve.
        lower, upper, proven: the oracle's bounds on the optimum, and whether they are proven.
        excess: cost - lower.
        gap: excess / |lower|. None if the optimum cannot be told from 0, or a flag voids it.
        closed: the share of the way from the `minimal` policy (0) to the optimum (1). None if
            this policy is not optimal and `minimal` is, or if either cost is not finite.
        exact: False if `cost` is simulated, or the policy's chain could not be solved.
        ci: a 95% interval for a simulated cost.
        failures: by component, per unit of time in the long run; over a horizon or an
            episode, their number.
        split: an exact cost by part; the parts add up to it.
        substituted: the share of decisions in which the mask replaced the policy's action.
        flags: each reason to doubt these figures, as a short name and its cause in words.
    """

    cost: float
    optimal_cost: float | None
    lower: float | None
    gap: float | None
    closed: float | None
    exact: bool
    ci: tuple[float, float] | None
    failures: dict[str, float]
    split: dict[str, float] | None
    substituted: float = 0.0
    excess: float | None = None
    upper: float | None = None
    proven: bool | None = None
    flags: dict[str, str] = field(default_factory=dict)
    _regret: Callable[[], Regret | None] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def regret(self) -> Regret | None:
        """The states whose wrong decisions cost most; estimated, if the cost is simulated.

        None if the oracle has no values to price them, or they fail to explain an exact cost.
        """
        return self._regret() if self._regret else None

    def summary(self) -> dict[str, Any]:
        """The figures, ready for JSON."""
        return {key: value for key, value in vars(self).items() if not key.endswith("regret")}

    def __getstate__(self) -> dict[str, Any]:
        return self.summary()  # the regret would drag the whole table along


def score(
    problem: Problem,
    policy: Rule | str,
    *,
    horizon: int | None = None,
    simulate: bool = False,
    episodes: int = EPISODES,
    seed: int = 0,
) -> Score:
    """Score a policy, exactly where that is possible. A flag on the score is also a warning.

    Args:
        policy: a name from `policy_names`, or a callable from batches of observations and masks
            to actions or action probabilities. One with a `reset` method is taken to have memory
            and is simulated. A function of `problem` that returns such a callable will do too.
        horizon: score the total cost of this many decisions against the least possible for them.
        simulate: simulate even if an exact score is possible.
        episodes, seed: the size and the random numbers of a simulation.
    """
    if horizon is not None and horizon < 1:
        raise InputError(f"horizon must be at least 1, not {horizon}")
    if episodes < 2 or seed < 0:
        raise InputError("a simulation needs at least 2 episodes and a seed of at least 0")
    problem_baselines = baselines(problem)
    if horizon is not None and problem_baselines.dynamics.episodic:
        raise InputError("horizon: this problem's episodes end by themselves; leave it out")
    if isinstance(policy, str):
        policy = problem_baselines.policy(policy)
    else:
        policy = policy_for(problem, policy)

    runs = Rollouts(episodes, seed, horizon)
    outer = scored.set(problem)
    try:
        evaluation = problem_baselines.assess(policy, runs, simulate)
    finally:
        scored.reset(outer)
    result = Score(
        cost=evaluation.cost,
        optimal_cost=None,
        lower=None,
        gap=None,
        closed=None,
        exact=evaluation.ci is None and flag.SLOW_CHAIN not in evaluation.flags,
        ci=evaluation.ci,
        failures=evaluation.failures,
        split=evaluation.split,
        substituted=evaluation.substituted,
    )
    try:
        optimum = problem_baselines.reference(horizon)
    except TooLargeError as error:
        no_optimum = {flag.NO_OPTIMUM: f"there is no optimum to compare with: {error}"}
        result = replace(result, flags=evaluation.flags | no_optimum)
    else:
        minimal = problem_baselines.assess_minimal(runs)
        result = _against(optimum, minimal, evaluation, result)
    if name := checks.unsound(evaluation):
        result = _withheld(result, name)
    flag.warn(result.flags)
    return result


def _withheld(result: Score, name: str) -> Score:
    cause = (
        f"the cost is withheld, though the run averaged {result.cost:,.6g}: {result.flags[name]}"
    )
    return replace(
        result,
        cost=math.nan,
        ci=(math.nan, math.nan),
        excess=None,
        gap=None,
        flags=result.flags | {name: cause},
        _regret=None,
    )


def _against(optimum: Optimum, minimal: Evaluation, evaluation: Evaluation, result: Score) -> Score:
    def regret() -> Regret | None:
        if evaluation.regret is None or not isinstance(optimum, Solution):
            return None
        mistakes = evaluation.regret(optimum)
        return (
            mistakes if evaluation.ci else checks.check_regret(mistakes, evaluation.cost, optimum)
        )

    gap, closed, flags = checks.compare(evaluation, optimum, minimal)
    return replace(
        result,
        optimal_cost=optimum.cost,
        lower=optimum.lower,
        upper=optimum.upper,
        proven=optimum.proven,
        excess=evaluation.cost - optimum.lower,
        gap=gap,
        closed=closed,
        flags=flags,
        _regret=regret,
    )
