"""From the costs of simulated systems to an estimate with its interval."""

from dataclasses import dataclass, field
from typing import Any

from scipy import special

from maint_baselines import flag
from maint_baselines.evaluation import Evaluation
from maint_baselines.simulation import settling
from maint_envs.base import Floats
from maint_envs.core import Dynamics

ROUNDING = 1e-12  # relative


@dataclass(frozen=True)
class Sample:
    """What a simulation saw.

    Attributes:
        costs: (systems,) independent estimates of the criterion.
        failures: (components,) as in a `Score`.
        bias: how far the mean of `costs` may be off, beyond chance.
    """

    costs: Floats
    failures: Floats
    substituted: float
    steps: int = 0
    bias: float = 0.0
    flags: dict[str, str] = field(default_factory=dict)


def estimate(dynamics: Dynamics[Any], sample: Sample) -> Evaluation:
    costs, flags = sample.costs, dict(sample.flags)
    mean = float(costs.mean())
    by_chance = special.stdtrit(len(costs) - 1, 0.975) * settling.standard_error(costs)
    reach = float(max(by_chance + sample.bias, ROUNDING * abs(mean)))
    if not costs.any() or settling.rests_on_rare_costs(costs):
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
