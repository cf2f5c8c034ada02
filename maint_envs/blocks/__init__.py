"""What several models are built from."""

from maint_envs.blocks.cost_graph import Work, check_graph
from maint_envs.blocks.evidence import Lattice
from maint_envs.blocks.integer_program import Constraint, minimise
from maint_envs.blocks.lifetimes import (
    AT_THE_LAST_AGE,
    LIFETIMES,
    NEGLIGIBLE,
    Distribution,
    Lifetime,
)
from maint_envs.blocks.portfolio_dynamics import FAILED, FailureCodes, PortfolioDynamics
from maint_envs.blocks.portfolio_problem import PortfolioProblem
from maint_envs.blocks.portfolios import Portfolios, portfolio_names, subsets
from maint_envs.blocks.railway import (
    URGENT,
    Condition,
    Day,
    Growth,
    Railway,
    Strategy,
    check_names,
    distance,
)
from maint_envs.blocks.threshold import CERTAIN, INDEPENDENT, ONE_AT_A_TIME, sample_within
