"""Leroy and others: the costs of IMP-MARL's heuristic, on matrices that we compute anew."""

from collections.abc import Iterator
from statistics import fmean

from maint_baselines import make_policy
from maint_baselines.simulation import simulate
from maint_envs import Problem, load
from maint_experiments.papers.result import Result, compare, printed

PRINTED = printed("leroy")
SYSTEMS = PRINTED["systems"]
WITHIN = 0.015  # the authors sampled both their matrices and their episodes
_DECISIONS = 1.5e7  # each component's counted, behind a cost
_ROWS = 30_000  # components that are stepped at once


def system(working: int, components: int, campaigns: bool = False) -> Problem:
    keys = {"working": working, "components.joint.count": components}
    if campaigns:
        keys["setup_cost"] = PRINTED["campaigns"]["setup_cost"]
        keys["components.joint.actions.inspect.cost"] = PRINTED["campaigns"]["inspection_cost"]
    return load("Maint/FatigueThree-v0", **keys)


def results() -> Iterator[Result]:
    pair = load(system(1, 2), discount=1)
    idle = simulate(pair.dynamics, make_policy(pair, "minimal"), 2, seed=0)  # nothing is drawn
    for row, key, computed, digits in (
        ("the cost of 1 of 2, undiscounted", "left_alone", idle.cost, 3),
        ("the chance of failing by 30", "failed_by_30", idle.failures["joint 1"], 6),
    ):
        yield compare(("Left alone", row, ""), PRINTED[key], computed, digits, WITHIN * computed)

    for column, name in (("heuristic", "plain"), ("with_campaigns", "with campaigns")):
        rows = SYSTEMS["working"], SYSTEMS["components"], SYSTEMS[column]
        for working, components, published, (period, count) in zip(
            *rows, PRINTED["settings"][column], strict=True
        ):
            problem = system(working, components, campaigns=column == "with_campaigns")
            cost = _heuristic_cost(problem, period, count)
            where = "The heuristic's cost", f"{working} of {components}", name
            yield compare(where, published, cost, 3, WITHIN * published)


def _heuristic_cost(problem: Problem, period: int, count: int) -> float:
    rule = make_policy(problem, "inspect-replace", period=period, count=count, reading=1)
    episodes = _ROWS // len(problem.dynamics.component_names)
    rounds = range(round(_DECISIONS / _ROWS / 30))
    return fmean(simulate(problem.dynamics, rule, episodes, seed).cost for seed in rounds)
