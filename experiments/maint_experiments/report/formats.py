"""The headline table, and tables as HTML, LaTeX and Markdown in which names stay text."""

import html
import math
import re
from collections.abc import Sequence

from maint_baselines import flag
from maint_experiments.formatting import (
    amount,
    breaches,
    caveats,
    duration,
    optimum,
    percent,
    share,
    step_count,
)
from maint_experiments.report.rows import Result, agents_in, by_task, rules_in
from maint_experiments.report.statistics import BEST_HEURISTIC, Cell, best_heuristic, cells

Rows = Sequence[Sequence[str]]
SIMULATED = "†"
NO_GAP = "no gap"  # where a limit is broken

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
_MARKDOWN_SIGN = re.compile(r"([\\`*_\[\]<>|&~$])")


def marked(text: str, exact: bool) -> str:
    """With the sign of a simulated score, unless it is exact."""
    return text if exact else text + SIMULATED


def headline(rows: Sequence[Result]) -> Rows:
    """By task, the median gap and closed of the best heuristic, each user's rule and each agent."""
    agents = [*rules_in(rows), *agents_in(rows)]
    lines = [["task", "optimum", BEST_HEURISTIC, *agents]]
    for task, task_rows in by_task(rows).items():
        texts = {cell.policy: _headline_cell(cell) for cell in cells(task_rows)}
        best = best_heuristic(task_rows)
        heuristic = f"{best.policy}: {texts[best.policy]}" if best else "-"
        agent_texts = [texts.get(agent, "-") for agent in agents]
        lines.append([task, _optimum(task_rows), heuristic, *agent_texts])
    return lines


def budgets(rows: Sequence[Result]) -> Rows:
    """By task, each agent's median gap beside what its training took."""
    lines = [["task", "agent", "seeds", "gap", "steps", "seconds", "steps to 1%"]]
    for cell in cells(rows):
        if cell.agent:
            gap = marked(gap_text(cell), cell.exact)
            if cell.broken:
                gap += f" [{breaches(cell.broken, cell.runs, cell.violation)}]"
            spent = step_count(cell.steps), duration(cell.seconds)
            needed = step_count(cell.steps_to_1_percent)
            lines.append([cell.task, cell.policy, str(cell.runs), gap, *spent, needed])
    return lines


def gap_text(cell: Cell) -> str:
    return NO_GAP if cell.median_violation > 0 else percent(cell.gap)


def _headline_cell(cell: Cell) -> str:
    if cell.median_violation > 0:  # its cost would pass for a good one
        text = NO_GAP
    elif cell.gap is None or math.isinf(cell.gap):
        text = f"cost {amount(cell.cost)}"
    else:
        text = f"{percent(cell.gap)} ({share(cell.closed)})"
    text = marked(text, cell.exact)
    # The optimum's column shows the expected flags, as a range or as an estimate.
    unexpected = [name for name in cell.flags if name not in flag.EXPECTED]
    if cell.broken:
        unexpected.append(breaches(cell.broken, cell.runs, cell.violation))
    if cell.unbounded and cell.runs > 1:
        unexpected.append(f"{cell.unbounded} of {cell.runs} runs without a finite cost")
    doubts = caveats(cell.substituted, unexpected)
    return f"{text} [{doubts}]" if doubts else text


def _optimum(rows: Sequence[Result]) -> str:
    row = next((row for row in rows if row.proven is not None), rows[0])
    lower = row.lower
    if lower is None and row.gap and 0 < row.cost < math.inf:  # an older file
        lower = row.cost / (1 + row.gap)
    return optimum(lower, row.optimal_cost, row.proven, amount)


def to_html(rows: Rows) -> str:
    """The first column holds names, and the rest numbers."""

    def line(row: Sequence[str], tag: str) -> str:
        marks = [' class="name"'] + [""] * (len(row) - 1)
        pairs = zip(marks, row, strict=True)
        inner = "".join(f"<{tag}{mark}>{html.escape(cell)}</{tag}>" for mark, cell in pairs)
        return f"<tr>{inner}</tr>"

    body = "\n".join(line(row, "td") for row in rows[1:])
    return f'<div class="wide"><table>\n{line(rows[0], "th")}\n{body}\n</table></div>'


def to_latex(rows: Rows) -> str:
    escapes = str.maketrans(_LATEX)

    def line(row: Sequence[str]) -> str:
        return " & ".join(cell.translate(escapes) for cell in row) + r" \\"

    head, *body = map(line, rows)
    alignment = "l" + "r" * (len(rows[0]) - 1)
    begin = rf"\begin{{tabular}}{{{alignment}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *body, r"\hline", r"\end{tabular}", ""])


def to_markdown(rows: Rows) -> str:
    def line(row: Sequence[str]) -> str:
        escaped = (_MARKDOWN_SIGN.sub(r"\\\1", cell) for cell in row)
        return f"| {' | '.join(escaped)} |\n"

    rule = ["---"] * len(rows[0])
    return "".join(map(line, [rows[0], rule, *rows[1:]]))
