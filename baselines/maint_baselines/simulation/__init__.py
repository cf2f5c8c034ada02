"""Estimating a policy's cost by simulation, with a 95% interval.

Over an endless horizon a plain average is biased twice: by the start from a new system, and by
where the run cuts a maintenance cycle. Both biases can exceed the interval. So the long-run rate
is averaged under a smooth taper after a burn-in, and the run is lengthened until it has settled.
Under discounting, that rate stands in for the costs beyond the end of the run.

Where the oracle has values, `advantages` stand in for the costs, which narrows the interval.
"""

from maint_baselines.simulation.advantages import Advantages, TableAdvantages
from maint_baselines.simulation.decisions import DECISIONS, Visits, sample_decisions
from maint_baselines.simulation.estimators import (
    EPISODES,
    Rollouts,
    first_costs,
    glance,
    simulate,
    simulate_parts,
    simulate_until,
    steps_that_count,
    steps_until,
)
from maint_baselines.simulation.logbook import LoggedDecisions, sampled_regret
from maint_baselines.simulation.samples import estimate, mean_of_terms
from maint_baselines.simulation.stepping import drift_apart, play, walk
