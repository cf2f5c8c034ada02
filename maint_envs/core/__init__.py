"""The shape that all models share, and the tables and samplers that are derived from it."""

from maint_envs.core.chance import Draw, draw_from, list_outcomes, outcomes_at
from maint_envs.core.choices import Choices
from maint_envs.core.description import Description
from maint_envs.core.dynamics import (
    Dynamics,
    Part,
    Preview,
    SampledDynamics,
    action_name,
    carried_out,
    episode_end,
    estimated_size,
    scale_of,
    trace_of,
)
from maint_envs.core.ensemble import Ensemble
from maint_envs.core.ensemble_view import EnsembleView, side_by_side
from maint_envs.core.figures import (
    HISTORY,
    Chart,
    Marks,
    PolicySummary,
    Ruler,
    StateRow,
    Trace,
    amount,
    percent,
)
from maint_envs.core.finite import FiniteDynamics, Job, refuse_ended
from maint_envs.core.index import ABSENT, Growing, Index
from maint_envs.core.lookup import (
    MAX_AFTERSTATES,
    Lookup,
    cumulative_rows,
    small_table,
    substitutions,
)
from maint_envs.core.product import ProductDynamics
from maint_envs.core.reachable import searched
from maint_envs.core.remembering import Recent, derived, on_release, release
from maint_envs.core.sampling import Sampler, array_code, simulator_at, simulator_of, step_discounts
from maint_envs.core.simulator import OneStep, Simulator, Step, Tabled
from maint_envs.core.stages import StagedTable
from maint_envs.core.table import OpenTable, Table
from maint_envs.core.tabulation import table_from, table_if_fits, table_of, table_or_cause, tabulate
from maint_envs.core.usage import check_limits, usage_of
from maint_envs.core.view import ColumnView, StateView, View
