"""What a run depends on: when it is done again, when only scored again, and whose folder it is."""

import json
import math
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from textwrap import dedent

import pytest
import tomli_w
from typer.testing import CliRunner

import maint_envs
from maint_baselines import score, solve
from maint_envs.own_code import Imported, find_module
from maint_experiments import runs
from maint_experiments.cli import app
from maint_experiments.report import results
from maint_experiments.report.results_file import write_results
from maint_experiments.report.rows import Result, by_task
from maint_experiments.sweep import workers
from support import small_transport

STORED = Path(__file__).parents[1] / "stored/1"
# Action 0 costs 1 a step and action 1 costs 3.
TOY = maint_envs.from_arrays([[[0.5, 0.5]] * 2] * 2, [[1.0, 3.0]] * 2)
LEARNER = """
import importlib.util, pathlib, runpy, sys
import numpy as np
COMMON = pathlib.Path(__file__).parents[1] / "common"
{top}
def learn(problem, *, seed, steps, watch, rate=0.0):
    with open("trained.txt", "a") as file:
        print(seed, file=file)
    {body}
    policy = lambda observations, masks: np.full(len(masks), ACTION)
    watch(0, policy)
    return policy
"""
# Never changing the lamp costs DARKNESS a step in the long run.
MODEL = """
import pathlib, sys
import numpy as np, maint_envs
sys.path.append(str(pathlib.Path(__file__).parents[1] / "common"))
{top}
class Lamp(maint_envs.Model):
    model: str = "lamp"
    def columns(self): return dict(out=2)
    def actions(self): return ["leave", "change"]
    def act(self, states, actions): return states * (1 - actions[:, None])
    def price(self, states, actions):
        {body}
        return actions * 8.0 + states[:, 0] * DARKNESS
    def chance(self, afterstates, draw):
        rows, out = draw(afterstates, [0.75, 0.25])
        return np.maximum(rows, out[:, None])
"""
HIDDEN = """
format = 2
model = "structure"
discount = 0.9
[components.part]
wear = [[0.8, 0.2, 0], [0, 0.7, 0.3], [0, 0, 1]]
level_cost = [0, 0, 90]
actions.fix = { cost = 30, effect = "renew" }
actions.look = { cost = 1, readings = [[0.8, 0.2], [0.3, 0.7], [0, 1]] }
"""


@pytest.fixture(autouse=True)
def workspace(tmp_path, monkeypatch, forget_own_code):
    """With one worker that takes every run, and keeps what it has imported."""

    def locally(work, jobs, count, listen=None):
        for job in jobs:
            yield job, work(job, lambda point: None) if listen else work(job)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(workers, "locally", locally)
    monkeypatch.setattr(runs, "draw_policy", lambda *_: None)
    monkeypatch.setenv("MAINT_MODELS", "")
    TOY.save("work/toy.toml")


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(dedent(text))


def learner(top="", body="pass"):
    write("work/mine.py", LEARNER.format(top=top, body=body))


def study(text='agents = ["mine:learn"]\nbaselines = []', problem="toy.toml"):
    write("work/study.toml", f'format = 1\nproblems = ["{problem}"]\nsteps = 100\n{text}')


def maint(line, code=0):
    result = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def run(flags="", file="work/study.toml", out="out"):
    tally = json.loads(maint(f"run {file} --out {out} --json {flags}").stdout)
    return tally["done_now"], tally["rescored"]


def in_a_process(line):
    """Which imports the model as it is now."""
    words = f"-m maint_experiments {line} --model work/lamp.py --json".split()
    return json.loads(subprocess.run([sys.executable, *words], capture_output=True).stdout)


def trainings():
    return len(Path("trained.txt").read_text().split())


def costs():
    return [round(row.cost, 9) for row in results.read("out").rows]


ON_PATH = "sys.path.insert(0, str(COMMON))"
BY_PATH = (
    "spec = importlib.util.spec_from_file_location('any', COMMON / 'helper.py'); "
    "spec.loader.exec_module(module := importlib.util.module_from_spec(spec)); "
    "ACTION = module.ACTION"
)
ROUTES = {
    "at the top": {"top": f"{ON_PATH}\nfrom helper import ACTION"},
    "in the function": {"top": ON_PATH, "body": "from helper import ACTION"},
    "by a computed name": {"top": ON_PATH, "body": "ACTION = __import__('hel' + 'per').ACTION"},
    "through a package": {"top": ON_PATH, "body": "from kit import inner; ACTION = inner.ACTION"},
    "by its path, at the top": {"top": BY_PATH},
    "by its path": {"body": BY_PATH},
    "as a script": {"body": "ACTION = runpy.run_path(str(COMMON / 'helper.py'))['ACTION']"},
}


@pytest.mark.parametrize("route", ROUTES)
def test_an_edit_to_any_file_that_a_run_loaded_redoes_it(route):
    learner(**ROUTES[route])
    study('agents = ["mine:learn"]\nbaselines = ["optimal"]\nseeds = 2')
    write("common/kit/inner.py", "from helper import ACTION")
    write("common/helper.py", "ACTION = 0")
    assert run() == (3, 0) and costs() == [1, 1, 1]
    write("common/unused.py", "")
    assert run() == (0, 0)
    write("common/helper.py", "ACTION = 1")  # the same size, in the same second
    assert run() == (2, 0) and costs() == [1, 3, 3]
    assert run() == (0, 0)
    assert len({row.method_id for row in results.read("out").rows if row.seed is not None}) == 1
    write("common/helper.py", "ACTION = 0")
    assert run() == (0, 0) and costs() == [1, 1, 1]
    for folder in "work", "common":
        shutil.move(folder, f"moved/{folder}")
    assert run(file="moved/work/study.toml") == (0, 0)


@pytest.mark.parametrize(
    "reading",
    [
        "int((COMMON / 'action.csv').read_text())",
        "int(np.loadtxt(COMMON / 'action.csv'))",
        "int(open('common/action.csv').read())",
        "int(__import__('codecs').open(COMMON / 'action.csv').read())",
        "int(__import__('maint_envs').files.read_text(COMMON / 'action.csv'))",
        "int(ThreadPoolExecutor().submit(np.loadtxt, COMMON / 'action.csv').result())",
    ],
)
def test_an_edit_to_its_data_redoes_a_run_but_one_to_its_own_output_does_not(reading):
    checkpoint = "np.save('new.npy', seed); os.replace('new.npy', 'best.npy'); np.load('best.npy')"
    top = "import os\nfrom concurrent.futures import ThreadPoolExecutor"
    learner(top, f"ACTION = {reading}; open('trained.txt').read(); {checkpoint}")
    study('agents = ["mine:learn"]\nbaselines = []\nseeds = 2')
    for action, cost in (0, 1), (1, 3):
        write("common/action.csv", f"{action}\n")
        assert (run(), run()) == ((2, 0), (0, 0)) and costs() == [cost, cost]
        shutil.copytree("out", f"out{action}")
    assert len({row.policy for row in results.read("out0", "out1").rows}) == 2


def test_seeds_that_each_use_a_file_of_their_own_are_one_method():
    learner(body="ACTION = int((COMMON / f'{seed}.txt').read_text())")
    study('agents = ["mine:learn"]\nbaselines = []\nseeds = 2')
    for seed in 0, 1:
        write(f"common/{seed}.txt", str(seed))
    run()
    assert [row.policy for row in results.read("out").rows] == ["mine:learn"] * 2


@pytest.mark.slow
def test_data_that_a_model_reads_during_training_belongs_to_the_model():
    body = "DARKNESS = int(open('dark.txt').read())"
    write("work/lamp.py", MODEL.format(top="", body=body))
    write("work/lamp.toml", 'format = 2\nmodel = "lamp"')
    learner("ACTION = 0")
    study('agents = ["mine:learn"]\nbaselines = ["optimal"]', "lamp.toml")
    for darkness in 20, 50:
        write("dark.txt", str(darkness))
        assert run("--model work/lamp.py") == (2, 0) and costs() == [(8 + darkness) / 4, darkness]
        shutil.copytree("out", f"out{darkness}")
    in_a_process(
        "train work/lamp.toml --agent work/mine.py:learn --steps 100 --seed 1 --out single"
    )
    tasks = by_task(results.read("out20", "out50", "single").rows)
    assert [len(rows) for rows in tasks.values()] == [2, 3]


def test_seeds_from_before_and_after_an_edit_are_not_pooled():
    learner(**ROUTES["in the function"])
    for action in 0, 1:
        write("common/helper.py", f"ACTION = {action}")
        study(f'agents = ["mine:learn"]\nbaselines = []\nseeds = [0, {action + 1}]')
        run(out=f"out{action}")
    merged = results.read("out0", "out1")
    assert [row.policy for row in merged.rows] == 2 * ["mine:learn [out0]"] + 2 * [
        "mine:learn [out1]"
    ]
    assert [merged.curve(row)[-1].cost for row in merged.rows] == pytest.approx([1, 1, 3, 3])


def test_what_a_library_generates_among_the_temporary_files_is_no_dependency(tmp_path, monkeypatch):
    write(
        "site-packages/generator.py",
        """
        import pathlib, runpy, tempfile
        def make():
            with tempfile.TemporaryDirectory() as folder:
                (file := pathlib.Path(folder, "made.py")).write_text("ACTION = 1")
                return runpy.run_path(str(file))["ACTION"]
        """,
    )
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    learner(body="import generator; ACTION = generator.make()")
    study()
    assert (run(), run()) == ((1, 0), (0, 0)) and costs() == [3]


def test_a_machine_without_the_files_runs_their_copies():
    learner(**ROUTES["at the top"])
    write("common/helper.py", "ACTION = 1")
    with Imported(find_module("work/mine.py")) as imported:
        imported.module()
        code = imported.loaded()
    shutil.rmtree("common")
    with Imported(code) as imported:
        assert imported.module().ACTION == 1 and imported.loaded().digest == code.digest


@pytest.mark.slow
@pytest.mark.parametrize(
    "route",
    [
        {"top": "from helper import DARKNESS"},
        {"body": "from helper import DARKNESS"},
        {"top": "DARKNESS = int(open('common/helper.py').read()[-2:])"},
    ],
)
def test_an_edit_to_a_model_s_helper_redoes_every_run_on_it(route):
    def fresh_run():
        return in_a_process("run work/study.toml --out out --workers 1")["done_now"]

    write("work/lamp.py", MODEL.format(**{"top": "", "body": "pass"} | route))
    write("work/lamp.toml", 'format = 2\nmodel = "lamp"')
    study('baselines = ["optimal", "minimal"]', "lamp.toml")
    write("common/helper.py", "DARKNESS = 20")
    assert fresh_run() == 2 and costs() == [(8 + 20) / 4, 20]
    shutil.copytree("out", "before")
    write("common/helper.py", "DARKNESS = 50")
    assert fresh_run() == 2 and costs() == [(8 + 50) / 4, 50]
    assert fresh_run() == 0
    assert len(by_task(results.read("before", "out").rows)) == 2


@pytest.mark.parametrize("route", ["at the top", "in the function"])
def test_a_search_is_redone_after_an_edit(route):
    def tune():
        line = "tune work/toy.toml --agent work/mine.py:learn --search rate=[1,2] --seeds 1"
        return [t["loss"] for t in json.loads(maint(f"{line} --out out --json").stdout)["trials"]]

    learner(**ROUTES[route])
    write("common/helper.py", "ACTION = 0")
    assert tune() == tune() == pytest.approx([1] * 3) and trainings() == 3
    write("common/helper.py", "ACTION = 1")
    assert tune() == pytest.approx([3] * 3) and trainings() == 6 and costs() == [3] * 3


@pytest.mark.slow
@pytest.mark.parametrize("agent", ["mine:learn", "q-learning"])
def test_higher_limits_score_a_run_again_without_training_it(agent):
    problem = small_transport(setup_cost=ord(agent[0]))  # which no other test has solved
    problem.save("work/small.toml")
    learner("ACTION = 15")
    study(f'agents = ["{agent}"]\nbaselines = ["minimal"]\nepisodes = 20', "small.toml")
    assert run("--limit states=5") == (2, 0)
    before = results.read("out").rows[-1]
    assert not before.exact
    (Path("out/runs") / before.run / "notes.txt").write_text("mine")
    assert run("--limit states=5") == (0, 0)

    assert run() == (0, 2) and run() == (0, 0)
    merged, lower = results.read("out"), solve(problem).lower
    after, folder = merged.rows[-1], Path("out/runs") / before.run
    assert (after.run, after.seconds) == (before.run, before.seconds) and not merged.notes
    assert after.gap == pytest.approx(after.cost / lower - 1) and not after.causes
    curve = runs.read_curve(folder)
    assert [point.gap for point in curve] == pytest.approx([p.cost / lower - 1 for p in curve])
    assert (folder / "notes.txt").exists()
    if agent == "q-learning":
        fresh = score(problem, runs.load_run(folder, problem)[0])
        assert after.exact and (after.cost, after.closed) == (fresh.cost, fresh.closed)
    else:
        assert trainings() == 1 and after.cost == before.cost


@pytest.mark.slow
def test_more_effort_raises_a_run_s_bound_and_less_leaves_it():
    write("work/hidden.toml", HIDDEN)
    write("work/mine.py", "def learn(p, **_): return lambda o, m: (o[:, 2:3] > 0.3).astype(int)")
    study('agents = ["mine:learn"]\nbaselines = []\nepisodes = 20', "hidden.toml")
    run("--limit effort=1e-6")
    assert "no-optimum" in results.read("out").rows[0].causes
    bounds = []
    for effort in 1e-4, 1e-2:
        assert run(f"--limit effort={effort}") == (0, 1)
        (row,) = results.read("out").rows
        assert row.gap == pytest.approx(row.cost / row.lower - 1) and "no-optimum" not in row.causes
        bounds.append(row.lower)
    assert bounds[0] < bounds[1]
    assert run("--limit effort=1e-6") == (0, 0)
    run("--limit effort=1e-4 --limit components=13")
    assert results.read("out").rows == [row]


def test_more_episodes_score_a_simulated_run_again_and_train_only_if_no_policy_was_stored():
    source = """
    import numpy as np
    class Coin:
        def reset(self, *_): ...
        def __call__(self, observations, masks): return np.full((len(masks), 2), 0.5)
    class Stored(Coin):
        def save(self, folder): (folder / "coin").touch()
    def load(folder, problem): return Stored()
    def kept(problem, **_): return Stored()
    def lost(problem, **_): return Coin()
    """
    write("work/unread.py", "from mine import kept")  # it has no `load`
    write("work/mine.py", source)
    text = (
        'agents = ["mine:kept", "mine:lost", "unread:kept"]\nbaselines = ["optimal"]\nepisodes = '
    )
    study(text + "4")
    run()
    few = results.read("out").rows[1].cost
    study(text + "40")
    assert run() == (2, 1) and run() == (0, 0)
    _, kept, lost, unread = results.read("out").rows
    assert kept.cost == lost.cost == unread.cost != few


def bracketed(policy, cost, lower, reference, seed=0, minimal=200.0):
    closed = (minimal - cost) / (minimal - reference)
    figures = cost, None, None, reference, cost / lower - 1, closed, True, 9, 1.0, policy
    flags = f"bracket: from {lower}"
    return Result("a", policy, seed, *figures, lower, 130.0, True, 0.0, flags, "p", policy)


def test_a_report_puts_all_of_a_task_s_gaps_on_its_best_bound():
    rough = [bracketed("x", 142.0, 100.0, 125.0), bracketed("optimal", 125.0, 100.0, 125.0, None)]
    fine = [bracketed("y", 145.0, 120.0, 121.0), bracketed("optimal", 121.0, 120.0, 121.0, None)]
    unknown = dict.fromkeys(["lower", "upper", "proven", "optimal_cost", "gap", "closed"])
    none = [bracketed("z", 150.0, 1, 1)._replace(**unknown, flags="no-optimum: too large")]
    for name, rows in ("rough", rough), ("none", none), ("fine", fine):
        write_results(rows, Path(name))
    for sources in ("rough", "none", "fine"), ("fine", "none", "rough"):
        rows = {row.policy: row for row in results.read(*sources).rows}
        assert rows.keys() == {"x", "y", "z", "optimal"} and rows["optimal"].cost == 121
        for row in rows.values():
            assert (row.lower, row.flags) == (120, "bracket: from 120.0")
            assert row.gap == pytest.approx(row.cost / 120 - 1)
            assert row.closed == pytest.approx((200 - row.cost) / (200 - 121))


def test_a_curve_rests_on_the_report_s_bound_too():
    learner("ACTION = 0")
    maint("train work/toy.toml --agent work/mine.py:learn --steps 100 --out exact")
    shutil.copytree("exact", "rough")
    record = json.loads(Path("rough/run.json").read_text())
    record["result"] |= {"lower": 0.5, "gap": 1.0}
    Path("rough/run.json").write_text(json.dumps(record | {"seed": 1}))
    write("rough/curve.csv", "steps,seconds,cost,gap,closed\n0,0,3,5,0\n50,1,1,1,1\n100,2,1,1,1")
    assert results.read("rough").rows[0].steps_to_1_percent is None
    merged = results.read("rough", "exact")
    assert [point.gap for point in merged.curve(merged.rows[0])] == pytest.approx([2, 0, 0])
    assert merged.rows[0].steps_to_1_percent == 50


def test_a_report_says_why_it_does_not_read_a_score():
    maint("score work/toy.toml --policy minimal --horizon 1 --out short")
    assert "baseline of an experiment" in maint("report short", 2).stderr


def test_a_published_file_s_structure_still_meets_the_reference():
    row = by_task(results.read("reference").rows)["PumpStation-v0"][-1]
    published = "xa78ee84cf891e90"
    write_results([row._replace(task="mine", problem_id=published, seed=99)], Path("old.csv"))
    assert len(results.read("old.csv", "reference").focused().rows) > 1


def test_a_structure_s_links_and_its_action_leave_have_a_bearing():
    def digest(text):
        write("p.toml", text)
        return maint_envs.load("p.toml").digest(as_task=True)

    pumps = maint_envs.load("Maint/PumpStation-v0")
    keys = tomllib.loads(pumps.to_toml())
    turned = [link[::-1] for link in keys["links"][::-1]]
    swapped = [[{"seal": "pump A", "pump A": "seal"}.get(e, e) for e in link] for link in turned]
    assert digest(tomli_w.dumps(keys | {"links": turned})) == pumps.digest(as_task=True)
    assert digest(tomli_w.dumps(keys | {"links": swapped})) != pumps.digest(as_task=True)
    assert digest(HIDDEN) == digest(HIDDEN.replace("look", "peer"))
    assert digest(HIDDEN) != digest(HIDDEN.replace("look", "leave"))


def test_parts_in_another_order_are_the_same_task_but_another_run():
    problem = small_transport()
    keys = problem.model_dump()
    turned = maint_envs.load(problem, components=dict(reversed(keys["components"].items())))
    assert turned.digest(as_task=True) == problem.digest(as_task=True)
    assert turned.digest() != problem.digest()


COMMANDS = {
    "solve": "solve work/toy.toml --overwrite",
    "score": "score work/toy.toml --policy minimal --overwrite",
    "train": "train work/toy.toml --agent work/mine.py:learn --steps 9 --overwrite",
    "run": "run work/study.toml",
    "tune": "tune work/toy.toml --agent work/mine.py:learn --search rate=[1] --trials 1 --seeds 1",
    "report": f"report {STORED / 'pump/results.csv'} --overwrite",
    "fit": "fit records.csv --distribution weibull --overwrite",
}


@pytest.mark.slow
@pytest.mark.parametrize("first", COMMANDS)
def test_no_command_writes_into_another_s_folder(first):
    def contents():
        return {file: file.read_bytes() for file in Path("out").rglob("*") if file.is_file()}

    learner("ACTION = 0")
    study()
    write("records.csv", "time,event\n" + "".join(f"{math.isqrt(n**3)},1\n" for n in range(2, 14)))
    maint(f"{COMMANDS[first]} --out out")
    before = contents()
    for second in COMMANDS.keys() - {first}:
        assert f"`maint {first}`" in maint(f"{COMMANDS[second]} --out out", 2).stderr
    for folder in Path("out").glob("runs/*"):
        maint(f"{COMMANDS['train']} --out {folder}", 2)
    assert contents() == before
    maint(f"{COMMANDS[first]} --out out")


@pytest.mark.slow
def test_a_new_solution_leaves_no_file_of_the_one_before():
    small_transport().save("small.toml")
    maint("solve small.toml --out out")
    write("out/notes.txt", "mine")
    maint("solve work/toy.toml --out out --overwrite")
    maint("solve work/toy.toml --out fresh")
    names = [{file.name for file in Path(folder).iterdir()} for folder in ("out", "fresh")]
    assert names[0] - names[1] == {"notes.txt"}
