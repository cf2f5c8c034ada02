import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest
from typer.testing import CliRunner

from maint_envs import InputError
from maint_experiments.cli import app
from maint_experiments.report import results
from maint_experiments.sweep.experiment import SHIPPED, plan
from support import small_transport

pytestmark = pytest.mark.slow

EXPERIMENT = """
format = 1
problems = ["small.toml"]
baselines = ["optimal", "minimal"]
agents = [{ agent = "afterstate", set = { envs = 64 } }]
seeds = 4
steps = 20_000
checkpoints = 2
"""


def write(folder, text=EXPERIMENT):
    (folder / "small.toml").write_text(small_transport().to_toml())
    (folder / "study.toml").write_text(text, encoding="utf-8")
    return folder / "study.toml"


def run(file, out, *flags, code=0):
    done = CliRunner().invoke(app, ["run", str(file), "--out", str(out), "--json", *flags])
    assert done.exit_code == code, done.output
    return json.loads(done.stdout) if done.stdout else done.stderr


def start(file, out, *flags):
    command = [sys.executable, "-m", "maint_experiments", "run", file, "--out", out, *flags]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def costs(out):
    return [(row.policy, row.seed, row.cost) for row in results.read(out).rows]


def contents(out):
    return {file: file.read_bytes() for file in out.rglob("*") if file.is_file()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    assert run(write(folder), folder / "out", "--workers", "2")["done_now"] == 6
    return folder / "out"


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


@pytest.mark.parametrize("name", SHIPPED)
def test_the_shipped_experiments_are_valid(name, tmp_path):
    listed = run(name, tmp_path / "out", "--dry-run")
    tasks = {"leppinen": 24, "paljakka": 43}
    assert len({row["task"] for row in listed}) >= tasks.get(name, 2)
    assert not (tmp_path / "out").exists()


def test_a_problem_may_leave_out_an_agent(tmp_path):
    text = EXPERIMENT.replace('"small.toml"', '{ problem = "small.toml", without = "Afterstate" }')
    assert [job.policy for job in plan(write(tmp_path, text)).jobs] == ["optimal", "minimal"]
    with pytest.raises(InputError, match="Did you mean 'afterstate'"):
        plan(write(tmp_path, text.replace("Afterstate", "afterstat")))


def test_grids_multiply_and_dotted_keys_reach_inside(tmp_path):
    text = """
    format = 1
    baselines = []
    seeds = [3, 5]
    agents = [{ agent = "DQN", grid = { learning_rate = [0.1, 0.2, 0.3] } }]
    [[problems]]
    problem = "small.toml"
    name = "mine"
    set.components.wheels.failure_cost = 7
    grid.setup_cost = [1, 2]
    """
    jobs = plan(write(tmp_path, text)).jobs
    assert len({job.folder for job in jobs}) == len(jobs) == 12
    assert str(jobs[-1]) == "dqn learning_rate=0.3 on mine setup_cost=2, seed 5"
    text = jobs[0].problem.text
    assert "failure_cost = 7.0" in text and "[components.chassis" in text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds", "seed", "Did you mean 'seeds'"),
        ("seeds = 4", "seeds = [1, 1]", "seed 1 is listed twice"),
        ("seeds = 4", "seeds = 0", "seeds: .*at least 1"),
        ('"afterstate"', '"afterstat"', "Did you mean 'afterstate'"),
        ("envs = 64", "env = 64", "Did you mean 'envs'"),
        ("set = { envs = 64 }", "grid = { envs = [64, 0] }", "envs: must be greater"),
        ("set = { envs = 64 }", "set.envs = 1, grid.envs = [2]", "both `set` and `grid`"),
        ('"minimal"', '"minimum"', "Did you mean 'minimal'"),
        ('"small.toml"', '"small.toml", "gone.toml"', "problem 2: .*gone.toml: cannot read"),
        ('"small.toml"', '"Maint/PumpStation-v0"', "afterstate does not fit PumpS.*misfits"),
        ('"small.toml"', '{ problem = "small.toml", grid.reliability = [0.9, 95] }', "write 0.95"),
        ("format = 1", "format = 2", "newer"),
    ],
)
def test_a_fault_anywhere_is_refused_before_any_work(old, new, message, tmp_path):
    file = write(tmp_path, EXPERIMENT.replace(old, new))
    with pytest.raises(InputError, match=f"(?s)study.toml: .*{message}"):
        plan(file)
    run(file, tmp_path / "out", code=2)
    assert not (tmp_path / "out").exists()


def test_a_finished_experiment_is_left_alone_and_a_changed_setting_is_not(copy, tmp_path):
    before = contents(copy)
    assert run(write(tmp_path), copy)["done_now"] == 0
    assert contents(copy) == before
    changed = write(tmp_path, EXPERIMENT.replace("envs = 64", "envs = 64, levels = 3"))
    assert [row["finished"] for row in run(changed, copy, "--dry-run")] == [True] * 2 + [False] * 4
    (tmp_path / "small.toml").write_text(small_transport(setup_cost=1).to_toml())
    assert not any(row["finished"] for row in run(changed, copy, "--dry-run"))


def test_a_run_of_an_experiment_scores_again_as_recorded(finished):
    row = results.read(finished).rows[-1]
    folder = finished / "runs" / row.run
    arguments = ["score", str(folder / "problem.toml"), "--policy", str(folder), "--json"]
    assert json.loads(CliRunner().invoke(app, arguments).stdout)["cost"] == row.cost


def test_a_foreign_folder_is_refused(tmp_path):
    assert "not an experiment's folder" in run(write(tmp_path), tmp_path, code=2)


def test_after_a_full_disk_or_damage_only_that_run_is_done_again(
    copy, finished, tmp_path, monkeypatch
):
    (next(copy.glob("runs/minimal-*")) / "score.json").write_text("{")

    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "No space left" in run(write(tmp_path), copy, code=1)
    assert not list(copy.glob(".partial-*"))
    assert run(write(tmp_path), copy, "--tensorboard")["done_now"] == 1
    assert costs(copy) == costs(finished)
    assert len(list(copy.glob("runs/*.damaged-*"))) == 1
    assert len(list(copy.glob("tensorboard/*/events*"))) == 4


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_an_interrupted_experiment_resumes_to_the_same_results(name, finished, tmp_path, ctrl_c):
    file, out = write(tmp_path), tmp_path / "out"
    with start(file, out, "--workers", "1") as process:
        until(lambda: list(out.glob("runs/afterstate-*")))
        children = psutil.Process(process.pid).children()
        process.send_signal(getattr(signal, name))
        assert "Traceback" not in process.communicate()[1]

    def alive(child):
        with suppress(psutil.NoSuchProcess):
            return child.status() != psutil.STATUS_ZOMBIE

    until(lambda: not any(map(alive, children)))
    assert "Incomplete" in results.read(out).notes[0]
    tally = run(file, out, "--workers", "1")
    assert tally["done_before"] >= 3 and tally["done_before"] + tally["done_now"] == 6
    assert costs(out) == costs(finished)


def test_a_failing_run_spares_the_rest(tmp_path):
    text = """
    format = 1
    problems = [{ problem = "Maint/InspectionOnDemand-v0", set.interval = 0.5 }, "small.toml"]
    baselines = ["optimal"]
    """
    tally = run(
        write(tmp_path, text), tmp_path / "out", "--workers", "1", "--limit", "states=20000", code=1
    )
    assert tally["done_now"] == 1
    assert "states" in tally["failed"]["optimal on InspectionOnDemand-v0 interval=0.5"]


def test_a_cluster_that_loses_a_worker_gives_the_same_results(finished, tmp_path):
    from distributed import Client

    def dask(role, *flags):
        home = tmp_path / f"{role}-{len(started)}"
        home.mkdir()
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *flags]
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        started.append(subprocess.Popen([*command, *local], cwd=home, stderr=subprocess.DEVNULL))

    started, card, out = [], tmp_path / "scheduler.json", tmp_path / "out"
    try:
        dask("scheduler", "--port", "0", "--scheduler-file", card)
        until(lambda: card.exists() and card.read_text().strip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        for _ in range(2):
            dask("worker", address, "--nthreads", "1", "--no-nanny")
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=60)
            pids = client.run(os.getpid)
            started.append(process := start(write(tmp_path), out, "--scheduler", address))
            until(lambda: len(list(out.glob("runs/*"))) >= 2)
            busy = until(lambda: [name for name, tasks in client.processing().items() if tasks])
            psutil.Process(pids[busy[0]]).kill()
            errors = process.communicate(timeout=120)[1]
        assert process.returncode == 0, errors
    finally:
        for process in started:
            process.kill()
            process.wait()
    assert costs(out) == costs(finished)


def test_a_report_is_renewed_unless_someone_changed_it(copy):
    def report(*flags):
        return CliRunner().invoke(app, ["report", str(copy), *flags]).exit_code

    assert report() == report() == 0
    page = (copy / "report" / "report.html").read_text(encoding="utf-8")
    assert page.count("<img") == page.count('src="data:image/png') == 5
    assert results.read(copy / "report" / "results.csv").rows == results.read(copy).rows
    for name in ("report.html", "table.tex", "summary.csv", "results.csv"):
        assert "knows action effects and prices" in (copy / "report" / name).read_text("utf-8")
    (copy / "report" / "table.tex").write_text("mine")
    assert report() == 2 and (copy / "report" / "table.tex").read_text() == "mine"
    assert report("--overwrite") == 0
