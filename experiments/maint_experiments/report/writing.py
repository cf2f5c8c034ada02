"""Writing a report's files."""

import hashlib
import json
from pathlib import Path

from maint_baselines import flag
from maint_envs.figures import save
from maint_envs.files import expanded
from maint_experiments.outputs import staged, to_json, write_csv
from maint_experiments.report import figures, formats, statistics
from maint_experiments.report.page import page
from maint_experiments.report.results import Results

PAGE = "report.html"
_CHECKSUMS = ".checksums.json"


def write_report(results: Results, out: Path, overwrite: bool) -> None:
    """An earlier report in `out` is replaced only if asked, or if nobody has changed it."""
    out = expanded(out)
    earlier = _untouched(out)
    with staged(out, overwrite or bool(earlier)) as folder:
        shared_tasks, summaries = statistics.overall(results.rows)
        images = {}
        for name, figure in figures.draw(results, summaries).items():
            save(figure, folder / f"{name}.png")
            images[name] = (folder / f"{name}.png").read_bytes()
        results.write(folder / "results.csv")
        _write_summary(results, folder / "summary.csv")
        table = formats.headline(results.rows)
        for name, text in (
            (PAGE, page(results, shared_tasks, summaries, images)),
            ("table.tex", formats.to_latex(table)),
            ("table.md", formats.to_markdown(table)),
        ):
            (folder / name).write_text(text, encoding="utf-8")
        written = _checksums(folder)
        (folder / _CHECKSUMS).write_text(to_json(written), encoding="utf-8")
    for name in earlier.keys() - written.keys():
        (out / name).unlink()


def _write_summary(results: Results, path: Path) -> None:
    medians = "task", "policy", "runs", "cost", "gap", "closed", "exact"
    rows: list[list[object]] = [
        [*medians, "gap_iqm", "gap_iqm_low", "gap_iqm_high", "substituted", "flags"]
    ]
    for cell in statistics.cells(results.rows):
        value, interval = cell.gap_iqm or (None, None)
        low, high = interval or (None, None)
        leading = [getattr(cell, key) for key in medians]
        rows.append([*leading, value, low, high, cell.substituted, flag.as_text(cell.flags)])
    write_csv(path, rows)


def _checksums(folder: Path) -> dict[str, str]:
    files = (file for file in sorted(folder.iterdir()) if not file.name.startswith("."))
    return {file.name: hashlib.sha256(file.read_bytes()).hexdigest() for file in files}


def _untouched(out: Path) -> dict[str, str]:
    """The files in `out`, if they are a report as it was written."""
    try:
        checksums = _checksums(out)
        return checksums if checksums == json.loads((out / _CHECKSUMS).read_bytes()) else {}
    except (OSError, ValueError):
        return {}
