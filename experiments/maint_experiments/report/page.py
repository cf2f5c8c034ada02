"""The report as one HTML page that needs no other file."""

import base64
from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape

from maint_experiments.formatting import rate, share
from maint_experiments.report import formats
from maint_experiments.report.formats import SIMULATED, amount, marked, percent, to_html
from maint_experiments.report.results import Result, Results, by_policy, by_task
from maint_experiments.report.statistics import MIN_SEEDS, Cell, Estimate, Overall, cells

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
img { max-width: 100%; height: auto; display: block; margin: 1rem 0 }
.wide { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .5rem 0 }
th, td { padding: .25rem .7rem; text-align: right; border-bottom: 1px solid #e6e6e6 }
th { vertical-align: bottom; border-color: #888 }
td { white-space: nowrap }
.name { text-align: left; white-space: normal }
.note { background: #fff6dd; padding: .3rem .7rem; margin: .3rem 0 }
details { margin: .3rem 0 .3rem 1rem }
summary { cursor: pointer }
"""
_TASK_HEADER = (
    "policy",
    "runs",
    "cost",
    "gap",
    "closed",
    "gap, interquartile mean",
    "training",
    "masked",
)
_INTERVALS = (
    "<p>Square brackets hold 95% intervals over the seeds. There is no interval where a task has "
    f"fewer than {MIN_SEEDS} seeds, which are too few for one, or where all runs scored the same. "
    "With fewer than 10 seeds, an interval can miss a kind of run that no seed happened to show."
    "</p>"
)


def page(
    results: Results,
    shared_tasks: Sequence[str],
    summaries: Sequence[Overall],
    images: Mapping[str, bytes],
) -> str:
    title = escape(results.name)
    body = "\n".join(_sections(results, shared_tasks, summaries, images))
    return (
        f'<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<title>{title}</title>\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<style>{_STYLE}</style>\n<h1>{title}</h1>\n{body}\n</html>\n"
    )


def _sections(
    results: Results,
    shared_tasks: Sequence[str],
    summaries: Sequence[Overall],
    images: Mapping[str, bytes],
) -> Iterator[str]:
    yield from (f'<p class="note">{escape(note)}</p>' for note in results.notes)
    yield (
        "<p>Each cell has the median gap of the final policies, with <i>closed</i> in brackets. "
        "The gap is the excess over the oracle's lower bound. Closed is the share of the way from "
        f"the minimal policy to the optimum. Scores are exact unless marked {SIMULATED} for "
        "simulated. Where a gap is unknown or withheld, the cost is shown. Square brackets hold "
        "the share of decisions that the mask replaced, and any flags, whose causes are under each "
        "task below.</p>"
    )
    yield to_html(formats.headline(results.rows))
    if "gaps" in images:
        yield _image(images["gaps"], "The gap of every run, by task")
    if summaries:
        yield (
            "<h2>Across tasks</h2><p>Interquartile means of all runs on the tasks that every "
            f"agent ran: {escape('; '.join(shared_tasks))}.</p>{_INTERVALS}"
        )
        lines = [
            [summary.policy, _spread(summary.gap, percent), _spread(summary.closed, share)]
            for summary in summaries
        ]
        yield to_html([["policy", "gap", "closed"], *lines])
        yield _image(images["overall"], "Interquartile means with their intervals")
        yield "<h2>Performance profiles</h2>" + _image(images["profiles"], "Performance profiles")
    if "curves" in images:
        yield "<h2>Learning curves</h2><p>The median gap, and the range over the seeds.</p>"
        yield _image(images["curves"], "The gap over training, by task")
    yield "<h2>By task</h2>" + ("" if summaries else _INTERVALS)
    for task, rows in by_task(results.rows).items():
        task_cells = cells(rows)
        yield f"<h3>{escape(task)}</h3>" + to_html([_TASK_HEADER, *map(_line, task_cells)])
        yield from _flags(task_cells)
        yield from _policy_figures(results, rows)


def _policy_figures(results: Results, task_rows: Sequence[Result]) -> Iterator[str]:
    for policy, runs in by_policy(task_rows).items():
        median_run = sorted(runs, key=lambda row: row.cost)[len(runs) // 2]
        if png := results.policy_figure(median_run):
            caption = (
                f"{policy} beside the oracle's policy (the median run, seed {median_run.seed})"
            )
            yield f"<details><summary>{escape(caption)}</summary>"
            yield _image(png, caption) + "</details>"


def _line(cell: Cell) -> list[str]:
    return [
        cell.policy,
        str(cell.runs),
        marked(amount(cell.cost), cell.exact),
        percent(cell.gap),
        share(cell.closed),
        _spread(cell.gap_iqm, percent) if cell.agent else "",
        "" if cell.seconds is None else f"{cell.seconds:.0f} s",
        rate(cell.substituted) if cell.substituted else "",
    ]


def _flags(task_cells: Sequence[Cell]) -> Iterator[str]:
    """Each cause once, with the policies that it concerns."""
    concerned: dict[tuple[str, str], list[str]] = {}
    for cell in task_cells:
        for name_and_cause in cell.flags.items():
            concerned.setdefault(name_and_cause, []).append(cell.policy)
    for (name, cause), policies in concerned.items():
        whom = "all policies" if len(policies) == len(task_cells) else ", ".join(policies)
        yield f'<p class="note">{escape(f"Flag {name} ({whom}): {cause}")}</p>'


def _spread(estimate: Estimate | None, format_value: Callable[[float], str]) -> str:
    if estimate is None:
        return "-"
    text = format_value(estimate.value)
    if estimate.interval:
        low, high = estimate.interval
        text += f" [{format_value(low)}, {format_value(high)}]"
    return text


def _image(png: bytes, text: str) -> str:
    data = base64.b64encode(png).decode()
    return f'<img alt="{escape(text)}" src="data:image/png;base64,{data}">'
