"""What a user is told when a Dask cluster cannot do the work. Jobs here are Python expressions."""

import json
import os
import site
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from maint_experiments.sweep import cluster
from maint_experiments.sweep.jobs import Outcome

pytestmark = pytest.mark.slow


class Cluster:
    """A scheduler, and workers on demand, none of which can import maint-envs."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        card = folder / "scheduler.json"
        self.start("scheduler", "--port", "0", "--scheduler-file", card)
        until(lambda: card.exists() and card.read_text().strip().endswith("}"))
        self.address = json.loads(card.read_text())["address"]

    def start(self, role, *flags):
        # -S keeps the editable install of the clone out of sight.
        command = [sys.executable, "-S", "-m", f"distributed.cli.dask_{role}", *flags]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        variables = os.environ | {
            "PYTHONPATH": os.pathsep.join(site.getsitepackages()),
            "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
        }
        self.processes.append(
            subprocess.Popen(command, cwd=self.folder, env=variables, stderr=subprocess.DEVNULL)
        )

    def add_worker(self, memory):
        self.start("worker", self.address, "--nthreads=1", "--no-nanny", f"--memory-limit={memory}")

    def stop(self):
        for process in self.processes:
            process.kill()
            process.wait()


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def dask(tmp_path, monkeypatch):
    (tmp_path / "evaluating.py").write_text("def work(job, report): return eval(job)")
    monkeypatch.syspath_prepend(tmp_path)
    started = Cluster(tmp_path)
    yield started
    started.stop()


def outcomes(dask, *jobs):
    from evaluating import work

    return dict(cluster.on_cluster(work, jobs, dask.address, print))


def test_a_wait_is_explained_until_a_worker_can_start(dask, capsys):
    printed = []

    def has_said(words):
        printed.append(capsys.readouterr().out)
        return words in "".join(printed)

    # It lasts until the file exists, in case the small worker takes it before pausing.
    job = "all(iter(lambda: not __import__('os').path.exists('go'), False)) and 42"
    pool = ThreadPoolExecutor()
    running = pool.submit(outcomes, dask, job)
    pool.shutdown(wait=False)
    until(lambda: has_said("has no workers"))
    dask.add_worker(memory="1MB")
    until(lambda: has_said("paused near their memory limit"))
    (dask.folder / "go").touch()
    dask.add_worker(memory="4GB")
    assert running.result(120) == {job: 42}
    assert "".join(printed).count("has no workers") == 1


def test_the_cause_of_a_lost_run_is_named(dask):
    dask.add_worker(memory="4GB")
    # That the task reaches a worker shows that the scheduler does not need the package.
    ((_, outcome),) = cluster.on_cluster(Outcome, ["job"], dask.address, print)
    assert "its worker needs the same maint-envs" in outcome.error
    (outcome,) = outcomes(dask, "__import__('os')._exit(9)").values()
    assert "memory limit of 4 GB" in outcome.error and "KilledWorker" not in outcome.error
