"""Adding up a policy's chain to its cost, failures and substitutions."""

from maint_baselines import flag
from maint_baselines.evaluation import Evaluation
from maint_baselines.exact.chain import Chain
from maint_envs.problems import EPISODE_STEPS

_DOUBTFUL = 1e-6  # a possible relative error from which a cost is no longer called exact


def tally(chain: Chain, horizon: int | None) -> Evaluation:
    """The exact results of a policy's chain."""
    if horizon is None:
        weights = chain.weights
        counted = weights if chain.table.dynamics.episodic else chain.long_run
    else:
        weights, counted = chain.horizon(horizon), chain.horizon(horizon, discounted=False)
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
    return Evaluation(
        sum(split.values()),
        chain.failures(counted),
        split=split,
        substituted=substituted,
        flags=flags,
    )
