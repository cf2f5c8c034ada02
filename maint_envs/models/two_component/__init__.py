"""The two-component semi-Markov decision process of Zhang, Zhou, Sun and Ma."""

from maint_envs.core import opt_in
from maint_envs.models.two_component.dynamics import GridDynamics, TwoComponentDynamics, build
from maint_envs.models.two_component.figures import GridFigures, TwoComponentFigures
from maint_envs.models.two_component.hints import TwoComponentPreviews
from maint_envs.models.two_component.problem import MAX_CELLS, Component, TwoComponentProblem
from maint_envs.problems import define_dynamics

__all__ = [
    "MAX_CELLS",
    "PROBLEM",
    "Component",
    "GridDynamics",
    "TwoComponentDynamics",
    "TwoComponentProblem",
]

PROBLEM = TwoComponentProblem
define_dynamics(TwoComponentProblem, build)
opt_in(TwoComponentDynamics, TwoComponentPreviews, TwoComponentFigures)
opt_in(GridDynamics, GridFigures)
