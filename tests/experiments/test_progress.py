"""The plain lines that long work leaves without a terminal. The clock is the test's own."""

import io
import json
import threading
import time

import pytest
from rich.console import Console
from typer.testing import CliRunner

from maint_envs.base import progress
from maint_experiments.cli import app, terminal
from maint_experiments.cli import progress as shown
from support import FIVE


class Bench:
    def __init__(self):
        self.now, self.stream = 0.0, io.StringIO()
        self.log = shown.Work(self.stream, lambda: self.now)

    def wait(self, seconds, advance=None, amount=0):
        for _ in range(seconds):
            self.now += 1
            if advance:
                advance(amount)
            self.log.tick()

    @property
    def lines(self):
        return self.stream.getvalue().splitlines()


def test_short_work_is_silent():
    bench = Bench()
    bench.wait(60)  # a slow start-up is no work
    with bench.log.listen("Solving", 4) as advance:
        bench.wait(4, advance, 1)
    bench.wait(60)
    assert not bench.lines


def test_a_line_has_the_steps_the_latest_status_and_the_time_left_at_the_present_pace():
    bench = Bench()
    with bench.log.listen("Training", 100_000) as advance:
        bench.wait(10)
        advance(0, "gap 9%")
        advance(0, "gap 1.2%\x1b[2J")
        bench.wait(5, advance, 100)
    assert bench.lines[0] == "[0:00:05] Training: 0 of 100,000 (0%)"
    assert bench.lines[1].startswith("[0:00:15] Training: 500 of 100,000 (0%), gap 1.2%")
    assert bench.lines[1].endswith(", about 0:16:35 left") and "\x1b" not in bench.lines[1]


def test_a_few_long_steps_are_paced_from_the_start():
    bench = Bench()
    with bench.log.listen("Running", 4) as advance:
        bench.now += 3600
        advance(1)
        bench.now += 1
        advance(1)
        bench.log.tick()
    assert bench.lines == ["[1:00:01] Running: 2 of 4 (50%), about 1:00:01 left"]


def test_a_terminal_has_a_bar_for_each_lasting_piece():
    bench = Bench()
    with bench.log.listen("Solving [red]", 4) as advance:
        bench.wait(1, advance, 1)
        with bench.log.listen("Brief", None):
            Console(file=bench.stream, width=120).print(bench.log.bars())
    (bar,) = bench.lines
    assert bar.startswith("Solving [red]") and "1 of 4 (25%), about 0:00:03 left" in bar


def test_a_lasting_piece_is_named_and_a_total_that_was_too_low_is_dropped():
    bench = Bench()
    with bench.log.listen("Scoring", None):
        with bench.log.listen("Enumerating", 3) as advance:
            bench.wait(14, advance, 1)
        with bench.log.listen("Solving", None):
            bench.wait(1)
    assert bench.lines == ["[0:00:05] Scoring > Enumerating: 5", "[0:00:15] Scoring"]


def test_a_day_s_lines_thin_out_but_never_stop():
    bench = Bench()
    with bench.log.listen("Running", None):
        bench.wait(86_400)
    assert 86_400 / 300 <= len(bench.lines) < 350


@pytest.mark.slow
def test_work_that_never_reports_is_logged_too_and_on_stderr_alone(capsys):
    threads, deadline, errors = threading.active_count(), time.monotonic() + 120, ""
    with terminal.working(), progress("Solving"):
        while not errors.endswith("\n"):
            time.sleep(0.1)
            printed = capsys.readouterr()
            errors += printed.err
            assert not printed.out and time.monotonic() < deadline
    assert errors.endswith("] Solving\n") and threading.active_count() == threads


@pytest.mark.slow
@pytest.mark.parametrize(("command", "cost"), [("solve", 1), ("score --policy optimal", 2)])
def test_a_big_problem_s_size_comes_first_and_once_and_json_stays_clean(command, cost):
    def maint(interval):
        overrides = f"--set setup_cost={cost} --set reliability=0.92 --set interval={interval}"
        words = f"{command} {FIVE} --json {overrides}".split()
        return CliRunner().invoke(app, words, catch_exceptions=False)

    assert "states and needs" not in maint(1.3).stderr
    result = maint(0.6)
    assert "The problem has about" in result.stderr.splitlines()[0]
    assert result.stderr.count("The problem has") == 1
    assert json.loads(result.stdout)["cost"] > 0
