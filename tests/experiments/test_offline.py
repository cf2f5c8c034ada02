"""Experiments whose problems name their data, `maint collect`, and the offline examples."""

import json
import re
import sys
from pathlib import Path
from textwrap import dedent

import minari
import numpy as np
import pytest
from typer.testing import CliRunner

import maint_envs
from maint_baselines import collect, score
from maint_envs import InputError
from maint_experiments import runs
from maint_experiments.cli import app
from maint_experiments.report import results
from maint_experiments.sweep import workers
from maint_experiments.sweep.experiment import plan
from support import BOGIE, CONTINUOUS, EXAMPLES, FLEET, PLAN, TRANSPORT, TWO

# Two states. Action 0 costs 1 a step and action 1 costs 3.
TOY = maint_envs.from_arrays([[[0.5, 0.5]] * 2] * 2, [[1.0, 3.0]] * 2)
DATA = 'data = { behaviour = "random", steps = 50 }'


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch, forget_own_code):
    def locally(work, jobs, count, listen):
        return ((job, work(job, lambda point: None)) for job in jobs)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "minari"))
    monkeypatch.setattr(workers, "locally", locally)
    monkeypatch.setattr(runs, "draw_policy", lambda *_: None)
    TOY.save(tmp_path / "toy.toml")


def maint(line, code=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def learner(arguments="data", check="True"):
    """It takes each action as often as the data do, so its cost is minus their mean reward."""
    text = f"""
    import numpy as np

    def learn(problem, *, seed, watch, {arguments}):
        assert {check}
        share = data.actions.mean()
        return lambda observations, masks: np.tile([1 - share, share], (len(masks), 1))
    """
    Path("mine.py").write_text(dedent(text))


def study(data=DATA, top="", agent='"mine:learn"', problem="toy.toml"):
    text = f"format = 1\nbaselines = []\nagents = [{agent}]\n{top}"
    Path("study.toml").write_text(f'{text}\n[[problems]]\nproblem = "{problem}"\n{data}')
    return Path("study.toml")


def run(out="out"):
    return json.loads(maint(f"run study.toml --out {out} --json").stdout)


def test_each_run_learns_from_the_data_of_its_label_and_seed():
    learner()
    study('data = { behaviour = "optimal", epsilon = [0.2, 1], steps = [40, 70] }', "seeds = 2")
    assert run()["done_now"] == 8
    rows = results.read("out").rows
    assert len({row.policy for row in rows}) == len({row.method_id for row in rows}) == 4
    for row in rows:
        epsilon, steps = row.grids[0].values["data.epsilon"], row.grids[0].values["data.steps"]
        assert row.policy == (
            f'mine:learn data.behaviour="optimal" data.epsilon={epsilon} data.steps={steps}'
        )
        data = collect(TOY, "optimal", steps=steps, epsilon=epsilon, seed=row.seed)
        assert row.cost == pytest.approx(-data.rewards.mean())
        record = json.loads(Path("out/runs", row.run, "run.json").read_text())
        named = {"behaviour": "optimal", "epsilon": epsilon, "steps": steps}
        assert record["settings"]["data"] == named


def test_other_data_under_one_name_are_redone_and_never_pooled():
    learner()
    study('data = { name = "logs", behaviour = "random", steps = 50 }')
    assert (run()["done_now"], run()["done_now"], run("first")["done_now"]) == (1, 0, 1)
    study('data = { name = "logs", behaviour = "random", steps = 51 }', "seeds = [0, 1]")
    assert run()["done_now"] == 2
    labels = [row.policy for row in results.read("first", "out").rows]
    assert labels == ["mine:learn on logs [first]", *["mine:learn on logs [out]"] * 2]


def test_a_behaviour_of_your_own_counts_with_its_parameters_and_what_it_reads():
    learner()
    Path("rules.py").write_text(
        "def fixed(problem, flip=0):\n"
        "    action = int(open('action.txt').read()) ^ flip\n"
        "    return lambda observations, masks: [action] * len(masks)\n"
    )
    for action, flip, cost in (0, 0, 1), (1, 0, 3), (1, 1, 1):
        Path("action.txt").write_text(str(action))
        study(f'data = {{ behaviour = "rules:fixed", set.flip = {flip}, steps = 5 }}')
        assert (run()["done_now"], run()["done_now"]) == (1, 0)
        (row,) = results.read("out").rows
        assert row.cost == pytest.approx(cost)
    assert Path("out/runs", row.run, "behaviour/rules.py").is_file()


@pytest.mark.parametrize(
    ("arguments", "top", "check", "steps"),
    [
        ("data", "steps = 999", "len(data) == 50", 50),
        ("data, **others", "", "not others", 50),
        ("data, steps", "", "steps == 50", 50),
        ("data, steps=7", "", "steps == 7", 7),
        ("steps=7, data=None", "steps = 9", "steps == 9", 9),
    ],
)
def test_the_natural_signatures_are_taken(arguments, top, check, steps):
    learner(arguments, check)
    study(top=top)
    run()
    assert [row.steps for row in results.read("out").rows] == [steps]


@pytest.mark.parametrize(
    ("agent", "arguments", "data", "cause"),
    [
        ('"q-learning"', "data", DATA, "learns online"),
        ('"mine:learn"', "steps", DATA, "must name them"),
        ('"mine:learn"', "steps, **settings", DATA, "must name them"),
        ('"mine:learn"', "steps, data='file.csv'", DATA, "is a setting"),
        ('{ agent = "mine:learn", set.Data = 1 }', "data", DATA, "is a setting"),
        ('"mine:learn"', "data", "", "learns offline"),
        ('"mine:learn"', "data, steps", "", "learns offline"),
    ],
)
def test_online_and_offline_are_never_mixed_up(agent, arguments, data, cause):
    learner(arguments)
    with pytest.raises(InputError, match=cause):
        plan(study(data, agent=agent))
    skipping = plan(study(f'{data}\nbaselines = "minimal"', 'misfits = "skip"', agent))
    assert [job.policy for job in skipping.jobs] == ["minimal"] and cause in skipping.skipped[0]


def test_an_offline_learner_is_refused_outside_an_experiment():
    learner()
    assert "learns offline" in maint("train toy.toml --agent mine:learn --out out", 2).stderr


def test_a_setting_may_still_be_called_data():
    learner("steps, data")
    (job,) = plan(study("", agent='{ agent = "mine:learn", set.data = "file.csv" }')).jobs
    assert job.settings["data"] == "file.csv" and job.data is None


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ('behaviour = "optimum", steps = 5', "Did you mean 'optimal'"),
        ('behaviour = "random"', "steps"),
        ('behaviour = "random", steps = []', "steps"),
        ('behaviour = "random", steps = [5, 5]', "listed twice"),
        ('behaviour = "random", steps = 5, epsilon = 10', "for 10% write 0.1"),
        ('behaviour = "random", steps = 5, set.limit = 1', "takes no parameters"),
    ],
)
def test_bad_data_are_refused_before_any_run(keys, cause):
    learner()
    with pytest.raises(InputError, match=cause):
        plan(study(f"data = {{ {keys} }}"))


@pytest.mark.slow
def test_the_manual_s_study_runs_as_printed():
    page = (EXAMPLES.parent / "docs/offline.md").read_text("utf-8")
    for language, file in ("python", "nearest.py"), ("toml", "study.toml"):
        Path(file).write_text(re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1])
    text = Path("study.toml").read_text()
    Path("study.toml").write_text(text.replace("seeds = 3", "baselines = []"))
    assert run()["done_now"] == 4


@pytest.mark.slow
def test_the_shipped_study_is_valid():
    jobs = [job for job in plan(EXAMPLES / "offline_study.toml").jobs if job.learner]
    assert len({job.label for job in jobs}) == 2 * 3 * 3 and all(job.data for job in jobs)


@pytest.mark.slow
def test_behaviour_cloning_finds_the_expert_behind_the_noise():
    data = 'data = { behaviour = "optimal", epsilon = 0.3, steps = 5000 }'
    study(data, "checkpoints = 0", f'"{EXAMPLES.as_posix()}/behaviour_cloning.py:learn"', TRANSPORT)
    run()
    assert results.read("out").rows[0].gap < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(("discount", "best"), [(1, 1), (0.9, 1), (0.3, 0)])
def test_cql_counts_time_as_the_criterion_does(discount, best):
    """Action 0 costs 1 and lasts 1; action 1 costs 2 and lasts 4. By the step, 0 always wins."""
    problem = maint_envs.from_arrays(
        [[[1.0]]] * 2, [[1.0, 2.0]], duration=[[1.0, 4.0]], discount=discount
    )
    problem.save(Path("uneven.toml"))
    settings = "set.steps = 300, set.target_interval = 10"
    agent = f'{{ agent = "{EXAMPLES.as_posix()}/cql.py:learn", {settings} }}'
    study('data = { behaviour = "random", steps = 500 }', "checkpoints = 0", agent, "uneven.toml")
    run()
    exact = score(problem, lambda observations, masks: np.full(len(masks), best))
    assert exact.gap == pytest.approx(0, abs=1e-9)
    assert results.read("out").rows[0].cost == pytest.approx(exact.cost)


def collected(task, flags="", code=0):
    line = f"collect {task} --policy minimal --steps 1200 --dataset ours/logs-v0 {flags}"
    return maint(line, code)


@pytest.mark.slow
@pytest.mark.parametrize("task", [TRANSPORT, TWO, BOGIE, PLAN])
def test_minari_reads_back_the_steps_the_environment_and_the_scale(task):
    steps, problem = 100 if task == PLAN else 1200, maint_envs.load(task)
    printed = json.loads(collected(task, f"--steps {steps} --epsilon 0.4 --seed 3 --json").stdout)
    data = collect(problem, "minimal", steps=steps, epsilon=0.4, seed=3)
    dataset = minari.load_dataset("ours/logs-v0")
    assert list(minari.list_local_datasets()) == ["ours/logs-v0"]
    assert (dataset.total_steps, dataset.total_episodes) == (steps, printed["episodes"])
    by_episode = [
        {
            "observations": episode.observations[:-1],
            "masks": episode.infos["action_mask"][:-1],
            "actions": episode.actions,
            "probabilities": episode.infos["probability"][1:],
            "rewards": episode.rewards,
            "discounts": episode.infos["discount"][1:],
            "durations": episode.infos["duration"][1:],
            "next_observations": episode.observations[1:],
            "next_masks": episode.infos["action_mask"][1:],
            "terminated": episode.terminations,
            "truncated": episode.truncations,
        }
        for episode in dataset
    ]
    for name, column in vars(data).items():
        assert np.array_equal(np.concatenate([each[name] for each in by_episode]), column), name

    env = dataset.recover_environment()
    assert env.unwrapped.problem == problem
    assert env.spec.max_episode_steps == (None if task == TWO else 1000)
    result = score(problem, "random")
    assert minari.get_normalized_score(dataset, -result.cost) == pytest.approx(result.closed)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "cause"),
    [("toy.toml", "it is optimal"), (FLEET, "only known to be between"), (CONTINUOUS, "estimated")],
)
def test_a_reference_score_that_would_be_wrong_is_left_out(task, cause):
    assert cause in collected(task, "--steps 5").stdout
    metadata = minari.load_dataset("ours/logs-v0").storage.metadata
    assert cause in metadata["description"]
    assert not metadata.keys() & {"ref_min_score", "ref_max_score"}


def test_only_our_own_data_set_is_overwritten_and_only_when_asked():
    collected("toy.toml")
    assert "--overwrite" in collected("toy.toml", "--steps 9", 2).stderr
    assert minari.load_dataset("ours/logs-v0").total_steps == 1200
    collected("toy.toml", "--steps 9 --overwrite")
    assert minari.load_dataset("ours/logs-v0").total_steps == 9
    Path("minari/theirs-v0").mkdir()
    assert "did not write" in collected("toy.toml", "--dataset theirs-v0 --overwrite", 2).stderr
    assert sorted(path.name for path in Path("minari").iterdir()) == ["ours", "theirs-v0"]


@pytest.mark.parametrize("name", ["unversioned", "../up-v0"])
def test_a_malformed_id_is_refused(name):
    assert "not a Minari id" in collected("toy.toml", f"--dataset {name}", 2).stderr


def test_without_minari_the_command_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "minari", None)
    assert "pip install" in collected("toy.toml", code=2).stderr
