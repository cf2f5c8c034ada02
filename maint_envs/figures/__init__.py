"""Drawing with matplotlib, which is slow to import: import this where it is used."""

from maint_envs.figures.block_diagrams import block_picture
from maint_envs.figures.canvas import BLUE, GREEN, RED, Sheet, house_style, pixels, save
from maint_envs.figures.cost_graphs import cost_diagram
from maint_envs.figures.episodes import episode_figure
from maint_envs.figures.page import LINE, MARGIN, SIZE, Page
from maint_envs.figures.policies import Portrait, StateRow, policy_picture
from maint_envs.figures.policy_maps import Marks
from maint_envs.figures.text import (
    amount,
    literal,
    number_ticks,
    percent,
    shorten,
    text_width,
    wrap,
)

__all__ = [
    "BLUE",
    "GREEN",
    "LINE",
    "MARGIN",
    "RED",
    "SIZE",
    "Marks",
    "Page",
    "Portrait",
    "Sheet",
    "StateRow",
    "amount",
    "block_picture",
    "cost_diagram",
    "episode_figure",
    "house_style",
    "literal",
    "number_ticks",
    "percent",
    "pixels",
    "policy_picture",
    "save",
    "shorten",
    "text_width",
    "wrap",
]
