"""The headline table, and tables as HTML, LaTeX and Markdown in which names stay text."""

import html
import re
from collections.abc import Sequence

from maint_baselines import flag
from maint_experiments.formatting import caveats, optimum, share
from maint_experiments.report.results import Result, grouped
from maint_experiments.report.statistics import BEST_HEURISTIC, Cell, best_heuristic, cells

Rows = Sequence[Sequence[str]]
SIMULATED = "†"

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    SIMULATED: r"\dag{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # after a line break these would be its options
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
}


def percent(gap: float | None) -> str:
    return "-" if gap is None else f"{gap:z.3%}" if abs(gap) < 0.01 else f"{gap:.2%}"


def amount(cost: float | None) -> str:
    return "-" if cost is None else f"{cost:,.2f}" if abs(cost) >= 100 else f"{cost:.5g}"


def headline(rows: Sequence[Result]) -> Rows:
    """By task, the median gap and closed of the best heuristic and of each agent."""
    agents = list(dict.fromkeys(row.policy for row in rows if row.seed is not None))
    found = {(cell.task, cell.policy): cell for cell in cells(rows)}

    def text(cell: Cell | None) -> str:
        if cell is None:
            return "-"
        figures = f"{percent(cell.gap)} ({share(cell.closed)})"
        figures = f"cost {amount(cell.cost)}" if cell.gap is None else figures
        # The optimum's column shows the expected flags, as a range or as an estimate.
        doubts = caveats(
            cell.substituted, [name for name in cell.flags if name not in flag.EXPECTED]
        )
        return figures + SIMULATED * (not cell.exact) + f" [{doubts}]" * bool(doubts)

    lines = [["task", "optimum", BEST_HEURISTIC, *agents]]
    for task, own in grouped(rows, lambda row: row.task).items():
        best = best_heuristic(own)
        rule = f"{best.policy}: {text(found[task, best.policy])}" if best else "-"
        lines.append([task, _optimum(own), rule, *(text(found.get((task, a))) for a in agents)])
    return lines


def _optimum(rows: Sequence[Result]) -> str:
    row = next((row for row in rows if row.proven is not None), rows[0])
    lower = row.lower
    if lower is None and row.gap and row.cost > 0:  # an older file
        lower = row.cost / (1 + row.gap)
    return optimum(lower, row.optimal_cost, row.proven, amount)


def to_html(rows: Rows, left: int = 1) -> str:
    """The first `left` columns are names, and the rest figures."""

    def line(row: Sequence[str], tag: str) -> str:
        marks = [' class="name"'] * left + [""] * (len(row) - left)
        pairs = zip(marks, row, strict=True)
        inner = "".join(f"<{tag}{mark}>{html.escape(cell)}</{tag}>" for mark, cell in pairs)
        return f"<tr>{inner}</tr>"

    body = "\n".join(line(row, "td") for row in rows[1:])
    return f'<div class="wide"><table>\n{line(rows[0], "th")}\n{body}\n</table></div>'


def to_latex(rows: Rows) -> str:
    head, *body = (
        " & ".join(c.translate(str.maketrans(_LATEX)) for c in row) + r" \\" for row in rows
    )
    begin = rf"\begin{{tabular}}{{l{'r' * (len(rows[0]) - 1)}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def to_markdown(rows: Rows) -> str:
    head, *body = (
        " | ".join(re.sub(r"([\\`*_\[\]<>|&~$])", r"\\\1", c) for c in row) for row in rows
    )
    return "".join(f"| {line} |\n" for line in (head, " | ".join(["---"] * len(rows[0])), *body))
