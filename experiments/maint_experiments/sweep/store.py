"""An experiment's folder. Each plan and each run in it appears whole or not at all."""

import hashlib
import json
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from maint_envs import InputError, Problem, load
from maint_envs.files import Section, expanded, read_record, validate
from maint_envs.problems import digest_of
from maint_experiments import rescoring, runs
from maint_experiments.outputs import PARTIAL, check_owner, scratch_in, to_json
from maint_experiments.sweep.jobs import Job, Outcome, files_in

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
    def __init__(self, root: Path, command: str = "run") -> None:
        self.root, self._command = expanded(root), command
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
        check_owner(self.root, self._command)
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
        return bool(self._contents(name))

    def located(self, job: Job) -> Job:
        """The job, with the name under which this store has it, or is to get it.

        A run's first name covers the code that is known beforehand. If that run went on to load a
        file that has changed since, the next name covers the change too.
        """
        job = replace(job, stored_as="")
        for name in chain([job.folder], self._names_in_format_1(job)):
            if contents := self._contents(name):
                job = replace(job, stored_as=name)
                break
        while changes := self._changes(job, contents):
            job = replace(job, stored_as=job.named(digest_of([job.folder, changes])))
            contents = self._contents(job.folder)
        return job

    def to_do(self, job: Job) -> Job | None:
        """The job if it is not done; with its files if it is only to be scored again."""
        if not (contents := self._contents(job.folder)):
            return job
        if not rescoring.is_due(self.result(job), contents.get("scoring", {}), job.episodes):
            return None
        files = files_in(self.folder(job.folder))
        return replace(job, stored={name: files[name] for name in contents["sizes"]})

    def extras(self, name: str) -> dict[str, str]:
        """The checksums of what its learner or rule used beyond the code that its name covers."""
        return self._contents(name).get("loaded", {}).get("policy", {})

    def result(self, job: Job) -> dict[str, Any]:
        return read_record(self.folder(job.folder) / job.record, runs.FORMAT)["result"]

    def add(self, job: Job, outcome: Outcome) -> None:
        name, folder, earlier = job.folder, self.folder(job.folder), self._contents(job.folder)
        if earlier and not job.stored:  # by another command on the same folder
            return
        if job.stored and earlier.get("scoring", {}).get("episodes", job.episodes) == job.episodes:
            old = json.loads(job.stored[job.record])["result"]
            new = json.loads(outcome.files[job.record])["result"]
            if old["exact"] > new["exact"] or rescoring.quality(old) > rescoring.quality(new):
                outcome = outcome._replace(files=job.stored)
        contents = {
            "format": FORMAT,
            "run": name,
            "sizes": {file: len(data) for file, data in outcome.files.items()},
            "loaded": {**outcome.loaded, **earlier.get("loaded", {})},
            "scoring": rescoring.conditions(job.episodes, outcome.enough_memory),
        }
        files = {**outcome.files, _CONTENTS: to_json(contents).encode()}
        if earlier and job.stored:  # in place, since the user may have added files
            for file, data in files.items():
                if data != job.stored.get(file):
                    self.put(f"runs/{name}/{file}", data)
        else:
            scratch = self._write(files)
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

    @cached_property
    def problems_of_format_1(self) -> dict[str, Problem]:
        """Each such problem here, by the text after which its runs were named."""
        problems: dict[str, Problem] = {}
        for file in self._runs.glob(f"*/{runs.PROBLEM}"):
            text = file.read_text("utf-8", "replace")
            is_new = text.startswith("format = 1\n") and text not in problems
            if is_new and self.finished(file.parent.name):
                with suppress(InputError):  # a model that is not at hand is in none of today's runs
                    problems[text] = load(file)
        return problems

    @cached_property
    def _digests_of_format_1(self) -> dict[str, str]:
        """Of shipped models only: that format did not record which code a user's model had."""
        problems = self.problems_of_format_1.items()
        return {text: problem.digest() for text, problem in problems if not problem.model_code}

    def _names_in_format_1(self, job: Job) -> Iterator[str]:
        for text, digest in self._digests_of_format_1.items():
            if digest == job.problem.digest:
                facts = [text, job.policy, job.episodes, job.settings, job.seed, job.checkpoints]
                facts += [job.code.digest] if job.code else []
                name = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
                yield job.named(name[:16])

    def _changes(self, job: Job, contents: Mapping[str, Any]) -> dict[str, Any]:
        """Why the finished run of this name is not the one that is asked for, if it is not."""
        behaviour = job.data.code if job.data else None
        codes = {"model": job.problem.code, "policy": job.code, "behaviour": behaviour}
        changes: dict[str, Any] = {
            role: edits
            for role, checksums in contents.get("loaded", {}).items()
            if (code := codes[role]) and (edits := code.edits(checksums))
        }
        episodes = contents.get("scoring", {}).get("episodes", job.episodes)
        needs_policy = episodes != job.episodes and not self.result(job)["exact"]
        if needs_policy and job.learner and not job.learner.can_read(self.folder(job.folder)):
            changes["episodes"] = job.episodes
        return changes

    def _contents(self, name: str) -> dict[str, Any]:
        """What a run's `contents.json` holds, if the run is finished and whole."""
        folder = self.folder(name)
        with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
            contents = json.loads((folder / _CONTENTS).read_bytes())
            sizes = contents["sizes"].items()
            if contents["run"] == name and all((folder / f).stat().st_size == n for f, n in sizes):
                return contents
        return {}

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
