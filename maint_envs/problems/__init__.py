"""Problems: their base class, the shipped ones, and loading any from a file."""

from maint_envs.problems.catalog import VARIABLE, define, find_model, models_of
from maint_envs.problems.identity import KeyRoles, digest_of, own_digest
from maint_envs.problems.loading import (
    CUSTOM,
    EPISODE_STEPS,
    EXAMPLES,
    FILES,
    TASKS,
    Source,
    belongs_to_result,
    inner_keys,
    load,
    locate,
    override,
    plain,
    schema_of,
    seen_from,
    step_limit,
)
from maint_envs.problems.problem import (
    FORMAT,
    SHIPPED,
    Problem,
    Snapshot,
    base_of,
    handed,
    release_with,
    scored,
)
