"""Costs to go, for batches of observations.

base          what every value function answers
optimal       those of the optimum, read from its solution
any_policy    those of a policy without memory, from its chain

Under the average criterion they are relative values, which average 0 over the first state.
"""

from maint_baselines.value_functions.any_policy import PolicyValues
from maint_baselines.value_functions.base import RAW_READINGS, ValueFunction, part_states
from maint_baselines.value_functions.optimal import AfterstateValues, OptimalValues, TableValues
