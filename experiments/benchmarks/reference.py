"""Carry out the reference runs that reference.csv lacks, and rewrite what the manual shows of it.

    python -m benchmarks.reference [TIER ...] [--task NAME ...] [--agent NAME ...] [--seeds N]

Ctrl-C or SIGTERM stops it, and keeps the rows so far. A row whose problem or settings have changed
has other ids, so it is dropped and run again.
"""

import argparse
import math
import re
import signal
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path

from maint_envs import load
from maint_envs.figures import save
from maint_experiments.report import families, figures, formats, results, results_file
from maint_experiments.report.rows import REFERENCE, Result, Results
from maint_experiments.sweep import runner
from maint_experiments.sweep.experiment import plan
from maint_experiments.sweep.jobs import Job
from maint_experiments.sweep.store import Store

ROOT = Path(__file__).parents[2]
TIERS = ("warm-up", "standard", "hard")
_README_TASKS = ("Transport", "TwoComponent", "Plant", "Fleet", "KOutOfFour")
_README_COLUMNS = ("task", "best heuristic", "maskable-ppo", "shared-ppo", "afterstate")
_FAMILY_POLICIES = ("central", "opportunistic", "maskable-ppo", "dqn")

Key = tuple[str, str | None, str | None, int | None]


def key(run: Job | Result) -> Key:
    """What a row and the job that gives it have in common."""
    if isinstance(run, Result):
        return run.task, run.problem_id, run.method_id, run.seed
    return run.task, _task_id(run.task), run.method, run.seed


@cache
def _task_id(task: str) -> str:
    return load(f"Maint/{task}").digest(as_task=True)


def blocks(rows: Sequence[Result]) -> dict[tuple[str, str], str]:
    """By page and by its marker there, the text that follows from the rows."""
    done = set(map(key, rows))
    to_run = [job for job in plan(Path(REFERENCE)).jobs if key(job) not in done]
    table = _gaps(rows, to_run)
    caution = (
        f"\n**These results are incomplete:** {len(to_run)} runs are missing, so some figures rest "
        "on fewer than five seeds.\n"
        if to_run
        else ""
    )
    return {
        ("README.md", "gaps"): formats.to_markdown(_excerpt(table)) + caution,
        ("docs/results.md", "gaps"): formats.to_markdown(table) + caution,
        ("docs/results.md", "families"): formats.to_markdown(_family_gaps(rows)),
    }


def _gaps(rows: Sequence[Result], to_run: Sequence[Job]) -> formats.Rows:
    """The report's table with gaps and flags alone. A dash means that the agent does not fit."""
    header, *lines = formats.headline(rows)
    agents = [label.split()[0] for label in header[3:]]
    awaited = {(job.task, job.policy) for job in to_run}
    table = [["task", "best heuristic", *agents]]
    for task, _optimum, heuristic, *cells in lines:
        gaps = [
            "to run" if cell == "-" and (task, agent) in awaited else _gap(cell)
            for agent, cell in zip(agents, cells, strict=True)
        ]
        table.append([task.removesuffix("-v0"), _gap(heuristic), *gaps])
    return table


def _gap(cell: str) -> str:
    """A report's cell without `closed` and the share of masked actions."""
    return re.sub(r" \(-?[\d.]*\)| \[[\d.]+% masked\]", "", cell)


def _excerpt(table: formats.Rows) -> formats.Rows:
    header, *lines = table
    columns = [header.index(name) for name in _README_COLUMNS if name in header]
    excerpt = [header, *(line for line in lines if line[0] in _README_TASKS)]
    return [[line[column] for column in columns] for line in excerpt]


def _family_gaps(rows: Sequence[Result]) -> formats.Rows:
    shown = [row for row in rows if row.policy in _FAMILY_POLICIES]
    table = families.table(Results(REFERENCE, shown))
    return [[task.removesuffix("-v0"), *cells] for task, *cells in table]


def publish(new_rows: Sequence[Result]) -> None:
    old_rows = results_file.read_results(results.REFERENCE_FILE)
    by_key = {key(row): row for row in (*old_rows, *new_rows)}
    planned = map(key, plan(Path(REFERENCE)).jobs)
    rows = [by_key[run]._replace(source=REFERENCE) for run in planned if run in by_key]
    results_file.write_results(rows, results.REFERENCE_FILE)
    for (page, marker), text in blocks(rows).items():
        start, end = f"<!-- reference: {marker} -->\n\n", "\n<!-- end -->"
        before, _, rest = (ROOT / page).read_text(encoding="utf-8").partition(start)
        (ROOT / page).write_text(before + start + text + rest[rest.index(end) :], encoding="utf-8")
    if figure := figures.gaps(Results(REFERENCE, rows)):
        save(figure, ROOT / "docs/reference.png")
        (ROOT / "docs/reference.pdf").unlink()


def _finished(store: Store, jobs: Sequence[Job]) -> Sequence[Result]:
    """The rows of those jobs that are done, also by an earlier call that was killed."""
    done = [job for job in map(store.located, jobs) if store.finished(job.folder)]
    if not done:
        return []
    store.begin(runner.stored_plan(REFERENCE, done, []))  # a folder is read by its latest plan
    return results.read(store.root).rows


def _among(parser: argparse.ArgumentParser, names: list[str] | None, valid: list[str]) -> set[str]:
    """The names asked for, or all. A slip in one must not look as if nothing were left to run."""
    if unknown := set(names or []) - set(valid):
        choices = ", ".join(dict.fromkeys(valid))
        parser.error(f"these tiers have no {', '.join(sorted(unknown))}; choose from: {choices}")
    return set(names or valid)


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks.reference", description=__doc__)
    parser.add_argument("tiers", nargs="*", metavar="TIER", help=", ".join(TIERS))
    parser.add_argument("--task", action="append", help="only this task, as in Plant-v0")
    parser.add_argument("--agent", action="append", help="only this agent or heuristic")
    parser.add_argument("--seeds", type=int, default=math.inf, help="only the first so many")
    arguments = parser.parse_args()
    if set(arguments.tiers) - set(TIERS):
        parser.error(f"choose tiers from: {', '.join(TIERS)}")

    done = set(map(key, results_file.read_results(results.REFERENCE_FILE)))
    plans = [plan(Path(f"{REFERENCE}-{tier}")) for tier in arguments.tiers or TIERS]
    jobs = [job for tier in plans for job in tier.jobs]
    tasks = _among(parser, arguments.task, [job.task for job in jobs])
    agents = _among(parser, arguments.agent, [job.policy for job in jobs])
    missing = [job for job in jobs if key(job) not in done]
    chosen = [
        replace(job, draw=False)  # the policies' pictures are not published, and are slow to draw
        for job in missing
        if job.task in tasks and job.policy in agents and (job.seed or 0) < arguments.seeds
    ]
    chosen.sort(key=lambda job: job.seed or 0)  # so that a run cut short covers every task
    store = Store(ROOT / "runs" / REFERENCE)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        runner.run(plans[0]._replace(name=REFERENCE, jobs=chosen, skipped=[]), store)
    publish(_finished(store, missing))


if __name__ == "__main__":
    main()
