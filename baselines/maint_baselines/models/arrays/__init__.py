"""A user's arrays are solved and listed for every state, in the user's numbering."""

import numpy as np

from maint_baselines.baselines import Baselines
from maint_baselines.custom import CustomListing
from maint_baselines.models.arrays.oracle import ArraysOracle
from maint_envs.base import Ints
from maint_envs.core import Table
from maint_envs.models.arrays import ArraysDynamics, whole_table


class ArraysListing(CustomListing[ArraysDynamics]):
    """Every state of a user's arrays, whether or not the start reaches it."""

    def states(self) -> tuple[Table, Ints]:
        table = whole_table(self.dynamics)
        return table, np.arange(len(table.states))


def assemble(dynamics: ArraysDynamics) -> Baselines[ArraysDynamics]:
    return Baselines(dynamics, oracle=ArraysOracle(dynamics), listing=ArraysListing(dynamics))
