"""A user's learners and rules, in `train`, `bench` and experiments."""

import json
import sys
from pathlib import Path
from textwrap import dedent

import numpy as np
import pytest
from typer.testing import CliRunner

import maint_envs
from maint_agents import load_policy
from maint_baselines import make_policy, score
from maint_envs import InputError
from maint_experiments import runs
from maint_experiments.cli import app
from maint_experiments.report import results
from maint_experiments.sweep import workers
from maint_experiments.sweep.experiment import plan
from support import small_transport

ROOT = Path(__file__).parents[2]

# Two states. Action 0 costs 1 a step and action 1 costs 3, so a policy's cost and gap are known.
TOY = maint_envs.from_arrays([[[0.5, 0.5]] * 2] * 2, [[1.0, 3.0]] * 2)
POLICY = """
import sys
import numpy as np

class Always:
    def __init__(self, action):
        self.action = action
    def __call__(self, observations, masks):
        return np.full(len(masks), self.action)
    def save(self, folder):
        (folder / "deep").mkdir()
        (folder / "deep/run.json").write_text(str(self.action))

def load(folder, problem):
    return Always(int((folder / "deep/run.json").read_text()))
"""
IMPROVING = """
policy = Always(1)
for step in range(steps + 1):
    policy.action = int(step < 0.6 * steps)
    watch(step, policy)
return policy
"""


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch, forget_own_code):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    TOY.save(tmp_path / "toy.toml")


@pytest.fixture
def in_process(monkeypatch):
    """One worker that takes every run, without the seconds that a process needs to start."""

    def locally(work, jobs, count, listen):
        for job in jobs:
            yield job, work(job, lambda point, job=job: listen(job, point))

    monkeypatch.setattr(workers, "locally", locally)
    monkeypatch.setattr(runs, "draw_policy", lambda *_: None)


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(dedent(text))


def learner(body, settings="", path="mine.py", top=""):
    lines = "".join(f"    {line}\n" for line in dedent(body).splitlines())
    write(path, f"{POLICY}{top}\ndef learn(problem, *, seed, steps, watch, {settings}):\n{lines}")


def study(text, path="study.toml", problem="toy.toml"):
    baselines = "" if "baselines" in text else "baselines = []\n"
    write(path, f'format = 1\nproblems = ["{problem}"]\nsteps = 100\n{baselines}{dedent(text)}')
    return Path(path)


def maint(line, code=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def train(flags="", code=0):
    return maint(f"train toy.toml --agent mine:learn --steps 100 --out out {flags}", code)


def run(file="study.toml", code=0):
    return json.loads(maint(f"run {file} --out out --json", code).stdout)


def costs():
    return {(row.policy, row.seed): round(row.cost, 9) for row in results.read("out").rows}


def curve(folder="out"):
    return [(point.steps, round(point.gap, 6)) for point in runs.read_curve(Path(folder))]


@pytest.mark.slow
def test_each_checkpoint_scores_the_policy_as_it_was_then():
    learner(IMPROVING)
    train()
    assert curve() == [(step, 2 if step < 60 else 0) for step in range(0, 101, 5)]
    assert Path("out/source/mine.py").read_text() == Path("mine.py").read_text()
    Path("mine.py").unlink()
    assert json.loads(maint("score toy.toml --policy out --trust --json").stdout)[
        "cost"
    ] == pytest.approx(1)


def test_the_code_in_a_run_folder_runs_only_on_trust():
    learner("return Always(1)", top="open('imported', 'w').close()")
    train()
    Path("imported").unlink()
    assert "--trust" in maint("score toy.toml --policy out", 2).stderr
    with pytest.raises(InputError, match="trust=True"):
        load_policy(TOY, "out")
    maint("report out")
    assert not Path("imported").exists()
    assert score(TOY, load_policy(TOY, "out", trust=True)).cost == pytest.approx(3)


def test_a_stored_policy_of_one_s_own_is_shown_the_same_ages_on_a_variant():
    home, away = small_transport(interval=1), small_transport(interval=1, reliability=0.95)
    home.save("home.toml")
    write(
        "mine.py",
        """
        class Late:
            def __call__(self, observations, masks):
                return 15 * (observations[:, 3] > 0.3)
            def save(self, folder): ...
        def load(folder, problem): return Late()
        def learn(problem, **_): return Late()
        """,
    )
    maint("train home.toml --agent mine:learn --steps 1 --out out")
    ages = {name: [1, 2, 3] for name in home.observation_names[:4]}
    assert not np.allclose(home.encode(ages), away.encode(ages))
    answers = [load_policy(p, "out", trust=True)(p.encode(ages), None) for p in (home, away)]
    assert answers[0].tolist() == answers[1].tolist() and len(set(answers[0])) == 2


@pytest.mark.parametrize(
    ("body", "steps", "warning"),
    [
        ("", [100], ""),
        ("watch(np.int64(30), Always(1))", [30, 100], ""),
        ("watch(50.0, Always(1)); watch(50, Always(1)); watch(104, Always(1))", [50, 104], ""),
        ("watch(500, Always(1)); watch(900, Always(1))", [900], "900 steps, on a budget of 100"),
    ],
)
def test_the_steps_recorded_are_never_fewer_than_it_may_have_taken(body, steps, warning):
    learner(f"{body}\nreturn lambda observations, masks: np.zeros(len(masks), int)")
    errors = train().stderr
    assert [point[0] for point in curve()] == steps and curve()[-1][1] == 0
    assert warning in errors and ("Warning" in errors) == bool(warning)
    assert "no policy" in maint("score toy.toml --policy out", 2).stderr


def test_scoring_leaves_the_global_random_numbers_to_the_learner(in_process):
    learner("""
        def noisy(observations, masks):
            np.random.random()
            return np.zeros(len(masks), int)
        watch(0, noisy)
        share = np.random.random()
        return lambda observations, masks: np.tile([1 - share, share], (len(masks), 1))
    """)
    study('agents = ["mine:learn"]\nseeds = [7]')
    run()
    share = np.random.RandomState(7).random_sample()
    assert costs() == {("mine:learn", 7): pytest.approx(1 + 2 * share)}


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("1 / 0", "if seed == 1: 1 / 0"),
        ("open('gone')", 'mine.py", line'),
        ("sys.exit(0)", "SystemExit: 0"),
        ("raise KeyboardInterrupt", "KeyboardInterrupt"),
        ("return None", "returned None, which is not a policy"),
        ("return 'optimal'", "returned 'optimal', which is not a policy"),
        ("return Always(7)", "an action outside"),
        ("watch(0, 'optimal')", "not a policy"),
        ("watch(9, Always(0)); watch(8, Always(0))", "never falls"),
    ],
)
def test_a_fault_fails_its_run_alone_and_is_kept(fault, message, in_process):
    learner(f"if seed == 1: {fault}\nreturn Always(0)")
    study('agents = ["mine:learn"]\nseeds = 3')
    assert list(run(code=1)["failed"]) == ["mine:learn on toy, seed 1"]
    (kept,) = Path("out/failures").iterdir()
    assert message in kept.read_text() and "Traceback" in kept.read_text()
    assert costs() == {("mine:learn", 0): 1, ("mine:learn", 2): 1}
    assert "1 of mine:learn" in results.read("out").notes[1]


def test_a_failure_is_forgotten_once_its_run_succeeds(in_process):
    learner("open('data').close()\nreturn Always(0)")
    study('agents = ["mine:learn"]')
    run(code=1)
    write("data", "")
    assert run()["done_now"] == 1 and not list(Path("out/failures").iterdir())


def test_a_failing_save_or_figure_keeps_the_scores(in_process, monkeypatch):
    monkeypatch.setattr(runs, "draw_policy", lambda *_: {}["unvisited state"])
    learner("Always.save = lambda self, folder: sys.exit('no room')\nreturn Always(1)")
    study('agents = ["mine:learn"]')
    errors = maint("run study.toml --out out").stderr
    assert "no room" in errors and "not drawn" in errors
    assert costs() == {("mine:learn", 0): 3} and not list(Path("out").glob("runs/*/policy"))


def test_an_edit_redoes_the_runs_of_the_code_that_imports_it_and_no_others(in_process):
    body = "from tools.choice import ACTION\nreturn Always(ACTION)"
    learner(body, path="project/mine.py")
    learner("return Always(0)", path="project/other.py")
    write("project/tools/choice.py", "from .inner import ACTION")
    write("project/tools/inner.py", "ACTION = 0")
    write("project/rule.py", "import other\ndef make(problem):\n    return other.Always(1)")
    text = 'agents = ["mine:learn", "other:learn"]\nbaselines = ["rule:make", "optimal"]'
    file = study(text, "project/study.toml", "../toy.toml")
    assert run(file)["done_now"] == 4
    write("project/unused.py", "")
    assert run(file)["done_now"] == 0
    write("project/tools/inner.py", "ACTION = 1")  # the same size, in the same second
    assert run(file)["done_now"] == 1 and costs()["mine:learn", 0] == 3
    write("project/rule.py", "import other\nmake = other.Always(0)")
    assert run(file)["done_now"] == 1 and costs()["rule:make", None] == 1
    Path("project").rename("moved")
    assert run("moved/study.toml")["done_now"] == 0


def test_runs_use_the_source_that_was_planned_and_share_no_state(in_process):
    learner(
        """
        import choice
        open(choice.__file__, "w").write("ACTIONS = [1, 1]")
        return Always(choice.ACTIONS.pop())
        """
    )
    write("choice.py", "ACTIONS = [1, 0]")
    study('agents = ["mine:learn"]\nseeds = 2')
    run()
    assert list(costs().values()) == [1, 1]


def test_modules_of_one_name_in_two_folders_stay_apart(in_process):
    for action, folder in enumerate("ab"):
        learner("return Always(utils.ACTION)", path=f"{folder}/mine.py", top="import utils")
        write(f"{folder}/utils.py", f"ACTION = {action}")
    study('agents = ["a/mine.py:learn", "b/mine.py:learn"]')
    run()
    assert costs() == {("a/mine.py:learn", 0): 1, ("b/mine.py:learn", 0): 3}
    assert "utils" not in sys.modules


def test_a_module_on_the_path_is_found_and_a_computed_import_is_copied(in_process, monkeypatch):
    learner("return Always(__import__('cho' + 'ice').ACTION)", path="library/mine.py")
    write("library/choice.py", "ACTION = 1")
    monkeypatch.syspath_prepend("library")
    study('agents = ["mine:learn"]')
    run()
    assert costs() == {("mine:learn", 0): 3}
    assert {file.name for file in Path("out").glob("runs/*/source/*")} == {"mine.py", "choice.py"}


def test_settings_reach_the_learner_and_the_report(in_process):
    learner(
        "assert net == {'width': 5, 'depth': 2} and steps == 100\nreturn Always(action)",
        "action=0, net={'width': 1, 'depth': 2}, kind=Always",
    )
    study('agents = [{ agent = "mine:learn", set.net.width = 5, grid.Action = [0, 1] }]')
    run()
    rows = results.read("out").rows
    assert [(row.grids[0].values, round(row.cost)) for row in rows] == [
        ({"Action": 0}, 1),
        ({"Action": 1}, 3),
    ]
    assert "action" not in rows[0].settings and "action=1" in rows[1].settings


@pytest.mark.parametrize(
    ("source", "entry", "message"),
    [
        ("", '"gone:learn"', "no such module"),
        ("", '"mine.py"', "write it as module:function"),
        ("def learn(): ...", '"mine:lern"', "Did you mean 'learn'"),
        ("learn = 3", '"mine:learn"', "not a function"),
        ("def learn(:", '"mine:learn"', "line 1.*SyntaxError"),
        ("import missing_library", '"mine:learn"', "No module named 'missing_library'"),
        ("raise SystemExit(2)", '"mine:learn"', "__main__"),
        ("def learn(problem, seed, steps): ...", '"mine:learn"', "'watch'.*a learner is"),
        ("def learn(problem, seed, steps, watch, rate): ...", '"mine:learn"', "'rate' has no"),
        (
            "def learn(problem, seed, steps, watch, rate=1): ...",
            '{ agent = "mine:learn", set.rat = 2 }',
            "Did you mean 'rate'",
        ),
        ("def learn(p, **all): ...", '{ agent = "mine:learn", set.seed = 2 }', "not a setting"),
        ("def learn(p, **all): ...", '{ agent = "mine:learn", set.steps = 0.5 }', "whole number"),
        ("def learn(p, **all): ...", '{ agent = "mine:learn", set.day = 2020-01-01 }', "quotes"),
    ],
)
def test_a_faulty_learner_is_refused_before_any_work(source, entry, message):
    write("mine.py", source)
    with pytest.raises(InputError, match=f"(?s)study.toml: .*{message}"):
        plan(study(f"agents = [{entry}]"))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ('{ baseline = "mine:make", set.limt = 1 }', "Did you mean 'limit'"),
        ('{ baseline = "mine:policy", set.limit = 1 }', "takes no settings"),
        ('{ baseline = "minimal", set.limit = 1 }', "takes no parameters"),
        ('{ baseline = "optimal", name = "mine" }', "keep their names"),
        ('"code:make"', "rename your file"),
    ],
)
def test_a_faulty_baseline_is_refused_before_any_work(entry, message):
    write("mine.py", "def make(problem, limit=0): ...\ndef policy(observations, masks): ...")
    write("code.py", "def make(problem): ...")
    with pytest.raises(InputError, match=message):
        plan(study(f"baselines = [{entry}]"))


@pytest.mark.slow
def test_rules_and_heuristics_take_parameters(in_process):
    problem = small_transport()
    problem.save(Path("small.toml"))
    write(
        "mine.py",
        """
        from maint_baselines import make_policy

        def make(problem, limit):
            return make_policy(problem, "age", limits=limit)
        """,
    )
    study(
        """
        baselines = [
            "age",
            { baseline = "age", name = "today", set.limits = 3 },
            { baseline = "age", set.limits.wheels = 1.5 },
            { baseline = "mine:make", grid.limit = [3, 4.5] },
        ]
        """,
        problem="small.toml",
    )
    run()
    rows = results.read("out").rows
    limits = [{}, {"limits": 3}, {"limits": {"wheels": 1.5}}, {"limits": 3}, {"limits": 4.5}]
    expected = [score(problem, make_policy(problem, "age", **given)).cost for given in limits]
    assert [row.cost for row in rows] == expected and len(set(expected)) > 2
    assert [row.is_heuristic for row in rows] == [True] + [False] * 4


@pytest.mark.slow
def test_runs_of_every_kind_join_the_reference(in_process):
    learner("return lambda observations, masks: masks.argmax(axis=1)", "rate=0.1")
    task = "Maint/Transport-v0"
    study('agents = ["mine:learn"]', problem=task)
    run()
    maint(f"train {task} --agent mine.py:learn --steps 100 --seed 1 --out second")
    maint(f"train {task} --agent mine:learn --steps 100 --setting rate=0.2 --out other")
    learner("return lambda observations, masks: masks.argmax(axis=1)  # edited", "rate=0.1")
    maint(f"train {task} --agent mine:learn --steps 100 --seed 2 --out edited")
    rows = results.read("out", "second", "other", "edited", "reference").focused().rows
    assert {row.task for row in rows} == {"Transport-v0"} and "ppo" in {row.policy for row in rows}
    assert [(row.policy, row.seed) for row in rows if row.method == "mine:learn"] == [
        ("mine:learn", 0),
        ("mine:learn", 1),
        ("mine:learn rate=0.2 steps=100", 0),
        ("mine:learn steps=100", 2),
    ]


@pytest.mark.parametrize(
    "stop",
    [
        "raise KeyboardInterrupt",
        "signal.raise_signal(signal.SIGTERM)",
        "try: signal.raise_signal(signal.SIGINT)\nexcept KeyboardInterrupt: return policy",
        "1 / 0",
    ],
)
def test_a_stopped_training_keeps_its_curve_and_last_checkpoint(stop, ctrl_c):
    body = "policy = Always(0)\nwatch(0, policy)\npolicy.action = 1\nwatch(40, policy)"
    learner(f"{body}\npolicy.action = 0\nwatch(41, policy)\n{stop}", top="import signal")
    code = 1 if stop == "1 / 0" else 143 if "SIGTERM" in stop else 130
    assert "unfinished run, at 40 steps" in train(code=code).stderr
    assert curve() == [(0, 0), (40, 2)] and not Path("out/run.json").exists()
    assert Path("out/error.txt").exists() == (code == 1)
    assert not list(Path().rglob(".partial-*"))
    scored = maint("score toy.toml --policy out --trust --json")
    assert json.loads(scored.stdout)["cost"] == pytest.approx(3) and "unfinished" in scored.stderr
    assert "unfinished" in maint("report out", 2).stderr

    learner("return lambda observations, masks: np.zeros(len(masks), int)")
    train("--overwrite")
    assert not {"unfinished.json", "error.txt", "policy"} & {
        path.name for path in Path("out").iterdir()
    }
    assert costs() == {("mine:learn steps=100", 0): 1}


def test_an_unfinished_run_never_replaces_a_finished_one():
    learner("return Always(0)")
    train()
    before = {file: file.read_bytes() for file in Path("out").rglob("*") if file.is_file()}
    learner("watch(50, Always(1))\nraise KeyboardInterrupt")
    train("--overwrite", 130)
    assert all(file.read_bytes() == data for file, data in before.items())
    assert curve("out/unfinished") == [(50, 2)]


def test_a_learner_that_fails_at_once_leaves_nothing():
    learner("watch(0, Always(0))\n1 / 0")
    assert "ZeroDivisionError" in train(code=1).stderr and not Path("out").exists()


@pytest.mark.slow
def test_one_of_our_agents_keeps_its_checkpoint_too(monkeypatch):
    from maint_experiments.single_run import SingleRun

    def scored(self, point):
        if point.steps > 1000:
            raise KeyboardInterrupt

    monkeypatch.setattr(SingleRun, "scored", scored)
    maint("train toy.toml --agent q-learning --steps 8000 --setting envs=8 --out out", 130)
    cost = json.loads(maint("score toy.toml --policy out --trust --json").stdout)["cost"]
    assert cost == runs.read_curve(Path("out"))[-1].cost


def logged(folder):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    return [event.step for event in EventAccumulator(str(folder)).Reload().Scalars("gap")]


# It goes on only once its first point has reached the log, so the log must be live.
WAITING = """
import pathlib, time
watch(10, Always(1))
deadline = time.monotonic() + 120
while not any(b"gap" in file.read_bytes() for file in pathlib.Path({out!r}).rglob("events*")):
    assert time.monotonic() < deadline
    time.sleep(0.02)
import choice
return Always(choice.ACTION)
"""


@pytest.mark.slow
@pytest.mark.parametrize("command", ["bench", "run", "cluster"])
def test_tensorboard_is_live(command, tmp_path):
    learner(WAITING.format(out=str(tmp_path / "out")))
    write("choice.py", "ACTION = 0")
    study('agents = ["mine:learn"]')
    if command == "bench":
        maint("bench toy.toml --agent mine:learn --steps 100 --out out --tensorboard")
    elif command == "run":
        maint("run study.toml --out out --tensorboard")
    else:
        from distributed import LocalCluster

        from maint_experiments.sweep import runner
        from maint_experiments.sweep.store import Store

        planned = plan(Path("study.toml"))
        for name in ("mine.py", "choice.py"):  # the worker has neither
            Path(name).unlink()
        local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
        with LocalCluster(n_workers=1, **local) as cluster:
            tally = runner.run(planned, Store(Path("out")), None, cluster.scheduler_address, True)
        assert not tally.failed
    (log,) = Path("out/tensorboard").iterdir()
    assert logged(log) == [10, 100]
    assert [cost for (_, seed), cost in costs().items() if seed == 0] == [1]


@pytest.mark.slow
def test_the_example_learns_and_its_policy_loads():
    example = ROOT / "examples/simple_ppo.py"
    assert plan(example.with_name("simple_ppo_study.toml")).jobs[-1].code
    small = "--steps 2048 --setting copies=16 --setting batch_size=64"
    trained = json.loads(
        maint(f"train toy.toml --agent {example}:learn {small} --out out --json").stdout
    )
    loaded = json.loads(maint("score toy.toml --policy out --trust --json").stdout)
    assert trained["cost"] == loaded["cost"] == pytest.approx(1)
