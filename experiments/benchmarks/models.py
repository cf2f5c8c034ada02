"""The sizes and bounds of particular models."""

import resource
from concurrent.futures import ProcessPoolExecutor

import gymnasium as gym

from benchmarks.measure import medians, table
from maint_baselines import solve
from maint_baselines.visits import SHARES, concentration
from maint_envs import TASKS, load, set_limits
from maint_experiments.papers import leroy

FLEET = "Maint/Fleet-v0"
FLEET_SIZES = (50, 200, 1000, 5000)
FLEET_STEPS = 200
STRUCTURES = [("Four", 4, working) for working in range(1, 5)]
STRUCTURES += [("Five", 5, working) for working in range(1, 6)]


def _fleet_row(vehicles: int) -> list[str]:
    problem = load(FLEET, bays=vehicles // 5, **{"vehicles.transport.count": vehicles})
    env, oracle = gym.make(FLEET, path=problem).unwrapped, solve(problem)
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(10)] * (FLEET_STEPS // 10)
    stepping, solving = medians(
        lambda: [env.step(action) for action in actions], lambda: solve(problem), repeats=3
    )
    assert oracle.ci
    gap = oracle.cost / oracle.lower - 1
    half_width = (oracle.ci[1] - oracle.cost) / oracle.lower
    times = (
        f"{1e6 * stepping / FLEET_STEPS:,.0f} µs",
        f"{1e9 * stepping / FLEET_STEPS / vehicles:,.0f}",
    )
    solved = f"{solving:.1f} s", f"{1e3 * solving / vehicles:.2f}"
    return [f"{vehicles:,}", *times, *solved, f"{gap:.2%} ± {half_width:.2%}"]


def fleet() -> None:
    """How the time to step and to solve a fleet grows with its size, at five vehicles a bay."""
    header = ["vehicles", "a step", "ns a vehicle", "solve", "ms a vehicle", "reference's gap"]
    table(header, map(_fleet_row, FLEET_SIZES))


def _structure_row(case: tuple[str, int, int]) -> list[str]:
    name, components, working = case
    problem = load(f"Maint/KOutOf{name}-v0", working=working)
    rough = solve(problem, tolerance=0.02)
    oracle = solve(problem)
    assert oracle.ci
    return [
        f"{working} of {components}",
        f"{oracle.lower:,.3f}",
        f"{oracle.cost:,.3f} ± {oracle.ci[1] - oracle.cost:.3f}",
        f"{oracle.cost / oracle.lower - 1:.3%}",
        f"{oracle.states:,}",
        f"{oracle.seconds:.0f} s",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB",
        f"{rough.seconds:.0f} s",
    ]


def structure() -> None:
    """The bracket of each k-out-of-n problem, and the time and memory that it takes."""
    header = ["problem", "lower", "reference", "gap", "states", "time", "memory", "time to 2%"]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:  # for each one's own peak
        table(header, pool.map(_structure_row, STRUCTURES))


def _fatigue_row(case: tuple[int, int, bool]) -> list[str]:
    set_limits(cache_gigabytes=0)
    oracle = solve(leroy.system(*case))
    assert oracle.ci
    return [
        f"{case[0]} of {case[1]}" + ", with campaigns" * case[2],
        f"{oracle.lower:,.3f}",
        f"{oracle.cost:,.3f} ± {oracle.ci[1] - oracle.cost:.3f}",
        f"{oracle.cost / oracle.lower - 1:.1%}",
        f"{oracle.upper:,.3f}",
        f"{oracle.seconds:.0f} s",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB",
    ]


def fatigue() -> None:
    """The same for IMP-MARL's systems."""
    sizes = list(zip(leroy.SYSTEMS["working"], leroy.SYSTEMS["components"], strict=True))
    cases = [(*size, campaigns) for campaigns in (False, True) for size in sizes]
    header = ["problem", "lower", "reference", "gap", "upper", "time", "memory"]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        table(header, pool.map(_fatigue_row, cases))


def _visits_row(task: str) -> list[str]:
    problem = load(task)
    return [task.removeprefix("Maint/"), *map(str, concentration(problem, solve(problem).policy))]


def visits() -> None:
    """In how few states each task's optimum makes most of its decisions."""
    table(["task", *(f"{share:.0%} of the visits" for share in SHARES)], map(_visits_row, TASKS))
