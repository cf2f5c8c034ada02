"""The picture of policies: a map of each, then its most visited and its costliest states."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from maint_envs.core import Chart, PolicySummary, StateRow, amount, percent
from maint_envs.figures.canvas import BLUE, GREY, RED, Sheet
from maint_envs.figures.policy_maps import WIDTH, draw_maps
from maint_envs.figures.text import text_height, text_width, wrap

_MARGIN, _GAP = 12, 10
_WORDS_END, _SHARES, _REGRETS = 636, 676, 778  # where the words end, and each number
_BAR = 25  # the longest, beside a number


def policy_picture(
    chart: Chart, summaries: Mapping[str, PolicySummary], footnotes: Sequence[str]
) -> Figure:
    """The summaries, under their names. Of `chart`, only the rulers and the names are used."""
    figure, explanation = draw_maps(chart, {name: each.marks for name, each in summaries.items()})
    rows = [row for each in summaries.values() for row in (*each.most_visited, *each.costliest)]
    lists = _Lists(figure, rows)
    lists.paragraph(explanation)
    for name, summary in summaries.items():
        regret = summary.marks.regrets.sum()
        lists.top += _GAP
        lists.paragraph(name, width=0.7 * WIDTH, weight="bold", size=10)
        lists.paragraph(summary.verdict)
        lists.ranking("Most visited", summary.most_visited, regret)
        if summary.costliest:
            lists.ranking("Costliest", summary.costliest, regret)
    for footnote in footnotes:
        lists.paragraph(footnote)

    # The figure grows downwards, and the maps keep their place.
    height = lists.top + _MARGIN
    share = figure.height / height
    figure.set_layout_engine("constrained", rect=(0, 1 - share, 1, share))
    figure.set_figheight(height / 72)
    lists.board.set_ylim(height, 0)
    return figure


class _Lists:
    """Writes below the maps, from `top` down. All `rows` share columns and the scale of bars."""

    def __init__(self, figure: Sheet, rows: Sequence[StateRow]) -> None:
        self.board, self.top = figure.add_board(), figure.height + _GAP
        # The least width of the states holds their header.
        state_width = min(max(text_width(*(row.state for row in rows)) + 1, 310), 380)
        start = _MARGIN + state_width + _GAP
        pitch = (_WORDS_END - start) / (2 if any(row.best for row in rows) else 1)
        self._lefts = _MARGIN, start, start + pitch
        self._widths = state_width, pitch - _GAP, pitch - _GAP
        self._largest_share = max(row.share for row in rows)
        self._largest_regret = max(abs(row.regret) for row in rows)

    def paragraph(self, text: str, width: float = WIDTH - 2 * _MARGIN, **style: Any) -> None:
        lines = wrap(text, width, most=8)
        self._text(_MARGIN, lines, **style)
        self.top += text_height(lines) + 4

    def ranking(self, title: str, rows: Sequence[StateRow], regret: float) -> None:
        covered = f"{percent(sum(row.share for row in rows))} of decisions"
        if regret:
            covered += f", {percent(sum(row.regret for row in rows) / regret)} of regret"
        self._bar(_MARGIN - 3, WIDTH - 2 * _MARGIN + 6, 14, GREY)
        headers = f"{title} states: {covered}", "action", "better action" if regret else ""
        for left, header in zip(self._lefts, headers, strict=True):
            self._text(left, header, style="italic")
        self._text(_SHARES + _BAR, "decisions", style="italic", ha="right")
        self._text(_REGRETS + _BAR, "regret" if regret else "", style="italic", ha="right")
        self.top += 15

        for row in rows:
            words = zip((row.state, row.action, row.best), self._widths, strict=True)
            cells = [wrap(text, width, most=4) for text, width in words]
            for left, cell in zip(self._lefts, cells, strict=True):
                self._text(left, cell)
            self._text(_SHARES, percent(row.share), ha="right")
            self._bar(_SHARES + 3, _BAR * row.share / self._largest_share, 7, BLUE)
            if row.best:
                self._text(_REGRETS, amount(row.regret), ha="right", color=RED)
                self._bar(_REGRETS + 3, _BAR * max(row.regret, 0) / self._largest_regret, 7, RED)
            self.top += max(map(text_height, cells)) + 3
            self.board.axhline(self.top - 3, 0.011, 0.989, color=GREY, lw=0.7)
        self.top += 4

    def _text(self, x: float, text: str, **style: Any) -> None:
        if text:
            self.board.text(x, self.top, text, va="top", **style)

    def _bar(self, left: float, width: float, height: float, colour: str) -> None:
        """Centred on the first line of text."""
        corner = left, self.top + 4 - height / 2
        self.board.add_artist(Rectangle(corner, width, height, fc=colour, lw=0))
