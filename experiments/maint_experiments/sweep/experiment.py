"""The experiment file, and the runs that it asks for."""

import json
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from maint_agents.registry import AGENTS, MAX_SEED, agent_named, resolve_settings
from maint_baselines import policy_names
from maint_envs import InputError, Problem, load
from maint_envs.base import choose, printable, unknown
from maint_envs.files import (
    Count,
    Name,
    Section,
    check_format,
    choice,
    dotted,
    expanded,
    read_toml,
    validate,
)
from maint_envs.problems import seen_from
from maint_experiments.sweep.jobs import Job, Label

FORMAT = 1
MAX_RUNS = 100_000
SHIPPED = {file.stem: file for file in sorted(Path(__file__).parents[1].glob("configs/*.toml"))}


def _shorthand(key: str) -> BeforeValidator:
    return BeforeValidator(lambda entry: {key: entry} if isinstance(entry, str) else entry)


def _counted(seeds: Any) -> Any:
    """A number of seeds as a list, cut off where it is too long anyway."""
    if type(seeds) is not int:
        return seeds
    return list(range(min(seeds, MAX_RUNS + 1)))


def _listed(names: Any) -> Any:
    return [names] if isinstance(names, str) else names


Names = Annotated[list[str], BeforeValidator(_listed)]


class Entry(Section):
    name: Name | None = None
    set: Annotated[dict[str, Any], BeforeValidator(dotted)] = Field(default_factory=dict)
    grid: Annotated[
        dict[str, Annotated[list[Any], Field(min_length=1)]], BeforeValidator(dotted)
    ] = Field(default_factory=dict)

    def variants(self, default: str) -> Iterator[tuple[Label, dict[str, Any]]]:
        """Each point of the grid, with its label."""
        in_both = {key.lower() for key in self.set} & {key.lower() for key in self.grid}
        if in_both:
            raise InputError(f"{min(in_both)}: is in both `set` and `grid`; keep one")
        if prod(map(len, self.grid.values())) > MAX_RUNS:
            raise InputError(f"grid: has more than {MAX_RUNS:,} points; split the experiment")
        family = printable(self.name or " ".join([default, *_words(self.set)]))
        for values in product(*self.grid.values()):
            point = dict(zip(self.grid, values, strict=True))
            text = printable(" ".join([family, *_words(point)]))
            storable = json.loads(json.dumps(point, default=str), parse_constant=_as_in_toml)
            yield Label(text, family, storable), self.set | point


def _words(values: Mapping[str, Any]) -> list[str]:
    return [
        f"{key}={json.dumps(value, ensure_ascii=False, default=str)}"
        for key, value in values.items()
    ]


def _as_in_toml(constant: str) -> str:
    """JSON has no infinity, so it is stored as the text "inf"."""
    return str(float(constant))


class ProblemEntry(Entry):
    problem: str
    baselines: Names | None = None


class AgentEntry(Entry):
    agent: Annotated[str, BeforeValidator(lambda name: choose("agent", name, AGENTS))]


class Experiment(Section):
    format: Literal[1]
    problems: Annotated[list[Annotated[ProblemEntry, _shorthand("problem")]], Field(min_length=1)]
    agents: list[Annotated[AgentEntry, _shorthand("agent")]] = Field(default_factory=list)
    baselines: Names = Field(default_factory=lambda: ["all"])
    seeds: Annotated[
        list[Annotated[int, Field(ge=0, le=MAX_SEED)]],
        Field(min_length=1),
        BeforeValidator(_counted),
    ] = Field(default_factory=lambda: [0])
    steps: Count | None = None
    checkpoints: Annotated[int, Field(ge=0, le=1000)] = 20
    episodes: Annotated[int, Field(ge=2)] = 1000
    misfits: Annotated[str, choice("refuse", "skip")] = "refuse"


class Plan(NamedTuple):
    name: str
    jobs: list[Job]
    skipped: list[str]  # why an agent is left out on a problem


def plan(source: Path) -> Plan:
    """Every run of an experiment file, or of a shipped one by name, checked in full."""
    path = expanded(source)
    path = path if path.is_file() else SHIPPED.get(str(source), path)
    if not path.suffix and not path.exists():
        raise InputError(f"no such file, and {unknown('experiment', str(source), SHIPPED)}")
    data = read_toml(path)
    try:
        check_format(data, FORMAT)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    experiment = validate(Experiment, data, str(source))
    planned = Plan(printable(path.stem), jobs=[], skipped=[])
    for number, entry in enumerate(experiment.problems, 1):
        try:
            origin = seen_from(path.parent, entry.problem)
            for label, overrides in entry.variants(Path(entry.problem).stem):
                _add_runs(planned, experiment, entry, label, load(origin, **overrides))
        except InputError as error:
            raise InputError(f"{source}: problem {number}: {error}") from None
    _check_distinct(source, planned.jobs)
    return planned


def _add_runs(
    planned: Plan, experiment: Experiment, entry: ProblemEntry, task: Label, problem: Problem
) -> None:
    common: Mapping[str, Any] = {
        "task_label": task,
        "problem": problem.to_toml(),
        "attachments": problem.attachments(),
        "episodes": experiment.episodes,
    }
    offered = policy_names(problem)
    wanted = experiment.baselines if entry.baselines is None else entry.baselines
    if [name.lower() for name in wanted] == ["all"]:
        baselines = list(offered)
    else:
        baselines = [choose("baseline", name, offered) for name in wanted]
    for name in baselines:
        planned.jobs.append(Job(policy_label=Label(name, name, {}), policy=name, **common))

    budget = {"steps": experiment.steps} if experiment.steps else {}
    for learner in experiment.agents:
        agent = learner.agent
        if reason := agent_named(agent).misfit(problem):
            message = f"{agent} does not fit {task.text}: {reason}"
            if experiment.misfits == "refuse":
                raise InputError(f'{message}; leave it out, or set misfits = "skip"')
            planned.skipped.append(message)
            continue
        for label, overrides in learner.variants(agent):
            settings = resolve_settings(agent, problem, budget | overrides).model_dump()
            run = {"settings": settings, "checkpoints": experiment.checkpoints, **common}
            planned.jobs.extend(
                Job(policy_label=label, policy=agent, seed=seed, **run) for seed in experiment.seeds
            )
            if len(planned.jobs) > MAX_RUNS:
                raise InputError(f"more than {MAX_RUNS:,} runs; split the experiment")


def _check_distinct(source: Path, jobs: list[Job]) -> None:
    """A run that counted twice, or two under one label, would falsify the statistics."""
    if not jobs:
        raise InputError(f"{source}: it has no runs; name some agents or baselines")
    titles: set[str] = set()
    problem_of_task: dict[str, str] = {}
    meaning_of_label: dict[tuple[str, str], str] = {}
    for job in jobs:
        meaning = json.dumps([job.problem, job.policy, job.settings])
        label_clashes = meaning_of_label.setdefault((job.task, job.label), meaning) != meaning
        task_clashes = problem_of_task.setdefault(job.task, job.problem) != job.problem
        if label_clashes or task_clashes or str(job) in titles:
            raise InputError(
                f"{source}: {job} is listed twice; remove a repeated seed or value, or give one "
                "entry another `name`"
            )
        titles.add(str(job))
