"""Adding up a policy's chain to its cost, failures and substitutions."""

import math

import numpy as np

from maint_baselines import flag
from maint_baselines.evaluation import Evaluation
from maint_baselines.exact.chain import Caught, Chain
from maint_envs.problems import EPISODE_STEPS

_DOUBTFUL = 1e-6  # a possible relative error from which a cost is no longer called exact


def tally(chain: Chain, horizon: int | None) -> Evaluation:
    """The exact results of a policy's chain."""
    if horizon is None:
        weights = chain.weights
        counted = weights if chain.table.dynamics.episodic else chain.long_run
    else:
        weights, counted = chain.horizon(horizon), chain.horizon(horizon, discounted=False)
    if chain.table.dynamics.episodic and not np.isfinite(weights).all():
        cause = (
            "the policy's episodes last more steps than a float can count, so its cost is withheld"
        )
        return Evaluation(math.nan, {}, flags={flag.SLOW_CHAIN: cause})
    split, substituted = chain.split(weights), chain.substituted(counted)
    if horizon is None and not substituted and chain.decisions.substituted.any():
        # They die out, yet they may have decided the cost.
        substituted = chain.substituted(chain.horizon(EPISODE_STEPS, discounted=False))
    flags = {}
    if max(chain.errors, default=0) > _DOUBTFUL:
        flags[flag.SLOW_CHAIN] = (
            "the policy leaves some states so rarely that its long-run figures could not be "
            "verified at this size, and may be wrong"
        )
    cost = sum(split.values())
    if horizon is None and chain.caught:
        cost += chain.caught.cost
        flags |= _why_endless(chain.caught)
    return Evaluation(
        cost,
        chain.failures(counted),
        split=split if math.isfinite(cost) else None,
        substituted=substituted,
        flags=flags,
    )


def _why_endless(caught: Caught) -> dict[str, str]:
    what = (
        f"the policy does not end: {flag.chance(caught.chance)} it stays for ever in a loop, as "
        f"through ({caught.state})"
    )
    if caught.cost == 0:
        return {flag.NEVER_ENDS: f"{what}. That is free, so its cost is what it pays before"}
    if caught.cost > 0:
        return {flag.NEVER_ENDS: f"{what}. It goes on paying there, so its total cost is infinite"}
    if caught.cost < 0:
        return {flag.NO_TOTAL: f"{what}. It goes on earning there, so its total has no bound"}
    return {flag.NO_TOTAL: f"{what}. Costs and incomes cancel there, so it has no total cost"}
