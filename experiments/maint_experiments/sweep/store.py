"""An experiment's folder. Each plan and each run in it appears whole or not at all."""

import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from maint_envs import InputError
from maint_envs.files import Section, expanded, read_record, validate
from maint_experiments.outputs import PARTIAL, scratch_in, to_json

FORMAT = 1
_CONTENTS = "contents.json"
_ABANDONED = 600  # seconds after which nobody is still writing a partial folder


class Planned(Section):
    """One run. A family is a label without its grid's words; older plans have none."""

    task: str
    label: str
    policy: str
    seed: int | None
    folder: str = Field(pattern=r"^\w[\w-]*$")
    problem_grid: dict[str, Any] = Field(default_factory=dict)
    agent_grid: dict[str, Any] = Field(default_factory=dict)
    task_family: str | None = None
    label_family: str | None = None


class StoredPlan(Section):
    format: Literal[1] = 1
    name: str
    runs: list[Planned]
    skipped: list[str]


class Store:
    def __init__(self, root: Path) -> None:
        self.root = expanded(root)
        self._plans, self._runs = self.root / "plans", self.root / "runs"
        self.failures = self.root / "failures"

    def begin(self, plan: StoredPlan) -> None:
        """Make `plan` the current one. Earlier plans and their runs stay."""
        self._prepare()
        if not self._latest() or self.plan() != plan:
            self.put(f"plans/{self._latest() + 1}.json", to_json(plan.model_dump()).encode())

    def put(self, name: str, data: bytes) -> None:
        """Write or replace one file of the folder."""
        self._prepare()
        scratch = self._write({"file": data})
        (scratch / "file").replace(self.root / name)
        scratch.rmdir()

    def _prepare(self) -> None:
        try:
            if not self._plans.is_dir() and self.root.exists() and any(self.root.iterdir()):
                raise InputError(f"{self.root}: is not an experiment's folder; choose a new one")
            self._plans.mkdir(parents=True, exist_ok=True)
            self._runs.mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.root}: cannot write there: {error.strerror}") from None
        for partial in self.root.glob(f"{PARTIAL}*"):
            if time.time() - partial.stat().st_mtime > _ABANDONED:
                shutil.rmtree(partial, ignore_errors=True)

    def plan(self) -> StoredPlan:
        if not self._latest():
            raise InputError(f"{self.root}: not a folder that `maint run` wrote")
        path = self._plans / f"{self._latest()}.json"
        return validate(StoredPlan, read_record(path, FORMAT), str(path))

    def folder(self, name: str) -> Path:
        return self._runs / name

    def finished(self, name: str) -> bool:
        folder = self.folder(name)
        try:
            contents = json.loads((folder / _CONTENTS).read_bytes())
            if contents["run"] != name:
                return False
            sizes = contents["sizes"]
            return all((folder / file).stat().st_size == size for file, size in sizes.items())
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return False

    def add(self, name: str, files: Mapping[str, bytes]) -> None:
        if self.finished(name):  # by another command on the same folder
            return
        sizes = {file: len(data) for file, data in files.items()}
        contents = to_json({"format": FORMAT, "run": name, "sizes": sizes}).encode()
        scratch, folder = self._write({**files, _CONTENTS: contents}), self.folder(name)
        if folder.exists():
            folder.rename(folder.with_name(f"{name}.damaged-{uuid.uuid4().hex[:6]}"))
        scratch.rename(folder)
        self._failure(name).unlink(missing_ok=True)

    def add_failure(self, name: str, cause: str) -> None:
        """Keep why a run failed, until it succeeds."""
        self.failures.mkdir(exist_ok=True)
        self._failure(name).write_text(cause, encoding="utf-8", errors="backslashreplace")

    def failed(self, name: str) -> bool:
        return self._failure(name).is_file() and not self.finished(name)

    def _failure(self, name: str) -> Path:
        return self.failures / f"{name}.txt"

    def _latest(self) -> int:
        names = (re.fullmatch(r"\d+", file.stem) for file in self._plans.glob("*.json"))
        return max((int(name[0]) for name in names if name), default=0)

    def _write(self, files: Mapping[str, bytes]) -> Path:
        with scratch_in(self.root) as scratch:
            for name, data in files.items():
                path = scratch / name
                if not path.resolve().is_relative_to(scratch.resolve()):
                    raise InputError(f"a worker sent the file {name!r}, which is outside its run")
                path.parent.mkdir(parents=True, exist_ok=True)
                with path.open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
        return scratch
