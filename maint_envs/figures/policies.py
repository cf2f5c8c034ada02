"""The picture of policies: a map of each, then its most visited and its costliest states."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from maint_envs.core.figures import Chart
from maint_envs.figures.canvas import BLUE, GREY, RED, house_style
from maint_envs.figures.page import LINE, MARGIN, SIZE, Page
from maint_envs.figures.policy_maps import Marks, draw_maps
from maint_envs.figures.text import amount, percent, wrap

_WIDTH = 780
_WORD_COLUMNS = (MARGIN, 315), (335, 130), (473, 130)  # left edge, width
_SHARES, _REGRETS, _BAR = 642, 738, 28  # where each number ends; the bar beside it


class StateRow(NamedTuple):
    """A state in a ranked list. `best` is empty where the policy's action is as good as any."""

    state: str
    action: str
    best: str
    share: float  # of the decisions
    regret: float


class Portrait(NamedTuple):
    """All that is drawn of one policy.

    Attributes:
        regret: in all states together; 0 if the policy never errs, or nothing is known of it.
    """

    verdict: str
    marks: Marks
    most_visited: Sequence[StateRow]
    costliest: Sequence[StateRow]
    regret: float


@house_style()
def policy_picture(chart: Chart, portraits: Mapping[str, Portrait], footnotes: Sequence[str]) -> Figure:
    """The portraits, under their names. Of `chart`, only the rulers and the names are used."""
    page = Page(_WIDTH)
    draw_maps(page, chart, {name: portrait.marks for name, portrait in portraits.items()})
    for name, portrait in portraits.items():
        page.top += LINE
        page.heading(MARGIN, page.top + LINE / 2, name, _WIDTH - 2 * MARGIN)
        page.top += LINE + 3
        page.paragraph(portrait.verdict)
        _ranking(page, "Most visited", portrait.most_visited, portrait.regret)
        if portrait.costliest:
            _ranking(page, "Costliest", portrait.costliest, portrait.regret)
    page.top += LINE
    for footnote in footnotes:
        page.paragraph(footnote)
    return page.finish()


def _ranking(page: Page, title: str, rows: Sequence[StateRow], regret: float) -> None:
    covered = f"{percent(sum(row.share for row in rows))} of decisions"
    if regret:
        covered += f", {percent(sum(row.regret for row in rows) / regret)} of regret"
    page.top += 4
    middle = page.top + LINE / 2
    page.bar(MARGIN - 3, middle, _WIDTH - 2 * MARGIN + 6, LINE + 1, GREY)
    headers = f"{title} states: {covered}", "action", "better action" if regret else ""
    for (left, _), header in zip(_WORD_COLUMNS, headers, strict=True):
        page.text(left, middle, header, style="italic")
    page.text(_SHARES + _BAR, middle, "decisions", style="italic", ha="right")
    page.text(_REGRETS + _BAR, middle, "regret" if regret else "", style="italic", ha="right")
    page.top += LINE + 2

    largest_share = max(row.share for row in rows)
    for row in rows:
        middle = page.top + LINE / 2
        words = row.state, row.action, row.best
        height = 1
        for (left, width), cell in zip(_WORD_COLUMNS, words, strict=True):
            lines = wrap(cell, width, SIZE, most=4) if cell else []
            height = max(height, len(lines))
            for place, line in enumerate(lines):
                page.text(left, middle + place * LINE, line)
        page.text(_SHARES, middle, percent(row.share), ha="right")
        page.bar(_SHARES + 3, middle, (_BAR - 3) * row.share / largest_share, 7, BLUE)
        if row.best:
            largest_regret = max(abs(other.regret) for other in rows)
            length = (_BAR - 3) * max(row.regret, 0) / largest_regret
            page.text(_REGRETS, middle, amount(row.regret), ha="right", color=RED)
            page.bar(_REGRETS + 3, middle, length, 7, RED)
        page.top += height * LINE + 2
        page.bar(MARGIN - 3, page.top - 1, _WIDTH - 2 * MARGIN + 6, 0.4, GREY)
