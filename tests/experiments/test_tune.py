"""`maint tune`, on a learner whose best settings are known."""

import json
import shutil
import sys
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

import maint_envs
from maint_agents import AGENTS
from maint_baselines import solve
from maint_experiments.cli import app
from maint_experiments.learners import find_learner
from maint_experiments.sweep import workers
from maint_experiments.sweep.experiment import plan
from maint_experiments.tuning.search import check, held_out
from maint_experiments.tuning.space import Range, read_space, shipped_space
from maint_experiments.tuning.study import Setup
from support import BOGIE, FIVE, GROUPING, TRANSPORT

# Action 1 costs 3 a step and action 0 costs 1, so the gap is twice the chance of action 1.
TOY = maint_envs.from_arrays([[[0.5, 0.5]] * 2] * 2, [[1.0, 3.0]] * 2)
LEARNER = """
from pathlib import Path

import numpy as np

def learn(problem, *, seed, steps, watch, aim=0.9, mood="calm"):
    with Path("seeds.txt").open("a") as file:
        print(seed, file=file)
    if mood == "broken":
        raise RuntimeError("no luck")
    chance = abs(aim - 0.3)
    return lambda observations, masks: np.tile([1 - chance, chance], (len(masks), 1))
"""


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    TOY.save("toy.toml")
    Path("mine.py").write_text(LEARNER)


@pytest.fixture
def in_process(monkeypatch):
    def locally(work, jobs, count, listen):
        for job in jobs:
            yield job, work(job, lambda point, job=job: listen(job, point))

    monkeypatch.setattr(workers, "locally", locally)


def tune(flags, code=0, problems="toy.toml"):
    line = f"tune {problems} --agent mine:learn --out out --json {flags}"
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return json.loads(result.stdout) if code < 2 else " ".join(result.stderr.split())


def test_a_stored_search_goes_on_where_it_stopped(in_process):
    shutil.copytree(Path(__file__).parents[1] / "stored/1/tuning", ".", dirs_exist_ok=True)
    trials = tune("--search aim=0.0..1.0 --seeds 1 --steps 5 --trials 3")["trials"]
    assert len(trials) == 3 and len(seeds_run()) == 1


def seeds_run():
    return list(map(int, Path("seeds.txt").read_text().split()))


@pytest.mark.slow
def test_it_finds_the_best_setting_resumes_and_gives_an_entry(in_process):
    first = tune("--search aim=0.0..1.0 --trials 4")
    assert len(seeds_run()) == 4 * 2
    result = tune("--search aim=0.0..1.0 --trials 20")
    assert len(seeds_run()) == 20 * 2 and set(seeds_run()) == {1_000_000, 1_000_001}
    assert all(trial in result["trials"] for trial in first["trials"])
    for trial in result["trials"]:
        expected = 2 * abs(trial["settings"].get("aim", 0.9) - 0.3)
        assert trial["gaps"]["toy.toml"] == pytest.approx(expected, abs=1e-6)
    assert result["best"]["aim"] == pytest.approx(0.3, abs=0.03)

    Path("study.toml").write_text(f'format = 1\nproblems = ["toy.toml"]\n{result["entry"]}')
    assert plan(Path("study.toml")).jobs[-1].settings["aim"] == result["best"]["aim"]


@pytest.mark.slow
def test_workers_share_the_trials_and_a_small_space_is_used_up():
    result = tune("--search aim=[0.1,0.3,0.8] --seeds 1 --workers 2 --steps 5")
    assert len(result["trials"]) == 4 and result["best"] == {"steps": 5, "aim": 0.3}
    assert tomllib.loads(result["entry"])["agents"][0]["set"] == result["best"]
    assert CliRunner().invoke(app, ["report", "out"]).exit_code == 0


def test_a_failed_trial_ranks_last(in_process):
    result = tune("--search mood=[broken,glad] --seeds 1")
    assert result["trials"][-1]["settings"] == {"mood": "broken"}
    assert "no luck" in next(Path("out/failures").iterdir()).read_text()


def test_it_exits_1_if_every_trial_fails(in_process):
    assert tune("--search aim=0.1..0.2 --setting mood=broken --trials 2", code=1)["best"] is None


def test_several_problems_count_by_the_geometric_mean_of_their_gaps(in_process):
    maint_envs.from_arrays([[[1.0]]] * 2, [[1e6, 9e6]]).save("dear.toml")
    best = tune("--search aim=[0.55] --seeds 1", problems="toy.toml dear.toml")["trials"][0]
    assert best["gaps"] == pytest.approx({"toy.toml": 0.5, "dear.toml": 2})
    assert best["loss"] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "say which settings to search"),
        ("--search aim", "KEY=VALUE"),
        ("--search aim=0.5", "give a range"),
        ("--search aim=0,1..0,5", "give a range"),
        ("--search aim=2..1", "the lower one first"),
        ("--search aim=0..inf", "finite"),
        ("--search aim=[]", "empty"),
        ("--search aimm=0..1", "Did you mean 'aim'"),
        ("--search aim=0..1 --setting AIM=1", "both fixed and searched"),
    ],
)
def test_a_bad_space_is_refused_before_any_run(flags, cause):
    assert cause in tune(flags, code=2) and not Path("out").exists()


def test_another_search_s_folder_is_refused(in_process):
    tune("--search aim=0.0..1.0 --trials 1")
    assert "differs in its settings and seeds" in tune("--search aim=0..1 --seeds 3 --steps 9", 2)
    assert "differs in its problems" in tune("--search aim=0.0..1.0 --set discount=0.9", 2)


def test_ranges_are_whole_or_logarithmic_as_typed():
    space = read_space({"a": "1e-4..1e-3", "b": "2..8", "c": "[[64], [32, 32]]"})
    assert space == {"a": Range(1e-4, 1e-3), "b": Range(2, 8), "c": [[64], [32, 32]]}
    assert space["a"].is_wide and space["b"].is_whole and not space["b"].is_wide
    assert Range(0.999, 0.9999).tidy(0.99943) == 0.99943 and Range(0, 1.0).tidy(0.12345) == 0.123


@pytest.mark.slow
@pytest.mark.parametrize("agent", AGENTS)
def test_each_agent_takes_its_default_space(agent):
    problem = maint_envs.load(BOGIE if agent == "shared-ppo" else FIVE)
    space = read_space(shipped_space(agent))
    check(Setup({"task": problem}, find_learner(agent), {}, 1), space)
    assert len(space) >= 3


def test_grouping_is_tuned_on_other_instances():
    scored = maint_envs.load(GROUPING, **{"draw.scored": 3})
    assert solve(held_out(scored)).cost != pytest.approx(solve(scored).cost)
    assert held_out(transport := maint_envs.load(TRANSPORT)) is transport
