"""Every state of a user's arrays, whether or not the start reaches it."""

import numpy as np

from maint_baselines.custom import CustomListing
from maint_envs.base import Ints
from maint_envs.core import Table
from maint_envs.models.arrays import ArraysDynamics, whole_table


class ArraysListing(CustomListing[ArraysDynamics]):
    def states(self) -> tuple[Table, Ints]:
        table = whole_table(self.dynamics)
        return table, np.arange(len(table.states))
