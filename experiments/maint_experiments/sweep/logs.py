"""An experiment's curves in TensorBoard: live, and from their files for runs that are done."""

import shutil

from maint_experiments import boards, runs
from maint_experiments.sweep.jobs import Job
from maint_experiments.sweep.store import Store

_COMPLETE = "complete"  # an empty file in the log of a run that finished


class Logs:
    def __init__(self, store: Store) -> None:
        boards.require_tensorboard()
        self._store, self._root = store, store.root / boards.FOLDER
        self._open: dict[str, boards.Board] = {}

    def add(self, job: Job, point: runs.Point) -> None:
        if job.folder not in self._open:
            shutil.rmtree(self._root / job.folder, ignore_errors=True)  # of an attempt that stopped
            self._open[job.folder] = boards.Board(self._root / job.folder, str(job))
        self._open[job.folder].add(point)

    def end(self, job: Job) -> None:
        """Close the log of a run that is not running. If it finished, add what is missing."""
        marker = self._root / job.folder / _COMPLETE
        is_unlogged = job.folder in self._open or job.stored or not marker.exists()
        if job.learner and is_unlogged and self._store.finished(job.folder):
            for point in runs.read_curve(self._store.folder(job.folder)):
                self.add(job, point)
            marker.touch()
        if board := self._open.pop(job.folder, None):
            board.close()

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()
