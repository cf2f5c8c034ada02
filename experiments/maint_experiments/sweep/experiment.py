"""The experiment file, and the runs that it asks for."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from itertools import product
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeVar

from pydantic import BeforeValidator, Field

from maint_agents.registry import MAX_SEED
from maint_baselines import policy_names
from maint_baselines.registry import named_policy
from maint_envs import InputError, Problem, TooLargeError, load, own_code
from maint_envs.base import choose, printable, unknown
from maint_envs.files import (
    Count,
    Fraction,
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
from maint_experiments.arguments import Arguments, storable
from maint_experiments.formatting import key_values
from maint_experiments.learners import Learner, OwnLearner, find_learner
from maint_experiments.sweep.data import Data
from maint_experiments.sweep.jobs import Job, Label, Packed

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


def _listed(entries: Any) -> Any:
    return [entries] if isinstance(entries, str | dict) else entries


def _one_or_more(values: Any) -> Any:
    return values if isinstance(values, list) else [values]


_T = TypeVar("_T")
_OneOrMore = Annotated[list[_T], Field(min_length=1), BeforeValidator(_one_or_more)]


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
        family = printable(self.name or " ".join([default, *key_values(self.set)]))
        for values in product(*self.grid.values()):
            point = dict(zip(self.grid, values, strict=True))
            text = printable(" ".join([family, *key_values(point)]))
            yield Label(text, family, storable(point)), self.set | point


class BaselineEntry(Entry):
    baseline: str


Baselines = Annotated[
    list[Annotated[BaselineEntry, _shorthand("baseline")]], BeforeValidator(_listed)
]


class DataEntry(Section):
    """A key with several values is a grid."""

    behaviour: _OneOrMore[str]
    epsilon: _OneOrMore[Fraction] = Field(default_factory=lambda: [0.0])
    steps: _OneOrMore[Count]
    name: Name | None = None
    set: Annotated[dict[str, Any], BeforeValidator(dotted)] = Field(default_factory=dict)

    def variants(self) -> Iterator[tuple[Label, tuple[Any, ...]]]:
        """Each behaviour, epsilon and size, with the words that it adds to an agent's label."""
        lists = self.model_dump(include={"behaviour", "epsilon", "steps"})
        if prod(map(len, lists.values())) > MAX_RUNS:
            raise InputError(f"has more than {MAX_RUNS:,} points; split the experiment")
        keys = {f"data.{key}": values for key, values in lists.items()}
        fixed = {key: values[0] for key, values in keys.items() if len(values) == 1 and values[0]}
        fixed |= {f"data.set.{key}": value for key, value in self.set.items()}
        family = printable(f"on {self.name}" if self.name else " ".join(key_values(fixed)))
        for values in product(*keys.values()):
            point = {key: at for key, at in zip(keys, values, strict=True) if len(keys[key]) > 1}
            yield Label(printable(" ".join([family, *key_values(point)])), family, point), values


class ProblemEntry(Entry):
    problem: str
    data: _OneOrMore[DataEntry] | None = None
    baselines: Baselines | None = None
    without: Annotated[list[str], BeforeValidator(_listed)] = Field(default_factory=list)


class AgentEntry(Entry):
    agent: str


_Agent = tuple[AgentEntry, Learner]


class Experiment(Section):
    format: Literal[1]
    problems: Annotated[list[Annotated[ProblemEntry, _shorthand("problem")]], Field(min_length=1)]
    agents: list[Annotated[AgentEntry, _shorthand("agent")]] = Field(default_factory=list)
    baselines: Baselines = Field(default_factory=lambda: [BaselineEntry(baseline="all")])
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


class _Rule(NamedTuple):
    code: own_code.Code
    arguments: Arguments


def plan(source: Path) -> Plan:
    """Every run of an experiment file, or of a shipped one by name, checked in full."""
    path = expanded(source)
    path = path if path.is_file() else SHIPPED.get(str(source), path)
    if not path.suffix and not path.exists():
        raise InputError(f"no such file, and {unknown('experiment', str(source), SHIPPED)}")
    data = read_toml(path)
    with _blamed_on(str(source)):
        check_format(data, FORMAT)
    experiment = validate(Experiment, data, str(source))
    agents = []
    for number, agent_entry in enumerate(experiment.agents, 1):
        with _blamed_on(f"{source}: agent {number}"):
            agents.append((agent_entry, find_learner(agent_entry.agent, path.parent)))
    planner = _Planner(experiment, path.parent, agents)
    jobs: list[Job] = []
    for number, entry in enumerate(experiment.problems, 1):
        with _blamed_on(f"{source}: problem {number}"):
            for job in planner.jobs(entry):
                jobs.append(job)
                if len(jobs) > MAX_RUNS:
                    raise InputError(f"more than {MAX_RUNS:,} runs; split the experiment")
    _check_distinct(source, jobs)
    return Plan(printable(path.stem), jobs, planner.skipped)


@contextmanager
def _blamed_on(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


class _Planner:
    """Turns each of an experiment's problems into jobs.

    Attributes:
        skipped: why an agent is left out on a problem, for each so far.
    """

    def __init__(self, experiment: Experiment, folder: Path, agents: list[_Agent]) -> None:
        self._experiment, self._folder, self._agents = experiment, folder, agents
        self._find_rule = cache(partial(_find_rule, folder))
        self.skipped: list[str] = []

    def jobs(self, entry: ProblemEntry) -> Iterator[Job]:
        experiment = self._experiment
        baseline_entries = experiment.baselines if entry.baselines is None else entry.baselines
        agents = _all_but(entry.without, self._agents)
        origin = seen_from(self._folder, entry.problem)
        for task, overrides in entry.variants(Path(entry.problem).stem):
            problem = load(origin, **overrides)
            new_job = partial(
                Job, task_label=task, problem=Packed.of(problem), episodes=experiment.episodes
            )
            for baseline in baseline_entries:
                yield from _baseline_jobs(baseline, problem, self._find_rule, new_job)
            with _blamed_on("data"):
                data = list(_data_of(entry.data or [], problem, self._find_rule))
            for agent, learner in agents:
                data_misfit = learner.data_misfit(bool(data), agent.set | agent.grid)
                if reason := data_misfit or learner.misfit(problem):
                    self._leave_out(f"{learner.name} does not fit {task.text}: {reason}")
                else:
                    yield from _agent_jobs(experiment, agent, learner, problem, data, new_job)

    def _leave_out(self, reason: str) -> None:
        if self._experiment.misfits == "refuse":
            raise InputError(f'{reason}; leave it out, or set misfits = "skip"')
        self.skipped.append(reason)


def _find_rule(relative_to: Path, name: str) -> _Rule:
    with own_code.Imported(own_code.find_function(name, relative_to)) as imported:
        arguments = Arguments(imported.code.name, imported.function(), ("problem", "masks"))
        return _Rule(imported.loaded(), arguments)


def _baseline_jobs(
    entry: BaselineEntry,
    problem: Problem,
    find_rule: Callable[[str], _Rule],
    new_job: Callable[..., Job],
) -> Iterator[Job]:
    if own_code.is_code(entry.baseline):
        code, arguments = find_rule(entry.baseline)
        for label, parameters in entry.variants(entry.baseline):
            settings = arguments.match(parameters) or None
            yield new_job(policy_label=label, policy=code.name, code=code, settings=settings)
        return
    offered = policy_names(problem)
    has_parameters = bool(entry.set or entry.grid)
    if entry.name and not has_parameters:
        raise InputError(f"{entry.baseline}: our baselines keep their names; leave out `name`")
    if entry.baseline.lower() == "all":
        if has_parameters:
            raise InputError("all: takes no parameters; give them to one baseline")
        yield from (new_job(policy_label=Label(name, name, {}), policy=name) for name in offered)
        return
    name = choose("baseline", entry.baseline, offered)
    for label, parameters in entry.variants(name):
        _check_parameters(problem, name, parameters)
        yield new_job(policy_label=label, policy=name, settings=parameters or None)


def _check_parameters(problem: Problem, name: str, parameters: dict[str, Any]) -> None:
    if parameters:  # the run itself gives any warning, or says that the problem is too large
        with suppress(TooLargeError), warnings.catch_warnings(action="ignore"):
            named_policy(problem, name, parameters)


def _data_of(
    entries: list[DataEntry], problem: Problem, find_rule: Callable[[str], _Rule]
) -> Iterator[tuple[Label, Data]]:
    for entry in entries:
        for label, (behaviour, epsilon, steps) in entry.variants():
            if own_code.is_code(behaviour):
                code, arguments = find_rule(behaviour)
                yield label, Data(code.name, arguments.match(entry.set), code, epsilon, steps)
            else:
                name = choose("behaviour", behaviour, policy_names(problem))
                _check_parameters(problem, name, entry.set)
                yield label, Data(name, entry.set, None, epsilon, steps)


def _all_but(names: list[str], agents: list[_Agent]) -> list[_Agent]:
    listed = [entry.agent for entry, _ in agents]
    left_out = {choose("agent in `without`", name, listed).lower() for name in names}
    return [(entry, learner) for entry, learner in agents if entry.agent.lower() not in left_out]


def _agent_jobs(
    experiment: Experiment,
    entry: AgentEntry,
    learner: Learner,
    problem: Problem,
    all_data: list[tuple[Label, Data]],
    new_job: Callable[..., Job],
) -> Iterator[Job]:
    def each_seed(label: Label, settings: dict[str, Any], data: Data | None) -> Iterator[Job]:
        for seed in experiment.seeds:
            yield new_job(
                policy_label=label,
                policy=learner.name,
                learner=learner,
                code=learner.code,
                settings=settings,
                data=data,
                seed=seed,
                checkpoints=experiment.checkpoints,
            )

    budget = {"steps": experiment.steps} if experiment.steps else {}
    for label, overrides in entry.variants(entry.agent if learner.code else learner.name):
        if not all_data:
            yield from each_seed(label, learner.settings(problem, budget | overrides), None)
        for data_label, data in all_data:
            assert isinstance(learner, OwnLearner)  # any other is a misfit
            own_budget = budget if learner.arguments.names("steps") else {}
            settings = learner.offline_settings(own_budget | overrides, data.record())
            yield from each_seed(label.with_data(data_label), settings, data)


def _check_distinct(source: Path, jobs: list[Job]) -> None:
    """A run that counted twice, or two under one label, would falsify the statistics."""
    if not jobs:
        raise InputError(f"{source}: it has no runs; name some agents or baselines")
    titles: set[str] = set()
    problem_of_task: dict[str, str] = {}
    method_of_label: dict[tuple[str, str], str] = {}
    for job in jobs:
        label_clashes = method_of_label.setdefault((job.task, job.label), job.method) != job.method
        task_clashes = (
            problem_of_task.setdefault(job.task, job.problem.digest) != job.problem.digest
        )
        if label_clashes or task_clashes or str(job) in titles:
            raise InputError(
                f"{source}: {job} is listed twice; remove a repeated seed or value, or give one "
                "entry another `name`"
            )
        titles.add(str(job))
