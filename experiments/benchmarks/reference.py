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
from maint_experiments.report import figures, formats, results, results_file
from maint_experiments.report.rows import REFERENCE, Result, Results
from maint_experiments.sweep import runner
from maint_experiments.sweep.experiment import plan
from maint_experiments.sweep.jobs import Job
from maint_experiments.sweep.store import Store

ROOT = Path(__file__).parents[2]
TIERS = ("warm-up", "standard", "hard")
_README_AGENTS = ("maskable-ppo", "dqn", "shared-ppo", "q-learning", "afterstate")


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
    """By page and name, the text that follows from the rows."""
    done = set(map(key, rows))
    to_run = [job for job in plan(Path(REFERENCE)).jobs if key(job) not in done]
    table = _headline(rows, to_run)
    return {
        ("README.md", "gaps"): formats.to_markdown(_brief(table)) + _caution(to_run, "docs/"),
        ("docs/results.md", "gaps"): formats.to_markdown(table) + _caution(to_run, ""),
        ("docs/budgets.md", "budgets"): formats.to_markdown(formats.budgets(rows)),
    }


def _headline(rows: Sequence[Result], to_run: Sequence[Job]) -> formats.Rows:
    """The report's table, in which a dash is left only where the agent does not fit."""
    header, *lines = formats.headline(rows)
    columns = [label.split()[0] for label in header]
    awaited = {(job.task, job.policy) for job in to_run}
    return [header] + [
        [
            "to run" if cell == "-" and (line[0], column) in awaited else cell
            for column, cell in zip(columns, line, strict=True)
        ]
        for line in lines
    ]


def _brief(table: formats.Rows) -> formats.Rows:
    """The gaps alone, of the best rule and the README's agents."""
    agents = [label.split()[0] for label in table[0][3:]]
    shown = [agent for agent in _README_AGENTS if agent in agents]
    brief = [["task", "best rule", *shown]]
    for task, _, *cells in table[1:]:
        rule, *gaps = (re.sub(r".*?([\d.]+%) \(.*?\)(†?).*", r"\1\2", cell) for cell in cells)
        brief.append([task.removesuffix("-v0"), rule, *(gaps[agents.index(a)] for a in shown)])
    return brief


def _caution(to_run: Sequence[Job], manual: str) -> str:
    if not to_run:
        return ""
    return (
        f"\n**These results are incomplete:** {len(to_run)} runs are missing, so some figures rest "
        f"on fewer than five seeds.\n[Budgets]({manual}budgets.md) gives the seeds behind each.\n"
    )


def publish(new_rows: Sequence[Result]) -> None:
    known = {
        key(row): row for row in (*results_file.read_results(results.REFERENCE_FILE), *new_rows)
    }
    names = map(key, plan(Path(REFERENCE)).jobs)
    rows = [known[name]._replace(source=REFERENCE) for name in names if name in known]
    results_file.write_results(rows, results.REFERENCE_FILE)
    for (page, name), text in blocks(rows).items():
        start, end = f"<!-- reference: {name} -->\n\n", "\n<!-- end -->"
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


def _among(parser: argparse.ArgumentParser, asked: list[str] | None, known: list[str]) -> set[str]:
    """The names asked for, or all. A slip in one must not look as if nothing were left to run."""
    if unknown := set(asked or []) - set(known):
        choices = ", ".join(dict.fromkeys(known))
        parser.error(f"these tiers have no {', '.join(sorted(unknown))}; choose from: {choices}")
    return set(asked or known)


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
