"""From the costs of simulated systems to an estimate with its interval."""

from dataclasses import dataclass, field
from typing import Any

import scipy  # its sub-packages load on first use

from maint_baselines import flag
from maint_baselines.evaluation import Evaluation
from maint_baselines.simulation import settling
from maint_baselines.simulation.logbook import Entries
from maint_envs.base import Floats
from maint_envs.core import Dynamics

ROUNDING = 1e-12  # relative
_SOLVED_TO = 1e-9  # likewise
_UNMET = 3  # events; none is seen in 5% of the runs that expect so many


@dataclass(frozen=True)
class Sample:
    """What a simulation saw.

    Attributes:
        costs: (systems,) independent estimates of the criterion.
        failures: (components,) as in a `Score`.
        bias: how far the mean of `costs` may be off, beyond chance.
        tail_counts: whether the steps after the run add to the criterion.
        failures_settled: False if the run was long enough for a discounted cost alone.
        paid: (systems,) if `costs` are made of advantage terms, the estimates from plain costs.
        log: then also some of the decisions.
    """

    costs: Floats
    failures: Floats
    substituted: float
    steps: int = 0
    bias: float = 0.0
    tail_counts: bool = True
    failures_settled: bool = True
    paid: Floats | None = None
    log: Entries | None = None
    flags: dict[str, str] = field(default_factory=dict)


def estimate(dynamics: Dynamics[Any], sample: Sample, may_be_free: bool = False) -> Evaluation:
    costs, flags = sample.costs, dict(sample.flags)
    mean = float(costs.mean())
    reach = max(_by_chance(costs) + sample.bias, ROUNDING * abs(mean))
    if settling.misses_rare_costs(costs, sample.paid, may_be_free):
        flags[flag.RARE_COSTS] = (
            "the simulation met few or none of the events that decide the cost, so the interval "
            "may miss it; raise `episodes`"
        )
    return Evaluation(
        cost=mean,
        failures=dict(zip(dynamics.component_names, sample.failures.tolist(), strict=True)),
        ci=(mean - reach, mean + reach),
        substituted=sample.substituted,
        flags=flags,
    )


def mean_of_terms(costs: Floats) -> tuple[float, float]:
    """The mean of (systems,) costs made of advantage terms, and half its 95% interval.

    A few rare mistakes can make up all the excess of a good policy, and then their spread says
    little. So there is room for a few more as large as the largest.
    """
    mean, reach = float(costs.mean()), _by_chance(costs)
    if settling.rests_on_rare_costs(costs):
        reach += unmet_share(costs) * float(abs(costs - mean).max())
    return mean, max(reach, _SOLVED_TO * abs(mean))


def unmet_share(costs: Floats) -> float:
    """With 95% confidence, no event that these systems never met is likelier than this."""
    return _UNMET / len(costs)


def _by_chance(costs: Floats) -> float:
    return float(scipy.special.stdtrit(len(costs) - 1, 0.975) * settling.standard_error(costs))
