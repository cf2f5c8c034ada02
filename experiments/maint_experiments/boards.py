"""Logging learning curves for TensorBoard, point by point as they grow."""

import importlib.util
import shutil
from pathlib import Path
from typing import Any

from maint_envs import InputError
from maint_experiments.runs import Point, read_curve

FOLDER = "tensorboard"
_COMPLETE = "complete"  # an empty file in the log of a run that finished


def require_tensorboard() -> None:
    if not importlib.util.find_spec("tensorboard"):
        raise InputError("--tensorboard needs TensorBoard; install maint-envs with [tensorboard]")


class Board:
    """The log of one run. Its folder appears with its first point."""

    def __init__(self, folder: Path, title: str) -> None:
        self.folder, self._title = folder, title
        self._writer: Any = None
        self._steps = -1

    def add(self, point: Point) -> None:
        """A point that is already there is passed over, as when a cluster restarts a run."""
        if point.steps <= self._steps:
            return
        self._steps = point.steps
        if self._writer is None:
            from torch.utils.tensorboard import SummaryWriter

            self._writer = SummaryWriter(str(self.folder))
            self._writer.add_text("run", f"    {self._title}")  # indented: it is read as Markdown
        for name, value in point.cells().items():
            if value is not None and name not in ("steps", "seconds"):
                self._writer.add_scalar(name, value, point.steps)
        self._writer.flush()

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()


class Boards:
    """The logs of an experiment's runs, by the names of their folders."""

    def __init__(self, experiment: Path) -> None:
        require_tensorboard()
        self._root = experiment / FOLDER
        self._open: dict[str, Board] = {}

    def add(self, run: str, title: str, point: Point) -> None:
        if run not in self._open:
            shutil.rmtree(self._root / run, ignore_errors=True)  # of an attempt that stopped
            self._open[run] = Board(self._root / run, title)
        self._open[run].add(point)

    def complete(self, folder: Path, title: str, is_rescored: bool) -> None:
        """Add what the log lacks of the curve in a finished run's folder."""
        run = folder.name
        marker = self._root / run / _COMPLETE
        if run in self._open or is_rescored or not marker.exists():
            for point in read_curve(folder):
                self.add(run, title, point)
            marker.touch()

    def end(self, run: str) -> None:
        if board := self._open.pop(run, None):
            board.close()

    def close(self) -> None:
        for run in list(self._open):
            self.end(run)
