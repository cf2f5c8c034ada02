"""The time that the oracle takes to score, to give values, and to solve under a limit."""

import warnings

from benchmarks.environments import FAMILIES, FATIGUE
from benchmarks.measure import medians, seconds, table
from maint_baselines import action_values, collect, make_policy, policy_names, score, solve, values
from maint_envs import TASKS, load

OBSERVATIONS = 100_000
WITHOUT_VALUES = "Maint/Fleet-v0", "Maint/Grouping-v0", *FAMILIES, *FATIGUE
LIMITED = {"Transport": "failures", "TwoComponent": "downtime", "Plant": "failures"}
SHARE = 0.8  # of what the optimum without limits uses


def scores() -> None:
    """Of each named policy on Plant, once the oracle is solved. A rule's search is done once."""
    problem = load("Maint/Plant-v0")
    score(problem, "optimal")

    def row(name: str) -> list[str]:
        search, is_exact = seconds(lambda: make_policy(problem, name)), score(problem, name).exact
        (scoring,) = medians(lambda: score(problem, name), repeats=5)
        return [name, "exact" if is_exact else "simulated", f"{scoring:.2f} s", f"{search:.1f} s"]

    table(["policy", "score", "time", "search for its parameters"], map(row, policy_names(problem)))


def _values_row(task: str) -> list[str]:
    problem = load(task, at_most={})
    data = collect(problem, "minimal", steps=OBSERVATIONS, epsilon=0.1)
    works = [
        lambda: values(problem, data.observations),
        lambda: action_values(problem, data.observations, actions=data.actions),
    ]
    if data.actions.ndim == 1:
        works.append(lambda: action_values(problem, data.observations))
    with warnings.catch_warnings(action="ignore"):
        values(problem, data.observations[:1])  # solves
        times = [f"{time:.2f} s" for time in medians(*works, repeats=3)]
    return [task.removeprefix("Maint/"), *times, *["-"] * (3 - len(times))]


def valuing() -> None:
    """The optimum's values, for observations of a policy that explores."""
    header = ["task", "values", "of given actions", "of all actions"]
    table(header, (_values_row(task) for task in TASKS if task not in WITHOUT_VALUES))


def _limit_row(name: str, limit: str) -> list[str]:
    task = f"Maint/{name}-v0"
    used = solve(load(task, at_most={limit: 1e15})).usage[limit]
    free = seconds(lambda: solve(load(task)))
    solution = solve(load(task, at_most={limit: SHARE * used}))
    width = (solution.upper - solution.lower) / solution.cost
    return [name, limit, f"{free:.2f} s", f"{solution.seconds:.2f} s", f"{width:.0e}"]


def limits() -> None:
    """The optimum under one limit, beside that without."""
    header = ["task", "limit", "without", "with", "bounds apart"]
    table(header, map(_limit_row, LIMITED, LIMITED.values()))
