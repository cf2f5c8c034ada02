"""Drawing with matplotlib, which is slow to import: import this where it is used."""

from maint_envs.core.figures import Chart, Charts, Ruler
from maint_envs.figures.canvas import BLUE, GREEN, RED, Sheet, house_style, pixels, save
from maint_envs.figures.cost_graphs import cost_diagram
from maint_envs.figures.episodes import timeline
from maint_envs.figures.policies import Portrait, StateRow, policy_picture
from maint_envs.figures.policy_maps import Marks
from maint_envs.figures.text import amount, literal, percent, shorten

__all__ = ["BLUE", "GREEN", "RED", "Chart", "Charts", "Marks", "Portrait", "Ruler", "Sheet", "StateRow", "amount", "cost_diagram", "house_style", "literal", "percent", "pixels", "policy_picture", "save", "shorten", "timeline"]
