"""The bracket of each k-out-of-n problem, and the time and memory that it takes."""

import resource
from concurrent.futures import ProcessPoolExecutor

from benchmarks.measure import table
from maint_baselines import solve
from maint_envs import load

CASES = [("Four", 4, working) for working in range(1, 5)]
CASES += [("Five", 5, working) for working in range(1, 6)]


def row(case: tuple[str, int, int]) -> list[str]:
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


if __name__ == "__main__":
    header = ["problem", "lower", "reference", "gap", "states", "time", "memory", "time to 2%"]
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:  # for each one's own peak
        table(header, pool.map(row, CASES))
