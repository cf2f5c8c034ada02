"""Lengthening a run until its cost rate has settled."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from maint_baselines import flag
from maint_baselines.policies import has_memory
from maint_baselines.simulation import settling
from maint_baselines.simulation.advantages import Advantages
from maint_baselines.simulation.samples import ROUNDING, Sample
from maint_baselines.simulation.stepping import Seed
from maint_baselines.simulation.sums import (
    HEAD,
    WHOLE,
    Sums,
    head_and_beyond,
    logged,
    long_run_weightings,
    paid_samples,
    ratio_samples,
    sum_run,
)
from maint_envs.base import Policy
from maint_envs.core import Dynamics, Ensemble

FIRST_STEPS, _MOST_STEPS = 1000, 128_000
_STEPS_TO_FORGET, _STEPS_FOR_RARE_COSTS = 32_000, 16_000  # how long to wait for what may not come
_NEGLIGIBLE = 1e-6  # a discount factor beyond which nothing counts
_FAR_FROM_SETTLED = 0.5  # standard deviations of drift at which a doubling would not do
_SYSTEMS_FOR_FAILURES, _STEPS_FOR_FAILURES = 100, 16_000


def sample_long_run(
    dynamics: Dynamics[Any],
    policy: Policy,
    systems: int,
    seed: Seed,
    staggered: bool = False,
    steps: int = FIRST_STEPS,
    advantages: Advantages | None = None,
    may_be_free: bool = False,
) -> Sample:
    """Start anew with more `steps` while there is a doubt that a longer run may remove."""
    while True:
        weightings = long_run_weightings(steps)
        sums = sum_run(dynamics, policy, systems, seed, weightings, staggered, advantages)
        rate, brief, early, late = map(ratio_samples, sums.cost[WHOLE:], sums.weight[WHOLE:])
        head, beyond = head_and_beyond(dynamics, sums)
        costs = head + beyond * rate
        paid = paid_samples(dynamics, sums) if advantages else None
        bias, drifting = settling.cost_drift(costs, beyond * (late - early), beyond.mean())
        # The halves meet where the whole weighs most, so an event there shows only in the whole.
        drifting |= settling.cost_drift(costs, beyond * (rate - (early + late) / 2))[1]

        halves, names = _halves(dynamics, sums)
        drift, memory = settling.state_drift(halves), settling.state_memory(halves)
        tail_counts = beyond.mean() > _NEGLIGIBLE or not (may_be_free or head.any())
        doubt, longest = "", _MOST_STEPS
        if tail_counts and drift.any():
            doubt = f"`{names[drift.argmax()]}` still drifts"
        elif drifting:
            doubt = "the cost rate still drifts"
        elif tail_counts and memory.any():
            doubt = f"systems still keep their `{names[memory.argmax()]}` for half of the run"
            longest = _STEPS_TO_FORGET
        elif tail_counts and not staggered and settling.cost_memory(early, late, brief):
            # Staggered parts start well mixed, and show their ages one by one.
            doubt = "systems still keep their cost rates for half of the run"
            longest = _STEPS_TO_FORGET
        elif tail_counts and settling.misses_rare_costs(costs, paid, may_be_free):
            longest = _STEPS_FOR_RARE_COSTS
        else:
            break
        if steps >= longest:
            break
        growth = 4 if drift.max() > _FAR_FROM_SETTLED else 2
        steps = min(steps * growth, _MOST_STEPS)

    if doubt and longest == _STEPS_TO_FORGET:
        # Systems that have parted for good each have a rate, however much time their steps take.
        costs = head + beyond * sums.cost[WHOLE] / sums.weight[WHOLE]
    cause = f"{doubt} after {steps:,} simulated steps, so the interval may miss the long-run cost"
    return Sample(
        costs=costs,
        failures=sums.failures[WHOLE] / sums.time[WHOLE].sum(),
        substituted=float(sums.substituted[WHOLE] or sums.substituted[HEAD]),
        steps=steps,
        tail_counts=bool(tail_counts),
        failures_settled=bool(tail_counts) or not (dynamics.component_names and _moves_on(halves)),
        paid=paid,
        log=logged(dynamics, sums) if advantages else None,
        bias=bias,
        flags={flag.UNSETTLED: cause} if doubt else {},
    )


def with_settled_failures(
    dynamics: Dynamics[Any], policy: Policy, seed: int, sample: Sample
) -> Sample:
    """Failures are a long-run rate whatever the discount, so some systems run on for them."""
    systems, steps = len(sample.costs), sample.steps
    if not has_memory(policy):  # whose memory may fit only as many rows as it has had
        systems = min(systems, _SYSTEMS_FOR_FAILURES)
    while True:
        steps = max(FIRST_STEPS, 4 * steps)
        sums = sum_run(dynamics, policy, systems, [seed, 2], long_run_weightings(steps))
        is_settled = not _moves_on(_halves(dynamics, sums)[0])
        if is_settled or steps >= _STEPS_FOR_FAILURES:
            break
    cause = f"the system still drifts after {steps:,} simulated steps, so `failures` may be off"
    flags = sample.flags | ({} if is_settled else {flag.UNSETTLED_FAILURES: cause})
    return replace(sample, failures=sums.failures[WHOLE] / sums.time[WHOLE].sum(), flags=flags)


def _moves_on(halves: settling.Halves) -> bool:
    change = np.abs((halves.late - halves.early).mean(axis=0))
    return bool(((settling.state_drift(halves) > 0) & (change > settling.STILL)).any())


def _halves(dynamics: Dynamics[Any], sums: Sums) -> tuple[settling.Halves, list[str]]:
    """With the name of each entry. Those of like parts are pooled, which shows drift sooner."""
    names = dynamics.view.names
    if isinstance(dynamics, Ensemble):
        parts = zip(dynamics.kind.tolist(), dynamics.parts, strict=True)
        kinds = dynamics.component_names
        names = tuple(f"{kinds[kind]} {entry}" for kind, part in parts for entry in part.view.names)
    pooled_names, pool = np.unique(names, return_inverse=True)
    averaging = sparse.csr_array((1 / np.bincount(pool)[pool], (np.arange(len(pool)), pool)))
    early, late = (means @ averaging for means in sums.observed)
    mean = (early + late).mean(axis=0) / 2
    variance = sums.squares.mean(axis=0) @ averaging - mean**2
    varies = variance > ROUNDING * mean**2
    return settling.Halves(early, late, variance * varies), pooled_names.tolist()
