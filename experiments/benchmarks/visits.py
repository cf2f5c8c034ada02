"""In how few states each task's optimum makes most of its decisions."""

from benchmarks.measure import table
from maint_baselines import solve
from maint_baselines.visits import SHARES, concentration
from maint_envs import TASKS, load


def row(task: str) -> list[str]:
    problem = load(task)
    return [task.removeprefix("Maint/"), *map(str, concentration(problem, solve(problem).policy))]


if __name__ == "__main__":
    table(["task", *(f"{share:.0%} of the visits" for share in SHARES)], map(row, TASKS))
