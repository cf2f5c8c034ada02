"""What the policy that looks ahead on a bracket's values costs."""

import math

import numpy as np

from maint_baselines import simulation
from maint_baselines.baselines import Baselines
from maint_baselines.evaluation import Evaluation
from maint_baselines.models.structure import walks
from maint_baselines.models.structure.advantages import GridAdvantages
from maint_baselines.models.structure.values import GridValues
from maint_baselines.simulation import Rollouts
from maint_envs import limits
from maint_envs.base import Policy, progress
from maint_envs.models.structure import StructureDynamics

WIDTH = 5e-4  # of the whole 95% interval, as a share of the cost
_SHARE_OF_GOAL = 1 / 40  # a loose bracket allows a wider one
_PILOT = 40_000  # decisions from which the size of the real run is set
_FEWEST_SYSTEMS = 1000
_MARGIN = 1.25  # on that size, since the pilot's spread is itself rough
_BATCH = 20_000  # systems
_SEED = 2**42  # apart from those that chose the grids


def cost(
    baselines: Baselines[StructureDynamics],
    values: GridValues,
    policy: Policy,
    goal: float,
    operations: float,
) -> Evaluation:
    """For a bracket of width `goal`. The interval is narrow enough, if `operations` allow.

    A run that went on until its own interval was narrow would favour lucky samples, so a pilot
    that is thrown away sets the size.
    """
    dynamics = values.dynamics
    if not walks.is_complete(dynamics):
        advantages = GridAdvantages(values, policy)
        systems = round(simulation.EPISODES / 4 * min(max(limits.current().effort, 0.1), 1))
        return baselines.simulated_cost(policy, Rollouts(systems, _SEED), advantages)

    rng = np.random.default_rng(_SEED)
    pilot = walks.costs(values, walks.systems_for(dynamics, _PILOT), rng)
    gap = 1 - values.at_start / pilot.mean() if pilot.any() else 0
    width = max(WIDTH, _SHARE_OF_GOAL * max(goal, gap))
    wanted = _MARGIN * (4 * pilot.std() / (width * pilot.mean())) ** 2 if pilot.any() else 0
    affordable = walks.systems_for(dynamics, operations / values.operations)
    systems = math.ceil(max(min(wanted, affordable), min(len(pilot), _FEWEST_SYSTEMS)))
    batches = []
    with progress("Simulating the reference", systems) as advance:
        for batch in np.array_split(np.arange(systems), math.ceil(systems / _BATCH)):
            batches.append(walks.costs(values, len(batch), rng))
            advance(len(batch))
    mean, reach = simulation.mean_of_terms(np.concatenate(batches))
    return Evaluation(mean, {}, (mean - reach, mean + reach))
