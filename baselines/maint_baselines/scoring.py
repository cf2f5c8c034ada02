"""Scoring a policy against the optimum."""

import math
from dataclasses import InitVar, dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

from maint_baselines import checks, flag
from maint_baselines.evaluation import Evaluation, Regret
from maint_baselines.oracle import Oracle
from maint_baselines.policies import Rule, policy_for
from maint_baselines.registry import named_policy, oracle_of
from maint_baselines.simulation import EPISODES, LoggedDecisions, Rollouts, sampled_regret
from maint_baselines.solution import Optimum, Solution
from maint_envs import InputError, Problem, TooLargeError
from maint_envs.problems import scored


class _Basis(NamedTuple):
    """What a score was made from. It keeps that for the figures that are slow to work out."""

    oracle: Oracle
    optimum: Optimum
    evaluation: Evaluation
    runs: Rollouts


@dataclass(frozen=True, kw_only=True, repr=False)
class Score:
    """How a policy compares with the optimum.

    Attributes:
        cost: the problem's own criterion under the policy. It is infinite if that pays for ever
            in one episode, and NaN where it is withheld; a flag says why.
        optimal_cost: that of the oracle's policy. None, like `closed` and the next five, if the
            problem is too large to solve.
        lower, upper, proven: the oracle's bounds on the optimum, and whether they are proven.
        excess: cost - lower.
        gap: excess / |lower|. None if the optimum cannot be told from 0, or a flag voids it.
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
    exact: bool
    ci: tuple[float, float] | None
    failures: dict[str, float]
    split: dict[str, float] | None
    substituted: float = 0.0
    excess: float | None = None
    upper: float | None = None
    proven: bool | None = None
    flags: dict[str, str] = field(default_factory=dict)
    _basis: InitVar[_Basis | None] = None

    def __post_init__(self, basis: _Basis | None) -> None:
        vars(self)["_basis"] = basis  # no field, so that it is neither compared nor copied

    @cached_property
    def closed(self) -> float | None:
        """The share of the way from the `minimal` policy (0) to the optimum (1).

        None if this policy is not optimal and `minimal` is, or if either cost is not finite.
        `minimal` is costed when this is first read; any doubt about that cost then joins `flags`.
        """
        basis: _Basis | None = vars(self).get("_basis")
        if basis is None or not math.isfinite(basis.evaluation.cost):
            return None
        minimal = basis.oracle.minimal_cost(basis.runs)
        doubts = checks.doubts_of_minimal(minimal, self.flags)
        self.flags.update(doubts)
        flag.warn(doubts, stacklevel=4)
        return checks.closed(basis.evaluation, basis.optimum, minimal)

    @cached_property
    def regret(self) -> Regret | None:
        """The states whose wrong decisions cost most; estimated, if the cost is simulated.

        None if the oracle has no values to price them, or they fail to explain an exact cost.
        """
        basis: _Basis | None = vars(self).get("_basis")
        if basis is None or basis.runs.horizon or checks.unsound(basis.evaluation):
            return None
        record, solution = basis.evaluation.record, basis.optimum
        if isinstance(record, LoggedDecisions):
            return sampled_regret(record)
        if record is None or not isinstance(solution, Solution):
            return None
        mistakes = basis.oracle.baselines.regret(record, solution)
        return checks.check_regret(mistakes, basis.evaluation.cost, solution)

    def summary(self) -> dict[str, Any]:
        """The figures, ready for JSON."""
        names = [each.name for each in fields(self)]
        names.insert(names.index("gap") + 1, "closed")
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        figures = (f"{name}={figure!r}" for name, figure in self.summary().items())
        return f"Score({', '.join(figures)})"

    def __getstate__(self) -> dict[str, Any]:
        return self.summary()  # the basis would drag the whole table along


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
    oracle, runs = oracle_of(problem), Rollouts(episodes, seed, horizon)
    if horizon is not None and problem.dynamics.episodic:
        raise InputError("horizon: this problem's episodes end by themselves; leave it out")
    if isinstance(policy, str):
        policy = named_policy(problem, policy)
    else:
        policy = policy_for(problem, policy)

    # 1. The optimum, unless the problem is beyond the limits.
    try:
        optimum, no_optimum = oracle.optimum(horizon), {}
    except TooLargeError as error:
        optimum = None
        no_optimum = {flag.NO_OPTIMUM: f"there is no optimum to compare with: {error}"}

    # 2. The policy's own cost, exact or simulated.
    solution = optimum if isinstance(optimum, Solution) else None
    outer = scored.set(problem)
    try:
        evaluation = oracle.baselines.cost(policy, runs, solution, simulate)
    finally:
        scored.reset(outer)
    result = Score(
        cost=evaluation.cost,
        optimal_cost=None,
        lower=None,
        gap=None,
        exact=evaluation.ci is None and flag.SLOW_CHAIN not in evaluation.flags,
        ci=evaluation.ci,
        failures=evaluation.failures,
        split=evaluation.split,
        substituted=evaluation.substituted,
        flags=evaluation.flags | no_optimum,
    )

    # 3. The one against the other.
    if optimum:
        gap, flags = checks.compare(evaluation, optimum)
        result = replace(
            result,
            optimal_cost=optimum.cost,
            lower=optimum.lower,
            upper=optimum.upper,
            proven=optimum.proven,
            excess=evaluation.cost - optimum.lower,
            gap=gap,
            flags=flags,
            _basis=_Basis(oracle, optimum, evaluation, runs),
        )

    # 4. A simulation that cannot be trusted gives no cost.
    if name := checks.unsound(evaluation):
        average = f"{evaluation.cost:,.6g}"
        cause = f"the cost is withheld, though the run averaged {average}: {result.flags[name]}"
        flags = result.flags | {name: cause}
        unknown = math.nan, math.nan
        result = replace(result, cost=math.nan, ci=unknown, excess=None, gap=None, flags=flags)
    flag.warn(result.flags)
    return result
