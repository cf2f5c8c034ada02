"""`maint solve`."""

from typing import Annotated

from typer import Option

from maint_experiments.cli import options


def command(
    name: options.ProblemName,
    overrides: options.Overrides = None,
    limits: options.Limits = None,
    models: options.Models = None,
    method: Annotated[
        str | None,
        Option(help="policy-iteration (the fastest), value-iteration, modified-policy-iteration."),
    ] = None,
    tolerance: Annotated[
        float | None,
        Option(metavar="SHARE", help="Stop when the cost is within this share of the bound."),
    ] = None,
    visits: Annotated[
        bool, Option("--visits", help="Count the states that hold 90% and 99% of its visits.")
    ] = False,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Find the optimum. With --out, write the policy as a table and a figure."""
    import maint_baselines
    from maint_baselines.roles.oracle import TOLERANCE
    from maint_baselines.visits import concentration
    from maint_experiments.cli import tables, terminal
    from maint_experiments.solutions import solve_into, summary

    with terminal.working():
        problem = options.load_problem(name, overrides, limits)
        tolerance = TOLERANCE if tolerance is None else tolerance
        if out:
            solution = solve_into(problem, method, out, overwrite, tolerance)
        else:
            solution = maint_baselines.solve(problem, method=method, tolerance=tolerance)
        counts = concentration(problem, solution.policy) if visits else []
    if json:
        extra = {"visits": [count._asdict() for count in counts]} if visits else {}
        terminal.print_json(summary(solution) | extra)
    else:
        tables.solution(name, problem.dynamics.criterion.name, solution, counts)
        terminal.print_location(out)
