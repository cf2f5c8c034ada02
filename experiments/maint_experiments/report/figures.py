"""All the figures of a report."""

import re
from collections.abc import Sequence

from matplotlib.figure import Figure

from maint_envs.figures import house_style
from maint_experiments.report import curve_figure, gap_figures, grid_figure
from maint_experiments.report.panels import policy_styles
from maint_experiments.report.rows import Results
from maint_experiments.report.statistics import Overall

GRID = "cost-by-"  # starts the name of a grid's figure


@house_style()
def draw(results: Results, summaries: Sequence[Overall]) -> dict[str, Figure]:
    """By the name of its file, each figure that has something to show."""
    styles = policy_styles(results.rows)
    figures = {
        "gaps": gap_figures.gaps(results),
        "overall": gap_figures.overall(summaries, styles) if summaries else None,
        "profiles": gap_figures.profiles(summaries, styles) if summaries else None,
        "curves": curve_figure.curves(results),
    }
    for number, key in enumerate(grid_figure.numeric_keys(results.rows), 1):
        name = GRID + re.sub(r"[^a-z0-9_]+", "-", key.lower()).strip("-")[-80:]
        figures[f"{name}-{number}" if name in figures else name] = grid_figure.cost_against(
            results, key
        )
    return {name: figure for name, figure in figures.items() if figure}
