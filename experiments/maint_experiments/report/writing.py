"""Writing a report's files."""

import hashlib
import json
import shutil
from pathlib import Path

from maint_baselines import flag
from maint_envs.figures import save
from maint_envs.files import expanded
from maint_experiments.outputs import staged, to_json, write_table
from maint_experiments.report import families, figures, formats, results_file, statistics
from maint_experiments.report.page import Image, PolicyFigure, page
from maint_experiments.report.rows import Results, by_policy, by_task
from maint_experiments.runs import MEMBERS, limit_cells

PAGE = "report.html"
_CHECKSUMS = ".checksums.json"


def write_report(results: Results, out: Path, overwrite: bool) -> None:
    """An earlier report in `out` is replaced only if asked, or if nobody has changed it."""
    out = expanded(out)
    untouched, is_whole = _untouched(out)
    with staged(out, "report", overwrite or is_whole) as folder:
        focused = results.focused()
        shared_tasks, summaries = statistics.overall(focused.rows)
        images = {}
        for name, figure in figures.draw(focused, summaries).items():
            save(figure, folder / f"{name}.png")
            images[name] = Image((folder / f"{name}.png").read_bytes(), str(figure.get_label()))
        policy_figures = _copy_policy_figures(focused, folder)
        results_file.write_results(results.rows, folder / results_file.NAME)
        _write_summary(results, folder / "summary.csv")
        if members := families.member_rows(results):
            write_table(folder / MEMBERS, members)
        table = formats.headline(focused.rows)
        for name, text in (
            (PAGE, page(focused, shared_tasks, summaries, images, policy_figures)),
            ("table.tex", formats.to_latex(table)),
            ("table.md", formats.to_markdown(table)),
            ("budgets.md", formats.to_markdown(formats.budgets(focused.rows))),
        ):
            (folder / name).write_text(text, encoding="utf-8")
        written = _checksums(folder)
        (folder / _CHECKSUMS).write_text(to_json(written), encoding="utf-8")
    for name in untouched - written.keys():
        (out / name).unlink()


def _copy_policy_figures(results: Results, folder: Path) -> list[PolicyFigure]:
    """Of each agent's median run on each task. A vector file is copied beside the page."""
    copied = []
    for task_rows in by_task(results.rows).values():
        for runs in by_policy(task_rows).values():
            drawn = [(run, file) for run in runs if (file := results.policy_figure(run))]
            if not drawn:
                continue
            run, png = sorted(drawn, key=lambda pair: pair[0].rank)[len(drawn) // 2]
            pdf = None
            if png.with_suffix(".pdf").is_file():
                pdf = f"policy-{run.run}.pdf"
                shutil.copyfile(png.with_suffix(".pdf"), folder / pdf)
            copied.append(PolicyFigure(run, png.read_bytes(), pdf))
    return copied


def _write_summary(results: Results, path: Path) -> None:
    medians = "task", "policy", "runs", "cost", "gap", "closed", "exact"
    rows = []
    for cell in statistics.cells(results.rows):
        value, interval = cell.gap_iqm or (None, None)
        low, high = interval or (None, None)
        row = {key: getattr(cell, key) for key in medians}
        row |= {"gap_iqm": value, "gap_iqm_low": low, "gap_iqm_high": high}
        row |= {"substituted": cell.substituted, "flags": flag.as_text(cell.flags)}
        if cell.usage:
            row |= {"broken": cell.broken, **limit_cells(cell.violation, cell.usage, {})}
        rows.append(row)
    write_table(path, rows)


def _checksums(folder: Path) -> dict[str, str]:
    files = (file for file in sorted(folder.iterdir()) if not file.name.startswith("."))
    return {
        file.name: hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else ""
        for file in files
    }


def _untouched(out: Path) -> tuple[set[str], bool]:
    """The files in `out` that are as a report wrote them, and whether it holds just that report."""
    try:
        written = json.loads((out / _CHECKSUMS).read_bytes())
        present = _checksums(out)
        untouched = {name for name in present if present[name] == written.get(name)}
        return untouched, present == written
    except (OSError, ValueError, AttributeError):
        return set(), False
