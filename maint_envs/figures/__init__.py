"""Drawing with matplotlib, which is slow to import: import this where it is used."""

from maint_envs.figures.canvas import BLUE, GREEN, RED, literal, pixels, save
from maint_envs.figures.cost_graphs import cost_diagram
from maint_envs.figures.episodes import timeline
from maint_envs.figures.policies import policy_map

__all__ = [
    "BLUE",
    "GREEN",
    "RED",
    "cost_diagram",
    "literal",
    "pixels",
    "policy_map",
    "save",
    "timeline",
]
