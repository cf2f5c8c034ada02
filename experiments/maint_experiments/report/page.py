"""The report as one HTML page that needs no other file."""

import base64
from collections.abc import Callable, Iterator, Mapping, Sequence
from html import escape

from maint_experiments.formatting import rate, share
from maint_experiments.report import formats
from maint_experiments.report.formats import SIMULATED, amount, percent, to_html
from maint_experiments.report.results import Results, grouped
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
_INTERVALS = (
    "<p>Square brackets hold 95% intervals over the seeds. There is no interval where a task has "
    f"fewer than {MIN_SEEDS} seeds, which are too few for one, or where all runs scored the same. "
    "With fewer than 10 seeds, an interval can miss a kind of run that no seed happened to show."
    "</p>"
)


def page(
    results: Results,
    shared: Sequence[str],
    summaries: Sequence[Overall],
    images: Mapping[str, bytes],
) -> str:
    title = escape(results.name)
    body = "\n".join(_sections(results, shared, summaries, images))
    return (
        f'<!doctype html>\n<html lang="en">\n<meta charset="utf-8">\n<title>{title}</title>\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<style>{_STYLE}</style>\n<h1>{title}</h1>\n{body}\n</html>\n"
    )


def _sections(
    results: Results,
    shared: Sequence[str],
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
            f"agent ran: {escape('; '.join(shared))}.</p>{_INTERVALS}"
        )
        lines = [[s.policy, _spread(s.gap, percent), _spread(s.closed, share)] for s in summaries]
        yield to_html([["policy", "gap", "closed"], *lines])
        yield _image(images["overall"], "Interquartile means with their intervals")
        yield "<h2>Performance profiles</h2>" + _image(images["profiles"], "Performance profiles")
    if "curves" in images:
        yield "<h2>Learning curves</h2><p>The median gap, and the range over the seeds.</p>"
        yield _image(images["curves"], "The gap over training, by task")
    yield "<h2>By task</h2>" + ("" if summaries else _INTERVALS)
    for task, rows in grouped(results.rows, lambda row: row.task).items():
        header = ["policy", "runs", "cost", "gap", "closed", "gap, interquartile mean", "training"]
        header.append("masked")
        yield f"<h3>{escape(task)}</h3>" + to_html([header, *map(_line, cells(rows))])
        yield from _flags(cells(rows))
        for policy, own in grouped(rows, lambda row: row.policy).items():
            middle = sorted(own, key=lambda row: row.cost)[len(own) // 2]
            if picture := results.picture(middle):
                caption = (
                    f"{policy} beside the oracle's policy (the median run, seed {middle.seed})"
                )
                yield f"<details><summary>{escape(caption)}</summary>"
                yield _image(picture, caption) + "</details>"


def _line(cell: Cell) -> list[str]:
    return [
        cell.policy,
        str(cell.runs),
        amount(cell.cost) + SIMULATED * (not cell.exact),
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


def _spread(estimate: Estimate | None, written: Callable[[float], str]) -> str:
    if estimate is None:
        return "-"
    interval = f" [{', '.join(map(written, estimate.interval))}]" if estimate.interval else ""
    return written(estimate.value) + interval


def _image(png: bytes, text: str) -> str:
    data = base64.b64encode(png).decode()
    return f'<img alt="{escape(text)}" src="data:image/png;base64,{data}">'
