"""Arts and Basten (2018): the bogie's program, and what they say of the single components."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from maint_baselines import solve
from maint_envs import load
from maint_envs.base import Floats
from maint_envs.models.program import quick_search, rates, survey
from maint_experiments.papers.result import Result, claim, compare, printed

TASK = "Maint/Bogie-v0"
PRINTED = printed("arts")

ERRATUM = (
    "Proposition 2 has a stray z in the upper limit of its inner integral, against the paper's own "
    "equation (6), which we follow and which simulation confirms. With the stray z the least cost "
    "is within a week and 0.5% of the published one."
)


def results() -> Iterator[Result]:
    yield from bogie()
    yield from single_components()


def bogie() -> Iterator[Result]:
    problem: Any = load(TASK, interval="best")
    solution, published = solve(problem), PRINTED["bogie"]
    weeks = np.arange(30.0, 61)
    misprinted = _with_stray_z(problem, weeks)
    stray_z_fits = abs(weeks[misprinted.argmin()] - published["interval"]) <= 1
    stray_z_fits &= abs(misprinted.min() / published["cost"] - 1) < 0.005
    for name, computed, digits in (
        ("interval", solution.details["interval"], 0),
        ("cost", solution.cost, 2),
    ):
        yield compare(("Section 5.3", name, "best"), published[name], computed, digits).unless(
            stray_z_fits, ERRATUM
        )
    best_downs = solution.details["downs"]
    for name, published_n in zip(best_downs, published["downs"], strict=True):
        yield compare(("Section 5.3", f"n of {name}", "best"), published_n, best_downs[name])

    many_downs: Any = load(problem, max_downs=40)
    cost_rates = survey(many_downs, np.arange(5.0, 61))[0]  # (intervals, components, n)
    never_rises = (np.diff(cost_rates.argmin(axis=2), axis=0) <= 0).all()
    yield claim("Figure 7", "no component's n rises with the interval", never_rises)
    quick = solve(load(problem, search="quick"))
    yield claim(
        "Section 5.2", "the quick search finds the best program", quick.cost == solution.cost
    )


def single_components() -> Iterator[Result]:
    problem: Any = load(TASK, components=PRINTED["components"])
    intervals = np.arange(20, 600) / 10
    for name, part in problem.components.items():
        cost = rates(part, intervals, 5)[0]
        yield claim(name, "the least cost is at n = 1", cost.min(axis=0).argmin() == 0)
        cycles = intervals[cost.argmin(axis=0)] * np.arange(1, 6)
        yield claim(
            name, "n times its best interval stays within 25%", cycles.max() < 1.25 * cycles.min()
        )
        quick_cost = quick_search(part, intervals, 5)[1].min()
        is_optimal = bool(np.isclose(quick_cost, cost.min(), 1e-9))
        yield claim(name, "the algorithm finds the optimum", is_optimal)


def _with_stray_z(problem: Any, weeks: Floats) -> Floats:
    """The bogie's cost by Proposition 2 as printed. The inspected parts have n = 1 here.

    `weeks` and the result are `(intervals,)`.
    """
    cost = survey(problem, weeks)[0]  # (intervals, components, n)
    total = problem.down_cost / weeks
    shares = (np.arange(200) + 0.5) / 200
    for component, part in enumerate(problem.components.values()):
        mean, delay = part.law
        if not mean:  # not inspected
            total = total + cost[:, component].min(axis=1)
            continue
        total = total + cost[:, component, 0]
        for row, week in enumerate(weeks):
            left = week * shares[:, None]  # from the defect to the down
            survival = np.exp(-delay.cumulative_hazard(left * np.linspace(0, 1, 201)))
            failing = -np.diff(survival)
            extra = delay.cumulative_hazard(left * (1 + shares)) - delay.cumulative_hazard(left)
            density = np.exp(-(week - left[:, 0]) / mean) / mean
            total[row] += part.repair_cost * np.mean(density * (failing * extra).sum(axis=1))
    return total
