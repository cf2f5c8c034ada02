"""Writing out an optimum."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from maint_baselines import Solution, score, solve
from maint_baselines.plotting import solution_figures
from maint_baselines.registry import baselines_of
from maint_baselines.solution import TOLERANCE
from maint_envs import Problem
from maint_envs.base import progress
from maint_envs.blocks import PortfolioProblem
from maint_experiments.outputs import staged, write_csv, write_json, write_table
from maint_experiments.runs import MEMBERS, member_rows


def summary(solution: Solution) -> dict[str, Any]:
    keys = (
        *("cost", "lower", "upper", "states", "seconds", "method"),
        *("proven", "ci", "flags", "stored"),
    )
    return {key: getattr(solution, key) for key in keys} | solution.details


def solve_into(
    problem: Problem, method: str | None, out: Path, overwrite: bool, tolerance: float = TOLERANCE
) -> Solution:
    """Solve, and write the problem, the summary, the policy, and any cost graph and its work."""
    from maint_envs.figures import cost_diagram, save  # matplotlib is slow to import

    with staged(out, "solve", overwrite) as folder:
        solution = solve(problem, method=method, tolerance=tolerance)
        problem.save(folder / "problem.toml")
        write_json(folder / "solution.json", {"format": 1} | summary(solution))
        with progress("Writing policy.csv"):
            write_csv(folder / "policy.csv", baselines_of(problem).solution_rows(solution))
        with progress("Drawing"):
            for name, figure in solution_figures(problem, solution).items():
                save(figure, folder / f"{name}.png")
        if problem.dynamics.drawn_keys:
            write_table(folder / MEMBERS, member_rows(score(problem, solution.policy).summary()))
        if isinstance(problem, PortfolioProblem):
            save(cost_diagram(problem.cost_graph()), folder / "cost-graph.png")
            write_csv(folder / "work.csv", _work_rows(problem))
    return solution


def _work_rows(problem: PortfolioProblem) -> Iterator[tuple[Any, ...]]:
    """Each portfolio's set-up and then its jobs, so that its rows add up to its price."""
    yield "portfolio", "meaning", "order", "name", "kind", "after", "cost"
    portfolios = problem.portfolios
    for number, meaning in enumerate(portfolios.names):
        yield number, meaning, 0, None, "setup", None, float(portfolios.setup_cost[number])
        for order, job in enumerate(portfolios.jobs(number), start=1):
            yield number, meaning, order, job.name, job.kind, job.after, job.cost
