"""What each model does in its own way, in a module or a folder of the model's name.

That has a subclass of `Baselines`, which it names as `BASELINES`.
"""

import importlib
import importlib.util
from typing import Any

from maint_baselines.constrained import with_limits
from maint_baselines.custom import CustomBaselines
from maint_baselines.oracle import Oracle
from maint_envs.core import Dynamics, check_limits


def new_oracle(dynamics: Dynamics[Any]) -> Oracle:
    module = f"{__name__}.{dynamics.problem.model.replace('-', '_')}"
    has_own = importlib.util.find_spec(module) is not None
    kind = importlib.import_module(module).BASELINES if has_own else CustomBaselines
    if dynamics.problem.at_most:
        check_limits(dynamics, dynamics.problem.at_most)  # one built in Python was not loaded
        kind = with_limits(kind)
    return Oracle(kind(dynamics))
