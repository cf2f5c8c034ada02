"""The six jobs that are done for a problem, each in a way that serves any finite model.

    oracle       finds the optimum
    evaluator    costs a policy
    adviser      prices each action in one state
    heuristics   makes the named policies, with the search in `tuning`
    listing      lays out states and a policy as rows
    figures      draws policies

A model that has a better way subclasses that role in its own folder.
"""

from typing import Any, TypeVar

from maint_envs.core import Dynamics

D = TypeVar("D", bound=Dynamics[Any])
