"""A user's arrays are solved and listed for every state, in the user's numbering."""

from maint_baselines.baselines import Baselines
from maint_baselines.models.arrays.listing import ArraysListing
from maint_baselines.models.arrays.oracle import ArraysOracle
from maint_envs.models.arrays import ArraysDynamics


def assemble(dynamics: ArraysDynamics) -> Baselines[ArraysDynamics]:
    return Baselines(dynamics, oracle=ArraysOracle(dynamics), listing=ArraysListing(dynamics))
