"""Which law of failures a problem gets, by its format and by where it comes from."""

import json
import shutil
import tomllib
import warnings
from pathlib import Path

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec
from typer.testing import CliRunner

from maint_baselines import score, solve
from maint_envs import TASKS, load
from maint_envs.problems import base_of
from maint_experiments.cli import app
from maint_experiments.report import results
from maint_experiments.sweep.experiment import plan
from maint_experiments.sweep.store import Store
from support import COMPRESSOR, FLEET, PUMP, TURBINE

STORED = Path(__file__).parents[1] / "stored/1"
FILE = STORED / "pump/pump.toml"
THESIS = "one-at-a-time"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def laws(problem):
    vehicles = [each.problem for each in getattr(problem, "vehicles", {}).values()]
    return {each.failures for each in (base_of(problem), *vehicles) if hasattr(each, "failures")}


def test_a_new_file_has_independent_failures_and_no_threshold(tmp_path):
    text = FILE.read_text().replace("format = 1", "format = 2").replace("reliability = 0\n", "")
    (tmp_path / "new.toml").write_text(text)
    problem = load(tmp_path / "new.toml")
    assert (problem.failures, problem.reliability) == ("independent", 0)


def test_the_released_tasks_state_the_thesis_s_law():
    ours = {TURBINE, COMPRESSOR, "Maint/PumpFamily-v0"}
    assert set().union(*(laws(load(task)) for task in set(TASKS) - ours)) == {THESIS}
    assert all(laws(load(task)) == {"independent"} for task in (*ours, PUMP))


@pytest.mark.parametrize("name", ["replacement", "inspection", "fleet"])
def test_a_file_of_format_1_gets_independent_failures_and_a_warning(name, tmp_path):
    with pytest.warns(UserWarning, match=f"{name}.toml.*`failures`"):
        problem = load(STORED / f"problems/{name}.toml")
    problem.save(tmp_path / "saved.toml")
    assert laws(problem) == {"independent"} and load(tmp_path / "saved.toml") == problem
    assert tomllib.loads(problem.to_toml())["format"] == 2


@pytest.mark.parametrize("law", [THESIS, "independent"])
def test_the_key_may_be_added_to_format_1(law, tmp_path):
    (tmp_path / "old.toml").write_text(f'Failures = "{law}"\n{FILE.read_text()}')
    assert load(tmp_path / "old.toml").failures == load(FILE, failures=law).failures == law


def test_a_vehicle_has_the_format_of_the_file_that_holds_it():
    keys = tomllib.loads(FILE.read_text())
    del keys["format"]
    table, file = ({"v": {"problem": source}} for source in (keys, str(FILE)))
    assert laws(load(FLEET, vehicles=table)) == {"independent"}
    for overrides in {"vehicles": table, "format": 1}, {"vehicles": file}:
        with pytest.warns(UserWarning, match="`failures`"):
            assert laws(load(FLEET, **overrides)) == {"independent"}
    solved = {"v": {"problem": str(STORED / "pump/solution/problem.toml")}}
    assert laws(load(FLEET, vehicles=solved)) == {THESIS}


def test_a_stored_solution_and_score_come_out_again():
    solved, scored = STORED / "pump/solution", STORED / "pump/score"
    cost = json.loads((solved / "solution.json").read_bytes())["cost"]
    assert solve(load(solved / "problem.toml")).cost == pytest.approx(cost, rel=1e-9)
    cost = json.loads((scored / "score.json").read_bytes())["result"]["cost"]
    assert score(load(scored / "problem.toml"), "minimal").cost == pytest.approx(cost, rel=1e-9)


@pytest.mark.parametrize("printed", ["", '{"cost": 1}'])
def test_saved_output_beside_a_user_s_file_does_not_make_it_a_result(printed, tmp_path):
    shutil.copy(FILE, tmp_path / "problem.toml")
    (tmp_path / "score.json").write_text(printed)
    with pytest.warns(UserWarning, match="`failures`"):
        assert load(tmp_path / "problem.toml").failures == "independent"


@pytest.mark.parametrize("name", ["spec-of-problem", "spec-of-path"])
def test_a_data_set_s_environment_keeps_its_law(name, monkeypatch):
    monkeypatch.chdir(FILE.parent)
    warnings.filterwarnings("ignore", ".*failures")
    recorded = gym.make(EnvSpec.from_json(Path(f"{name}.json").read_text()))
    today = gym.make("Maint/Custom-v0", path=FILE)
    for env, law in (recorded, THESIS), (today, "independent"):
        again = gym.make(EnvSpec.from_json(env.spec.to_json()))
        assert env.unwrapped.problem.failures == again.unwrapped.problem.failures == law


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
def test_a_data_set_keeps_its_law_when_its_file_is_upgraded(make, tmp_path, monkeypatch):
    spec = EnvSpec.from_json(FILE.with_name("spec-of-path.json").read_text())
    (tmp_path / "pump.toml").write_text(FILE.read_text().replace("format = 1", "format = 2"))
    monkeypatch.chdir(tmp_path)
    with pytest.warns(UserWarning, match="an earlier release recorded"):
        assert make(spec).unwrapped.problem == load(FILE, failures=THESIS)
    assert make(spec, failures="independent").unwrapped.problem.failures == "independent"


def test_a_stored_experiment_is_not_taken_for_one_of_the_other_law(tmp_path):
    folder = shutil.copytree(FILE.parent, tmp_path / "pump")
    (row,) = results.read(folder / "experiment").rows
    assert row.problem_id == results.read(folder / "results.csv").rows[0].problem_id
    store = Store(folder / "experiment")
    with pytest.warns(UserWarning, match="`failures`"):
        assert store.located(plan(folder / "experiment.toml").jobs[0]).folder != row.run
    (folder / "pump.toml").write_text(f'failures = "{THESIS}"\n{FILE.read_text()}')
    assert store.located(plan(folder / "experiment.toml").jobs[0]).folder == row.run


@pytest.mark.parametrize(
    "arguments",
    [
        *([task] for task in TASKS if laws(load(task)) == {THESIS}),
        ["Maint/Transport-v0", "--set", "interval=1"],
        [FLEET, "--set", "bays=3"],
        [str(STORED / "pump/solution/problem.toml")],
    ],
    ids=lambda arguments: " ".join(arguments)[-30:],
)
def test_show_says_what_the_thesis_s_law_means(arguments):
    lines = CliRunner().invoke(app, ["show", *arguments]).stdout.splitlines()
    (line,) = (line for line in lines if THESIS in line)
    assert "never two in an interval" in line and "For a real system" in line
