"""Drawing with matplotlib, which is slow to import: import this where it is used.

Lengths are in points.
"""

from maint_envs.figures.axes import (
    GAP_FLOOR,
    add_heading,
    gap_scale,
    name_scale,
    number_scale,
    panels,
)
from maint_envs.figures.canvas import BLUE, GREEN, RED, Sheet, house_style, pixels, save, symbol
from maint_envs.figures.diagrams import block_picture, cost_diagram
from maint_envs.figures.episodes import episode_figure, episode_rows
from maint_envs.figures.members import gaps_by_key
from maint_envs.figures.policies import policy_picture
from maint_envs.figures.text import SIZE, text_height, text_width, wrap
