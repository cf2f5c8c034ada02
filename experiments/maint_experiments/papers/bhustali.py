"""Bhustali and others: the costs of fixed policies, and our brackets beside the published figures.

The brackets are loose, so that they are quick.
"""

import math
from collections.abc import Iterator

from maint_baselines import Solution, make_policy
from maint_baselines.registry import oracle_of
from maint_baselines.simulation import simulate
from maint_envs import Problem, load
from maint_envs.base import Policy
from maint_experiments.papers.result import ERRORS, Result, bounded, compare, printed

FOUR, FIVE = (printed("bhustali")[key] for key in ("four", "five"))
TOLERANCE = {"four": 0.02, "five": 0.1}
_RUNS = 20_000


def results() -> Iterator[Result]:
    for working in range(1, 5):
        yield from four_components(working)
    for working in range(1, 6):
        yield from five_components(working)


def four_components(working: int) -> Iterator[Result]:
    problem, row = load("Maint/KOutOfFour-v0", working=working), f"{working} of 4"
    published = {key: entry[working - 1] for key, entry in FOUR.items() if isinstance(entry, list)}
    period, count, reading = published["heuristic_settings"]
    rule = make_policy(problem, "inspect-replace", period=period, count=count, reading=reading)
    table = f"2026, cost of {FOUR['steps']} steps"
    steps, idle = FOUR["steps"], make_policy(problem, "minimal")
    exact = simulate(problem.dynamics, idle, 2, seed=0, horizon=steps).cost  # nothing is drawn
    yield compare((table, row, "leave all"), published["leave_all"], exact, 2).unless(
        math.floor(100 * exact) == round(100 * published["leave_all"]),
        "The published figure is ours cut off after two decimals, not rounded.",
    )
    cost, error = _simulated(problem, rule, steps)
    noise = ERRORS * error * math.sqrt(1 + _RUNS / FOUR["runs"])
    yield compare((table, row, "heuristic"), published["heuristic"], cost, 2, noise)

    # SARSOP's bracket is wide, so ours should begin inside it.
    ours, table = _bracket(problem, TOLERANCE["four"]), "2026, SARSOP's bounds and ours"
    low, high = published["sarsop_lower"], published["sarsop_upper"]
    yield bounded((table, row, "lower"), low, ours.lower, low, high, 3)
    where = table, row, f"upper, to within {TOLERANCE['four']:.0%}"
    yield bounded(where, high, ours.cost, low, (1 + TOLERANCE["four"]) * high, 3)


def five_components(working: int) -> Iterator[Result]:
    problem, row = load("Maint/KOutOfFive-v0", working=working), f"{working} of 5"
    published = {key: entry[working - 1] for key, entry in FIVE.items()}
    cost, error = _simulated(problem, make_policy(problem, "on-failure"), None)
    noise = ERRORS * math.hypot(error, published["on_failure_error"])
    where = "2025, cost of an episode", row, "replace on failure"
    yield compare(where, float(published["on_failure"]), cost, 1, noise)

    best, interval = published["best_deep_rl"], published["best_deep_rl_interval"]
    ours, table = _bracket(problem, TOLERANCE["five"]), "2025, the best deep RL policy"
    yield bounded((table, row, "and our bound"), best, ours.lower, 0, best + interval, 2)
    yield bounded((table, row, "and our reference"), best, ours.cost, 0, best + interval, 2)


def _simulated(problem: Problem, policy: Policy, steps: int | None) -> tuple[float, float]:
    """The mean cost and its standard error."""
    evaluation = simulate(problem.dynamics, policy, _RUNS, seed=0, horizon=steps)
    assert evaluation.ci
    return evaluation.cost, (evaluation.ci[1] - evaluation.cost) / 1.96


def _bracket(problem: Problem, tolerance: float) -> Solution:
    return oracle_of(problem).solve(tolerance=tolerance)
