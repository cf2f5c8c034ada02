"""The picture of policies: a map of each, then its most visited and its costliest states."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from maint_envs.core import Chart
from maint_envs.figures.canvas import BLUE, GREY, RED, house_style
from maint_envs.figures.page import LINE, MARGIN, SIZE, Page
from maint_envs.figures.policy_maps import Marks, draw_maps
from maint_envs.figures.text import amount, percent, widest, wrap

_WIDTH = 780
_WORDS_END, _GAP = 606, 10  # of the columns of words, and between them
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


class _Layout(NamedTuple):
    """What the ranked lists of a figure share."""

    columns: list[tuple[float, float]]  # left edge and width, of the state and the two actions
    largest_share: float
    largest_regret: float

    @classmethod
    def of(cls, rows: Sequence[StateRow]) -> "_Layout":
        # The least width of the states holds their header.
        state_width = min(max(widest([row.state for row in rows], SIZE) + 1, 290), 360)
        start = MARGIN + state_width + _GAP
        pitch = (_WORDS_END - start) / (2 if any(row.best for row in rows) else 1)
        columns = [(MARGIN, state_width), (start, pitch - _GAP), (start + pitch, pitch - _GAP)]
        return cls(columns, max(row.share for row in rows), max(abs(row.regret) for row in rows))


@house_style()
def policy_picture(
    chart: Chart, portraits: Mapping[str, Portrait], footnotes: Sequence[str]
) -> Figure:
    """The portraits, under their names. Of `chart`, only the rulers and the names are used."""
    page = Page(_WIDTH)
    draw_maps(page, chart, {name: portrait.marks for name, portrait in portraits.items()})
    rows = [
        row
        for portrait in portraits.values()
        for row in (*portrait.most_visited, *portrait.costliest)
    ]
    layout = _Layout.of(rows)
    for name, portrait in portraits.items():
        page.top += LINE
        page.heading(MARGIN, page.top + LINE / 2, name, _WIDTH - 2 * MARGIN)
        page.top += LINE + 3
        page.paragraph(portrait.verdict)
        _ranking(page, layout, "Most visited", portrait.most_visited, portrait.regret)
        if portrait.costliest:
            _ranking(page, layout, "Costliest", portrait.costliest, portrait.regret)
    page.top += LINE
    for footnote in footnotes:
        page.paragraph(footnote)
    return page.finish()


def _ranking(
    page: Page, layout: _Layout, title: str, rows: Sequence[StateRow], regret: float
) -> None:
    covered = f"{percent(sum(row.share for row in rows))} of decisions"
    if regret:
        covered += f", {percent(sum(row.regret for row in rows) / regret)} of regret"
    page.top += 4
    middle = page.top + LINE / 2
    page.bar(MARGIN - 3, middle, _WIDTH - 2 * MARGIN + 6, LINE + 1, GREY)
    headers = f"{title} states: {covered}", "action", "better action" if regret else ""
    for (left, _), header in zip(layout.columns, headers, strict=True):
        page.text(left, middle, header, style="italic")
    page.text(_SHARES + _BAR, middle, "decisions", style="italic", ha="right")
    page.text(_REGRETS + _BAR, middle, "regret" if regret else "", style="italic", ha="right")
    page.top += LINE + 2

    for row in rows:
        middle = page.top + LINE / 2
        words = row.state, row.action, row.best
        height = 1
        for (left, width), cell in zip(layout.columns, words, strict=True):
            lines = wrap(cell, width, SIZE, most=4) if cell else []
            height = max(height, len(lines))
            for place, line in enumerate(lines):
                page.text(left, middle + place * LINE, line)
        page.text(_SHARES, middle, percent(row.share), ha="right")
        page.bar(_SHARES + 3, middle, (_BAR - 3) * row.share / layout.largest_share, 7, BLUE)
        if row.best:
            length = (_BAR - 3) * max(row.regret, 0) / layout.largest_regret
            page.text(_REGRETS, middle, amount(row.regret), ha="right", color=RED)
            page.bar(_REGRETS + 3, middle, length, 7, RED)
        page.top += height * LINE + 2
        page.bar(MARGIN - 3, page.top - 1, _WIDTH - 2 * MARGIN + 6, 0.7, GREY)
