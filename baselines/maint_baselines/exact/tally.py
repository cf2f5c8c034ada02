"""Adding up a policy's chain to its cost, failures and substitutions."""

import math

import numpy as np

from maint_baselines import flag
from maint_baselines.evaluation import Evaluation
from maint_baselines.exact.chain import Caught, Chain
from maint_envs.problems import EPISODE_STEPS


def tally(chain: Chain, horizon: int | None) -> Evaluation:
    """The exact results of a policy's chain."""
    is_episodic = chain.table.dynamics.episodic
    weights = chain.weights if horizon is None else chain.horizon(horizon)
    if is_episodic and not np.isfinite(weights).all():
        cause = (
            "the policy's episodes last more steps than a float can count, so its cost is withheld"
        )
        return Evaluation(math.nan, {}, record=chain, flags={flag.SLOW_CHAIN: cause})
    if doubts := _unverified(chain, "cost"):
        return Evaluation(math.nan, {}, record=chain, flags=doubts)
    if horizon is None:
        counted = weights if is_episodic else chain.long_run
    else:
        counted = chain.horizon(horizon, discounted=False)
    split, substituted = chain.split(weights), chain.substituted(counted)
    if horizon is None and not substituted and chain.decisions.substituted.any():
        # They die out, yet they may have decided the cost.
        substituted = chain.substituted(chain.horizon(EPISODE_STEPS, discounted=False))
    flags = _unverified(chain, "failures")  # a discounted cost needs no long run
    failures = {} if flags else chain.failures(counted)
    cost = sum(split.values())
    if horizon is None and chain.caught:
        cost += chain.caught.cost
        flags |= _why_endless(chain.caught)
    return Evaluation(
        cost,
        failures,
        split=split if math.isfinite(cost) else None,
        record=chain,
        substituted=substituted,
        flags=flags,
    )


def _unverified(chain: Chain, figure: str) -> dict[str, str]:
    if not chain.errors:
        return {}
    return {
        flag.SLOW_CHAIN: f"the policy leaves some states so rarely that its {figure} cannot be "
        "worked out at this size, and so none is given"
    }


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
