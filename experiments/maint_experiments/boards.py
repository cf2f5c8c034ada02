"""Logging a learning curve for TensorBoard, point by point as it grows."""

import importlib.util
from pathlib import Path
from typing import Any

from maint_envs import InputError
from maint_experiments.runs import Point

FOLDER = "tensorboard"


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
        for name in ("cost", "gap", "closed"):
            if getattr(point, name) is not None:
                self._writer.add_scalar(name, getattr(point, name), point.steps)
        self._writer.flush()

    def close(self) -> None:
        if self._writer is not None:
            self._writer.close()
