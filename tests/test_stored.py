"""Files as each format version wrote them. Never regenerate these; add a folder for a new one."""

import json
import shutil
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

import maint_envs
from maint_baselines import score, solve
from maint_experiments.report import results
from maint_experiments.report.writing import write_report
from maint_experiments.runs import load_run
from maint_experiments.sweep import runner
from maint_experiments.sweep.experiment import plan
from maint_experiments.sweep.store import Store

STORED = Path(__file__).with_name("stored")
# The learner of the stored search saves no policy.
RUNS = sorted(set(STORED.rglob("run.json")) - set(STORED.glob("*/tuning/**/run.json")))
pytestmark = pytest.mark.usefixtures("forget_own_code")


@pytest.mark.parametrize("record", RUNS, ids=lambda p: p.parent.name)
def test_a_stored_run_scores_as_it_did(record):
    problem = maint_envs.load(record.with_name("problem.toml"))
    policy, changed = load_run(record.parent, problem, trust=True)
    stored = json.loads(record.read_bytes())["result"]["cost"]
    assert not changed and score(problem, policy).cost == pytest.approx(stored, rel=1e-9)


@pytest.mark.parametrize("file", sorted(STORED.rglob("study.toml")), ids=lambda p: p.parent.name)
def test_a_stored_experiment_is_finished_under_its_own_settings_and_reports(file, tmp_path):
    store = Store(shutil.copytree(file.with_name("study"), tmp_path / "study"))
    stored = results.read(store.root)
    for job, row in zip(plan(file).jobs, stored.rows, strict=True):
        if job.learner and not job.code:  # the defaults have changed since
            record = json.loads((store.folder(row.run) / "run.json").read_bytes())
            job = replace(job, settings=record["settings"])
        job = store.located(job)
        assert job.folder == row.run and not store.to_do(job)
    write_report(stored, tmp_path / "report", overwrite=False)
    assert results.read(tmp_path / "report/results.csv").rows == stored.rows


@pytest.mark.slow
def test_changed_defaults_redo_a_run_and_leave_the_earlier_one(tmp_path):
    store = Store(shutil.copytree(STORED / "1/study", tmp_path / "study"))
    files = {file: file.read_bytes() for file in store.root.rglob("*") if file.is_file()}
    earlier = {row.method: row for row in results.read(store.root).rows}

    tally = runner.run(plan(STORED / "1/study.toml"), store, processes=1)
    current = {row.method: row for row in results.read(store.root).rows}
    assert tally.done_now and not tally.failed
    assert current["minimal"].run == earlier["minimal"].run
    assert current["maskable-ppo"].run != earlier["maskable-ppo"].run
    assert all(file.read_bytes() == data for file, data in files.items())
    (row,) = results.read(store.folder(earlier["maskable-ppo"].run)).rows
    assert row.cost == earlier["maskable-ppo"].cost


@pytest.mark.filterwarnings("ignore:.*format 1")
@pytest.mark.parametrize("file", sorted(STORED.glob("*/problems/*.toml")), ids=lambda p: p.stem)
def test_a_stored_problem_keeps_every_key(file):
    def within(then, now):
        return (
            all(within(v, now[k]) for k, v in then.items() if k != "format")
            if isinstance(then, dict)
            else then == now
        )

    stored = tomllib.loads(file.read_text(encoding="utf-8"))
    assert within(stored, tomllib.loads(maint_envs.load(file).to_toml()))


def test_stored_arrays_solve_as_they_did():
    assert solve(maint_envs.load(STORED / "1/problems/arrays.toml")).cost == pytest.approx(15 / 13)


def test_a_stored_unfinished_run_scores_on_its_stored_episodes():
    problem = maint_envs.load(STORED / "1/own/ending.toml")
    with pytest.warns(UserWarning, match="unfinished"):
        policy, changed = load_run(STORED / "1/own/unfinished", problem, trust=True)
    result = score(problem, policy)
    assert not changed and (result.cost, result.optimal_cost) == pytest.approx((1 / 0.1, 4 / 0.5))
