"""What the pool of local processes promises. Jobs here are Python expressions."""

import importlib
import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

from maint_experiments.sweep import workers

pytestmark = pytest.mark.slow

WORK = """
import os, subprocess, sys, time
from maint_experiments.runs import Point

def work(job, report):
    return eval(job)

def start_a_child_and_hang(report):
    child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"])
    for pid in os.getpid(), child.pid:
        report(Point(pid, 0, 0, None, None))
    time.sleep(600)
"""
HANGING = """
import signal
from expressions import work
from maint_experiments.sweep.workers import locally

signal.signal(signal.SIGINT, signal.default_int_handler)
job = "start_a_child_and_hang(report)"
list(locally(work, [job], 1, lambda job, point: print(point.steps, flush=True)))
"""
# Forked, since so many fresh interpreters would take minutes.
AS_ON_WINDOWS = """
import multiprocessing
from expressions import work
from maint_experiments.sweep import workers

def wait(pipes, timeout):
    assert len(pipes) <= 62
    return multiprocessing.connection.wait(pipes, timeout)

fork = multiprocessing.get_context("fork")
workers.wait, multiprocessing.get_context = wait, lambda method: fork
outcomes = workers.locally(work, [f"{n}, os.getpid()" for n in range(70)], 70, print)
numbers, pids = zip(*(outcome for _, outcome in outcomes))
assert sorted(numbers) == list(range(70)) and len(set(pids)) == 70
"""


@pytest.fixture(autouse=True)
def work(tmp_path, monkeypatch):
    (tmp_path / "expressions.py").write_text(WORK)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    return importlib.import_module("expressions").work


def test_a_process_that_dies_fails_one_job(work):
    first, died, last = dict(workers.locally(work, ["1", "os._exit(9)", "3"], 1, print)).values()
    assert (first, last) == (1, 3) and "code 9" in died.error


def test_libraries_get_one_thread_unless_the_user_chose_a_number(work, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    job = "os.environ['OMP_NUM_THREADS'], os.environ['MKL_NUM_THREADS']"
    assert dict(workers.locally(work, [job], 1, print)) == {job: ("1", "3")}
    assert "OMP_NUM_THREADS" not in os.environ


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("signal", [2, 9], ids=["SIGINT", "SIGKILL"])
def test_no_process_outlives_the_parent(signal):
    with subprocess.Popen([sys.executable, "-c", HANGING], stdout=subprocess.PIPE) as parent:
        processes = [psutil.Process(int(parent.stdout.readline())) for _ in range(2)]
        parent.send_signal(signal)

    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    deadline = time.monotonic() + 120
    while any(map(is_alive, processes)):
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_more_workers_than_windows_can_wait_for_at_once():
    assert subprocess.run([sys.executable, "-c", AS_ON_WINDOWS]).returncode == 0
