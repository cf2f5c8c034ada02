"""The two-component semi-Markov decision process of Zhang, Zhou, Sun and Ma."""

from maint_envs.models.two_component.dynamics import (
    GridDynamics,
    TwoComponentDynamics,
    dynamics_for,
)
from maint_envs.models.two_component.problem import MAX_CELLS, Component, TwoComponentProblem

__all__ = [
    "DYNAMICS",
    "MAX_CELLS",
    "PROBLEM",
    "Component",
    "GridDynamics",
    "TwoComponentDynamics",
    "TwoComponentProblem",
]

PROBLEM, DYNAMICS = TwoComponentProblem, dynamics_for
