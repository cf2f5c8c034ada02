"""The results of an experiment, one per run, from its folder or from their CSV file."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import TypeAdapter

from maint_agents.registry import labelled
from maint_baselines import flag
from maint_envs import InputError
from maint_envs.files import Name, expanded, read_record, read_text
from maint_experiments import runs
from maint_experiments.outputs import as_typed, write_csv
from maint_experiments.sweep.jobs import BASELINE_RECORD
from maint_experiments.sweep.store import Planned, Store

_MAX_CSV_BYTES = 2**27


class Result(NamedTuple):
    """A baseline has no seed, steps or seconds. Older files lack the fields after `run`."""

    task: Name
    policy: Name
    seed: int | None
    cost: float
    ci_low: float | None
    ci_high: float | None
    optimal_cost: float | None
    gap: float | None
    closed: float | None
    exact: bool
    steps: int | None
    seconds: float | None
    run: str
    lower: float | None = None
    upper: float | None = None
    proven: bool | None = None
    substituted: float | None = None
    flags: str | None = None  # as `flag.as_text` writes them

    @property
    def causes(self) -> dict[str, str]:
        return flag.from_text(self.flags or "")


@dataclass
class Results:
    name: str
    rows: list[Result]
    notes: list[str] = field(default_factory=list)
    store: Store | None = None

    def curve(self, row: Result) -> list[runs.Point]:
        if self.store is None or row.seed is None:
            return []
        return runs.read_curve(self.store.folder(row.run))

    def policy_figure(self, row: Result) -> bytes | None:
        if self.store is None:
            return None
        file = self.store.folder(row.run) / runs.POLICY_FIGURE
        return file.read_bytes() if file.is_file() else None

    def write(self, path: Path) -> None:
        write_csv(path, [Result._fields, *self.rows])


def by_task(rows: Iterable[Result]) -> dict[str, list[Result]]:
    return _grouped(rows, lambda row: row.task)


def by_policy(rows: Iterable[Result]) -> dict[str, list[Result]]:
    return _grouped(rows, lambda row: row.policy)


def with_gap(rows: Iterable[Result]) -> list[Result]:
    return [row for row in rows if row.gap is not None]


def agents_in(rows: Iterable[Result]) -> list[str]:
    """The policies that were trained, in order of appearance."""
    return list(dict.fromkeys(row.policy for row in rows if row.seed is not None))


def read(source: Path) -> Results:
    source = expanded(source)
    results = _from_csv(source) if source.is_file() else _from_store(Store(source))
    if not results.rows:
        raise InputError(f"{source}: no run has finished; start them with `maint run`")
    if unchecked := sum(row.substituted is None for row in results.rows):
        results.notes.append(
            f"{unchecked:,} of {len(results.rows):,} runs were stored without flags or the share "
            "of masked actions; to get those, run them again in a new folder."
        )
    return results


def _grouped(rows: Iterable[Result], key: Callable[[Result], str]) -> dict[str, list[Result]]:
    groups: dict[str, list[Result]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def _from_store(store: Store) -> Results:
    plan = store.plan()
    done = [run for run in plan.runs if store.finished(run.folder)]
    notes = [f"Left out: {reason}." for reason in plan.skipped]
    if missing := len(plan.runs) - len(done):
        notes.insert(0, f"Incomplete: {missing:,} of {len(plan.runs):,} runs are missing.")
    return Results(plan.name, [_result(store, run) for run in done], notes, store)


def _result(store: Store, run: Planned) -> Result:
    path = store.folder(run.folder) / (BASELINE_RECORD if run.seed is None else runs.RECORD)
    try:
        stored = read_record(path, runs.FORMAT)["result"]
        low, high = stored["ci"] or (None, None)
        flags = flag.as_text(stored.get("flags", {})) or None
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: the record is damaged; restore it") from None
    fields: dict[str, Any] = {key: stored.get(key) for key in Result._fields}
    fields |= {"task": run.task, "policy": labelled(run.policy, run.label), "seed": run.seed}
    fields |= {"ci_low": low, "ci_high": high, "run": run.folder, "flags": flags}
    return Result(**fields)


def _from_csv(path: Path) -> Results:
    lines = csv.DictReader(read_text(path, _MAX_CSV_BYTES).splitlines())
    adapter, rows = TypeAdapter(Result), []
    try:
        for line in lines:
            line = Result._field_defaults | line
            cells = [as_typed(line[key] or "") or None for key in Result._fields]
            rows.append(adapter.validate_python(cells))
    except (KeyError, ValueError, csv.Error):
        raise InputError(
            f"{path}: line {lines.line_num} is not as in the results.csv that `maint report` writes"
        ) from None
    return Results(path.stem, rows)
