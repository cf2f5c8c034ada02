"""The folder of `maint train` or `maint bench`, which keeps the last checkpoint if it must stop."""

import os
import shutil
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from maint_agents.agent import ARRAYS_FILE, OWN_POLICY, SOURCE, ZIP_FILE
from maint_envs import InputError
from maint_envs.files import expanded, read_record
from maint_envs.own_code import OwnCodeError
from maint_experiments import boards, runs
from maint_experiments.outputs import scratch_in, staged, unused
from maint_experiments.training import Observer

_ERROR = "error.txt"
_RUN_FILES = (
    *(runs.RECORD, runs.UNFINISHED, runs.CURVE, runs.BENCH_SCORES, ZIP_FILE, ARRAYS_FILE, _ERROR),
    *("curve.png", "curve.pdf", "policy.png", "policy.pdf"),
)
_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


class SingleRun(Observer):
    """Stores each checkpoint in place of the one before, and passes its score to TensorBoard.

    Attributes:
        folder: where the run is written until it is complete.
        stopped_by: the number of the signal that interrupted it, if one did.
    """

    def __init__(self, folder: Path, board: boards.Board | None) -> None:
        self.folder, self._board = folder, board
        self.stopped_by: int | None = None
        self.last: tuple[int, Path] | None = None  # the checkpoint's steps, and its folder

    def scored(self, point: runs.Point) -> None:
        if self._board:
            self._board.add(point)

    def checkpoint(self, steps: int, write: Callable[[Path], None]) -> None:
        self._check_not_stopped()
        with scratch_in(self.folder) as scratch:
            write(scratch)
        earlier, self.last = self.last, (steps, scratch)
        if earlier:
            shutil.rmtree(earlier[1])

    def trained(self) -> None:
        self._check_not_stopped()

    def _check_not_stopped(self) -> None:
        """A learner that catches Ctrl-C and returns its policy has still not finished."""
        if self.stopped_by:
            raise KeyboardInterrupt


@contextmanager
def single_run(out: Path, overwrite: bool, tensorboard: bool, title: str) -> Iterator[SingleRun]:
    """As `staged`. But if the block is interrupted or fails, `out` gets its last checkpoint."""
    out_as_typed, out = out, expanded(out).resolve()
    if tensorboard:
        boards.require_tensorboard()
    failure: BaseException | None = None
    with ExitStack() as handlers, staged(out, "train", overwrite, live=boards.FOLDER) as folder:
        board = boards.Board(unused(out / boards.FOLDER / "run"), title) if tensorboard else None
        run = SingleRun(folder, board)
        _handle_signals(handlers, _interrupter(run))
        try:
            yield run
        except BaseException as error:
            # A library may turn the interruption into an error of its own.
            failure = KeyboardInterrupt() if run.stopped_by else error
        _handle_signals(handlers, signal.SIG_IGN)  # a second Ctrl-C must not cut the rest short
        if board:
            board.close()
        if failure is None:
            if run.last:
                shutil.rmtree(run.last[1])
        elif run.last and (run.last[0] or isinstance(failure, KeyboardInterrupt)):
            place = _keep_checkpoint(run.last[1], folder, out, failure)
            print(f"The unfinished run, at {run.last[0]:,} steps, is in {out_as_typed / place}")
        else:
            _remove_log(board)
            if isinstance(failure, KeyboardInterrupt):
                print("No checkpoint had been scored, so nothing is kept.")
            raise _as_exit(failure, run.stopped_by)
        if overwrite and (folder / runs.PROBLEM).exists():
            _remove_run(out)
    if failure:
        raise _as_exit(failure, run.stopped_by)


def _keep_checkpoint(checkpoint: Path, folder: Path, out: Path, failure: BaseException) -> str:
    """Leave only the checkpoint in `folder`. Returns its place in `out`."""
    for path in set(folder.iterdir()) - {checkpoint}:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    if not isinstance(failure, KeyboardInterrupt):
        cause = str(failure) if isinstance(failure, OwnCodeError) else repr(failure)
        (checkpoint / _ERROR).write_text(f"{cause}\n", encoding="utf-8")
    if (out / runs.RECORD).exists():  # a finished run gives way only to another
        return checkpoint.rename(folder / unused(out / "unfinished").name).name
    for path in list(checkpoint.iterdir()):
        path.rename(folder / path.name)
    checkpoint.rmdir()
    return ""


def _remove_run(out: Path) -> None:
    """What an earlier run left would pass for the new one's."""
    records = [out / name for name in (runs.RECORD, runs.UNFINISHED) if (out / name).is_file()]
    if not records:
        return
    with suppress(InputError):
        if "code" in read_record(records[0], runs.FORMAT):
            for name in (SOURCE, OWN_POLICY):
                shutil.rmtree(out / name, ignore_errors=True)
    for name in _RUN_FILES:
        (out / name).unlink(missing_ok=True)


def _remove_log(board: boards.Board | None) -> None:
    """So that the same command finds its folder empty."""
    if board:
        shutil.rmtree(board.folder, ignore_errors=True)
        with suppress(OSError):
            board.folder.parent.rmdir()


def _interrupter(run: SingleRun) -> Callable[[int, Any], None]:
    process = os.getpid()

    def interrupt(number: int, frame: Any) -> None:
        if os.getpid() != process:  # one that the learner forked
            signal.signal(number, signal.SIG_DFL)
            os.kill(os.getpid(), number)
        run.stopped_by = number
        raise KeyboardInterrupt

    return interrupt


def _handle_signals(undo: ExitStack, handler: Any) -> None:
    if threading.current_thread() is threading.main_thread():
        for number in _SIGNALS:
            if signal.getsignal(number) not in (signal.SIG_IGN, None):  # as under nohup
                undo.callback(signal.signal, number, signal.signal(number, handler))


def _as_exit(failure: BaseException, signal_number: int | None) -> BaseException:
    """With the exit code that a shell or a scheduler expects of that signal."""
    if signal_number in (None, signal.SIGINT):
        return failure
    return SystemExit(128 + signal_number)
