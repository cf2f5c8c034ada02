"""Writing out an optimum."""

from pathlib import Path
from typing import Any

from maint_baselines import Solution, solve
from maint_baselines.registry import baselines
from maint_envs import Problem
from maint_experiments.outputs import staged, to_json, write_csv


def summary(solution: Solution) -> dict[str, Any]:
    keys = "cost", "lower", "upper", "states", "seconds", "method", "proven", "ci", "flags"
    return {key: getattr(solution, key) for key in keys} | solution.details


def solve_into(problem: Problem, method: str | None, out: Path, overwrite: bool) -> Solution:
    """Solve, and write the problem, the figures, and the policy as a table and a picture."""
    from maint_envs.figures import save  # matplotlib is slow to import

    with staged(out, overwrite) as folder:
        solution, known = solve(problem, method=method), baselines(problem)
        problem.save(folder / "problem.toml")
        record = to_json({"format": 1} | summary(solution))
        (folder / "solution.json").write_text(record + "\n", encoding="utf-8")
        write_csv(folder / "policy.csv", known.tabulate(solution))
        for name, figure in known.figures(solution).items():
            if figure:
                save(figure, folder / f"{name}.png")
    return solution
