"""Problems: their base class, the shipped ones, and loading any from a file."""

from maint_envs.problems.catalog import SHIPPED, VARIABLE, define, find_model, import_code
from maint_envs.problems.loading import (
    Source,
    belongs_to_result,
    load,
    locate,
    override,
    plain,
    seen_from,
)
from maint_envs.problems.problem import FORMAT, Problem, define_dynamics
from maint_envs.problems.shipped import CUSTOM, EPISODE_STEPS, EXAMPLES, FILES, TASKS, step_limit

__all__ = [
    "CUSTOM",
    "EPISODE_STEPS",
    "EXAMPLES",
    "FILES",
    "FORMAT",
    "SHIPPED",
    "TASKS",
    "VARIABLE",
    "Problem",
    "Source",
    "belongs_to_result",
    "define",
    "define_dynamics",
    "find_model",
    "import_code",
    "load",
    "locate",
    "override",
    "plain",
    "seen_from",
    "step_limit",
]
