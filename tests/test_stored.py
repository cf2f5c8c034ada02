"""Files as each format version wrote them. Never regenerate these; add a folder for a new one."""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

import maint_envs
from maint_baselines import score, solve
from maint_experiments.report import results
from maint_experiments.report.writing import write_report
from maint_experiments.runs import load_run
from maint_experiments.sweep.earlier import with_earlier_runs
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
def test_a_stored_experiment_is_finished_and_reports(file, tmp_path):
    found = results.read(shutil.copytree(file.with_name("study"), tmp_path / "study"))
    planned, _ = with_earlier_runs(plan(file), store := Store(tmp_path / "study"))
    jobs = [store.located(job) for job in planned.jobs]
    assert [row.run for row in found.rows] == [job.folder for job in jobs]
    assert not any(map(store.to_do, jobs))
    write_report(found, tmp_path / "report", overwrite=False)
    assert results.read(tmp_path / "report/results.csv").rows == found.rows


@pytest.mark.parametrize(
    ("old", "new"),
    [("checkpoints", "seeds = 2\ncheckpoints"), ("levels = 1", "levels = 1, twins = 1")],
)
def test_earlier_defaults_are_not_mixed_with_today_s(old, new, tmp_path):
    text = (STORED / "1/study.toml").read_text(encoding="utf-8")
    (tmp_path / "study.toml").write_text(text.replace(old, new))
    today, store = plan(tmp_path / "study.toml"), Store(STORED / "1/study")
    assert "maskable-ppo" in " ".join(with_earlier_runs(plan(STORED / "1/study.toml"), store)[1])
    planned, kept = with_earlier_runs(today, store)
    assert "maskable-ppo" not in " ".join(kept)
    assert {job.settings["gamma"] for job in planned.jobs if job.policy == "maskable-ppo"} == {
        "auto"
    }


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
